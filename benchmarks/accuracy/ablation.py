"""What each part of the filter earns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from benchmarks.accuracy import localizing
from benchmarks.accuracy.trial import Trial
from isekf_localization import IsekfError
from isekf_localization.localizer.filter.bank.changes import Change
from isekf_localization.localizer.filter.model import context
from isekf_localization.localizer.filter.model import state as s
from isekf_localization.localizer.filter.sources import rules
from isekf_localization.localizer.filter.sources.compass import model as compass
from isekf_localization.localizer.filter.sources.gnss import model as gnss_model
from isekf_localization.localizer.filter.sources.gnss.noise import GpsNoise
from isekf_localization.localizer.filter.sources.wheels import model as wheels
from isekf_localization.localizer.integrity import protection


def name_of(change: Change) -> str:
    """Rows that do the same to the same source are one part."""
    source, mode = change.before.split()[0], next(iter(change.after.values()), "")
    return f"{source}: `{change.rewrite.__name__}`" + " (holding)" * (mode == "holding")


def _lacking(module: object, state: s.State) -> tuple[object, str, object]:
    kept = tuple(row for row in getattr(module, "DEVIATIONS") if row[0] != state)  # noqa: B009
    return module, "DEVIATIONS", kept


def _as_if_driven(*sample: Any, has_driven: bool, add: Any = GpsNoise.add) -> None:
    add(*sample, has_driven=True)


SWITCHED_OFF: dict[str, dict[str, object]] = {
    "the saturation (`filter: ekf`)": {"filter": "ekf"},
    "the bank (`recovery.enabled`)": {"recovery.enabled": False},
    **{
        f"`learn.{name}`": {f"learn.{name}": False}
        for name in ("calibration", "gps_lag", "drift", "noise")
    },
}
REPLACED: dict[str, tuple[object, str, object]] = {  # a module, a name in it, and its stand-in
    "the main line's floor": (rules, "least_lead", lambda *_: -float("inf")),
    "the turn scale": _lacking(wheels, s.TURN_SCALE),
    "the yaw-rate bias": _lacking(wheels, s.RATE_BIAS),
    "the pivot": _lacking(wheels, s.PIVOT),
    "the compass's creep": _lacking(compass, s.COMPASS_CREEP),
    "the compass's iron": _lacking(compass, s.IRON),
    "a wandering offset's rate": (gnss_model, "WANDER_RATE", 0.0),
    "`CAR_SPEED`": (wheels, "CAR_SPEED", 0.0),
    "the band of smoothing receivers": (context, "PLAIN_DRIFT", float("inf")),
    "waiting for the wheels to turn": (GpsNoise, "add", _as_if_driven),
    "`UNWITNESSED_TIME`": (protection, "UNWITNESSED_TIME", 0.0),
    "`UNWITNESSED_DEVIATIONS`": (protection, "UNWITNESSED_DEVIATIONS", 0.0),
}
STRUCK_OUT = sorted(
    {
        name_of(row)
        for row in (*rules.SUDDEN, *rules.GRADUAL)
        if not row.before.startswith(("velocity", "slam"))  # these sets lack both
    }
)
PARTS = (*SWITCHED_OFF, *REPLACED, *STRUCK_OUT)


def parts(words: Sequence[str]) -> list[str]:
    """Return those whose names hold one of the words, or all for no words."""
    if unknown := [word for word in words if not any(word in part for part in PARTS)]:
        raise IsekfError(f"no part is named like {unknown[0]!r}; there are {', '.join(PARTS)}")
    return [part for part in PARTS if not words or any(word in part for word in words)]


def ablated(trial: Trial, values: Mapping[str, object]) -> localizing.Outcome:
    """Like `localizing.live`, but the value "without" names one of the `PARTS`."""
    rest = dict(values)
    with _without(str(rest.pop("without"))) as changed:
        return localizing.live(trial, {**rest, **changed})


@contextmanager
def _without(part: str) -> Iterator[Mapping[str, object]]:
    """Yield the parameter values that go with leaving it out."""
    with ExitStack() as patches:
        for forget in (rules.sudden.cache_clear, rules.gradual.cache_clear):
            forget()
            patches.callback(forget)
        for table in ("SUDDEN", "GRADUAL"):
            rows = [row for row in getattr(rules, table) if name_of(row) != part]
            patches.enter_context(patch.object(rules, table, rows))
        if part in REPLACED:
            patches.enter_context(patch.object(*REPLACED[part]))
        yield SWITCHED_OFF.get(part, {})
