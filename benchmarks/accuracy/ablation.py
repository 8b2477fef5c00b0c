"""Runs the localizer without one part of its model, to show what that part is worth."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from unittest.mock import patch

from benchmarks.accuracy import localizing
from benchmarks.accuracy.trial import Trial
from isekf_localization import IsekfError
from isekf_localization.localizer.filter.model.modes import SourceId
from isekf_localization.localizer.filter.model.transition import Trigger
from isekf_localization.localizer.filter.sources import fault_model

NO_LIMIT = sys.float_info.max

# The parameters and priors that switch each part off.
SWITCHED_OFF: dict[str, dict[str, object]] = {
    "the saturation (`filter: ekf`)": {"filter": "ekf"},
    "the bank (`recovery.enabled`)": {"recovery.enabled": False},
    "`learn.calibration`": {"learn.calibration": False},
    "`learn.gps_lag`": {"learn.gps_lag": False},
    "`learn.drift`": {"learn.drift": False},
    "`learn.noise`": {"learn.noise": False},
    "the baseline's floor": {
        "priors.bank.baseline_margin": NO_LIMIT,
        "priors.bank.baseline_margin_in_dispute": NO_LIMIT,
        "priors.bank.baseline_margin_with_poor_wheels": NO_LIMIT,
        "priors.bank.baseline_lead_in_outage": -NO_LIMIT,
    },
    "the turn scale": {"priors.wheels.turn_scale_std": 0.0},
    "the yaw-rate bias": {"priors.wheels.yaw_rate_bias_std": 0.0},
    "the reference offset": {"priors.wheels.reference_offset_std": 0.0},
    "the compass bias's rate": {"priors.compass.bias_rate_std": 0.0},
    "the compass's iron": {"priors.compass.iron_std": 0.0},
    "a wandering offset's rate": {"priors.gnss.wander_rate_variance": 0.0},
    "the assumed top speed": {"priors.wheels.assumed_top_speed": 0.0},
    "allowing for receivers that smooth": {"priors.gnss.min_smoothing_drift_variance": NO_LIMIT},
    "waiting for the wheels to turn": {"priors.gnss.min_calibration_distance": -1.0},
}
# The transitions that compete on their scores. The sets of runs have no velocity and no pose.
TRANSITIONS = tuple(
    transition.name
    for transition in fault_model.TRANSITIONS
    if transition.source not in (SourceId.VELOCITY, SourceId.SLAM)
    and {Trigger.SATURATION, Trigger.REVIEW}.intersection(transition.triggers)
)
PARTS = (*SWITCHED_OFF, *TRANSITIONS)


def parts(words: Sequence[str]) -> list[str]:
    """Return the parts whose names hold one of the words, or all of them for no words."""
    if unknown := [word for word in words if not any(word in part for part in PARTS)]:
        raise IsekfError(f"no part is named like {unknown[0]!r}; there are {', '.join(PARTS)}")
    return [part for part in PARTS if not words or any(word in part for word in words)]


def ablated(trial: Trial, values: Mapping[str, object]) -> localizing.Outcome:
    """Like `localizing.live`, but the value "without" names one of the `PARTS`."""
    other_values = dict(values)
    part = str(other_values.pop("without"))
    with _without_transition(part):
        return localizing.live(trial, other_values | SWITCHED_OFF.get(part, {}))


@contextmanager
def _without_transition(name: str) -> Iterator[None]:
    others = tuple(row for row in fault_model.TRANSITIONS if row.name != name)
    try:
        with patch.object(fault_model, "TRANSITIONS", others):
            _clear_cached_options()
            yield
    finally:
        _clear_cached_options()


def _clear_cached_options() -> None:
    fault_model.on_saturation.cache_clear()
    fault_model.on_review.cache_clear()
