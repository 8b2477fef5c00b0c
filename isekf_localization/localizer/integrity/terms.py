"""The terms whose sums are the two protection levels."""

from __future__ import annotations

from typing import NamedTuple


class PositionTerms(NamedTuple):
    """The terms of the position's level, in metres. `CAUSES` says what each stands for."""

    noise: float
    plain_fixes: float
    speed: float
    fixes_alone: float
    alternative: float
    baseline: float
    gnss_drift: float
    pull: float
    dead_reckoning: float
    recovery: float
    pose_dispute: float
    rtk_float: float
    unconfirmed_heading: float
    # The localizer adds these to the terms of its estimator.
    late_input: float = 0.0
    restart: float = 0.0
    pending_correction: float = 0.0

    @property
    def fault_allowance(self) -> float:
        """The part that allows for faulty sensors, and that further good fixes would not remove."""
        by_separation = self.alternative + self.baseline + self.pose_dispute
        return by_separation + self.gnss_drift + self.pull + self.recovery + self.rtk_float


class HeadingTerms(NamedTuple):
    """The terms of the heading's level, in radians."""

    noise: float
    fixes_alone: float
    alternative: float
    pull: float
    recovery: float
    unconfirmed_heading: float
    # The localizer adds these to the terms of its estimator.
    late_input: float = 0.0
    restart: float = 0.0
    pending_correction: float = 0.0

    @property
    def fault_allowance(self) -> float:
        """The part that allows for faulty sensors."""
        return self.alternative + self.recovery


class LevelTerms(NamedTuple):
    position: PositionTerms
    heading: HeadingTerms


# What users are told when a term is the largest of its level.
CAUSES = {
    "noise": "the noise of the sensors",
    "plain_fixes": "the fixes are not RTK",
    "speed": "the vehicle is too fast for its odometry to check plain fixes",
    "fixes_alone": "nothing can check the fixes",
    "alternative": "the sensors disagree, and another explanation is plausible",
    "baseline": "the filter without a fault model has another position",
    "gnss_drift": "the fixes have drifted",
    "pull": "the corrections keep pulling one way",
    "dead_reckoning": "the distance driven since the last accepted fix",
    "recovery": "the estimate has jumped, and its old pose may be right",
    "pose_dispute": "the pose and the wheels disagree, and there is no fix to decide",
    "rtk_float": "the RTK solution is float",
    "unconfirmed_heading": "no sensor has confirmed the heading",
    "late_input": "an input may be late",
    "restart": "the pose was in doubt before the filter restarted",
    "pending_correction": "the limit on corrections is delaying a correction",
}


def largest_term(terms: PositionTerms | HeadingTerms) -> str:
    """Return the name of the term that adds most to a level."""
    return terms._fields[terms.index(max(terms))]
