"""What each part of the filter earns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from unittest.mock import patch

from benchmarks.accuracy import localizing
from benchmarks.accuracy.trial import Trial
from isekf_localization.localizer.filter.bank import faults, rewrites

SWITCHED_OFF: dict[str, dict[str, object]] = {
    "the saturation (`filter: ekf`)": {"filter": "ekf"},
    "… with a 3σ gate instead (`filter: gate`)": {"filter": "gate"},
    "the bank (`recovery.enabled`)": {"recovery.enabled": False},
    **{
        f"`learn.{name}`": {f"learn.{name}": False}
        for name in ("calibration", "gps_lag", "drift", "noise")
    },
}
STRUCK_OUT: dict[str, tuple[faults.Rewrite, ...]] = {  # the fault table's rows with these rewrites
    "GPS offsets": (rewrites.gps_jumps,),
    "wandering and holding GPS": (rewrites.gps_strays,),
    "changes of satellites": (rewrites.gps_reshuffles,),
    "compass faults": (rewrites.compass_jumps, rewrites.compass_wanders),
    "wheel faults": (rewrites.wheels_lie, rewrites.wheels_stall, rewrites.wheels_skew),
    "manoeuvres": (rewrites.robot_manoeuvres, rewrites.robot_swerves),
}
PARTS = (*SWITCHED_OFF, *STRUCK_OUT)


def ablated(trial: Trial, values: Mapping[str, object]) -> localizing.Outcome:
    """Like `localizing.live`, but the value "without" names one of the `PARTS`."""
    rest = dict(values)
    with _without(str(rest.pop("without"))) as changed:
        return localizing.live(trial, {**rest, **changed})


@contextmanager
def _without(part: str) -> Iterator[Mapping[str, object]]:
    """Yield the parameter values that go with leaving it out."""
    struck = STRUCK_OUT.get(part, ())
    sudden, gradual = (
        tuple(row for row in table if row.rewrite not in struck)
        for table in (faults.SUDDEN, faults.GRADUAL)
    )
    try:
        with patch.multiple(faults, SUDDEN=sudden, GRADUAL=gradual):
            _forget_options()
            yield SWITCHED_OFF.get(part, {})
    finally:
        _forget_options()


def _forget_options() -> None:
    faults.sudden_options.cache_clear()
    faults.gradual_options.cache_clear()
