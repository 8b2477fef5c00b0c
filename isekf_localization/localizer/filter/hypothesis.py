"""One account of which sensors are faulty: an IS-EKF, its modes, and its record so far."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from isekf_localization.core.limiters import Limiter
from isekf_localization.localizer.filter.limiting import retuned, start_limiter
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.state import Belief
from isekf_localization.localizer.parameters import Parameters

GPS, COMPASS = 0, 1  # places in `Modes`, and in the pairs below

Trail = tuple[Any, "Trail | None"]  # the latest entry, and those before it


class Concession(NamedTuple):
    """The last time that a hypothesis gave way to its sensors."""

    time: float = -math.inf
    cause: str = ""


@dataclass(slots=True)
class Hypothesis:
    belief: Belief
    limiters: list[Limiter]
    confirmed: list[float]  # s for which each sensor has agreed with the rest
    faulty: list[float]  # s that its present fault has lasted
    rejects: list[bool]  # its last sample
    modes: Modes
    concession: Concession
    score: float = 0.0  # ln(prior · likelihood), less the leader's
    wheels_lied: float = 0.01  # share of the last few minutes; new wheels have yet to prove
    astray: float = 0.0  # s for which it has lately been away from the fixes, with no excuse
    driven_in_fault: float = 0.0  # s of motion since the compass last jumped
    trail: Trail | None = None  # its past, if a smoother has begun to note it

    @classmethod
    def start(cls, belief: Belief, parameters: Parameters) -> Hypothesis:
        limiters = [_fresh_limiter(sensor, parameters) for sensor in (GPS, COMPASS)]
        return cls(belief, limiters, [0.0, 0.0], [0.0, 0.0], [False, False], Modes(), Concession())

    def clone(self) -> Hypothesis:
        """Return a twin that shares the belief: a step replaces that, and never changes it."""
        return Hypothesis(
            self.belief,
            self.limiters.copy(),
            self.confirmed.copy(),
            self.faulty.copy(),
            self.rejects.copy(),
            self.modes,
            self.concession,
            self.score,
            self.wheels_lied,
            self.astray,
            self.driven_in_fault,
            self.trail,
        )

    def fork(self) -> Hypothesis:
        """Return a twin whose belief may be rewritten."""
        twin = self.clone()
        twin.belief = self.belief.copy()
        return twin

    def restart_limiter(self, sensor: int, parameters: Parameters) -> None:
        self.limiters[sensor] = _fresh_limiter(sensor, parameters)

    def configure(self, parameters: Parameters) -> None:
        (gps, compass), gains = self.limiters, parameters.saturation
        self.limiters = [retuned(gps, gains.position), retuned(compass, gains.heading)]


def _fresh_limiter(sensor: int, parameters: Parameters) -> Limiter:
    gains = parameters.saturation
    return start_limiter(parameters.filter, gains.heading if sensor else gains.position)
