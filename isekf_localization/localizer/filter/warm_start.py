"""Starts the bank from what an earlier run had learned."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

from isekf_localization.localizer.integrity.protection import RECKONING_ERROR
from isekf_localization.localizer.measurements import Pose, composed, wrap
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Gaussian

from .bank.bank import Bank
from .model import state as s
from .model.context import Context
from .model.scales import SIGNIFICANT
from .model.state import Belief
from .sources.rules import calibration_variances
from .sources.slam import FRAME
from .sources.wheels.faults import WRONG_HEADING
from .sources.wheels.odometer import Odometer

STATES = {
    "wheel_scale": s.SCALE,
    "turn_scale": s.TURN_SCALE,
    "yaw_rate_bias": s.RATE_BIAS,
    "compass_bias": s.COMPASS_BIAS,
    "lag": s.LAG,
}
AGEING = 0.02  # of a prior's variance comes back: tyres cool, and loads change
NUDGE = 0.03  # rad by which a parked robot may have been turned unnoticed
RECKONING_VEER = 0.01  # rad per metre driven before the first fix


class WarmStart(NamedTuple):
    calibration: Mapping[str, Gaussian] = {}
    parked: Pose | None = None  # where the odometer's origin lies in the map

    def calibrate(self, belief: Belief) -> None:
        for name, (mean, variance) in self.calibration.items():
            prior = belief.variance(STATES[name]) if name in STATES else 0.0
            if prior and name != "compass_bias":
                belief.reset(STATES[name], mean, min(variance + AGEING * prior, prior))

    def compass_bias(self, parameters: Parameters) -> Gaussian:
        prior = calibration_variances(parameters).item(s.COMPASS_BIAS)
        mean, variance = self.calibration.get("compass_bias", (0.0, prior))
        # A bias far beyond its prior may be of an IMU that counts from power-on.
        if mean**2 >= SIGNIFICANT**2 * prior:
            return Gaussian(0.0, prior)
        return Gaussian(mean, min(variance + AGEING * prior, prior))

    def slam_frame(self, parameters: Parameters) -> dict[str, Gaussian]:
        given = parameters.slam.frame_x, parameters.slam.frame_y, parameters.slam.frame_yaw
        if not math.isnan(sum(given)):
            return {name: Gaussian(value, 0.0) for name, value in zip(FRAME, given, strict=True)}
        return {name: self.calibration[name] for name in FRAME if name in self.calibration}

    def resume(
        self, bank: Bank, fix: complex, antenna: complex, odometer: Odometer, context: Context
    ) -> None:
        """No fix can show a turn on the spot, so a second hypothesis allows for one.

        A compass that has pointed true does show it, and is left to give the heading.
        """
        has_true_compass = self.compass_bias(context.parameters).mean
        if not has_true_compass and (heading := self._heading(fix, antenna, odometer, context)):
            leader = bank.forks()[0]
            leader.belief.reset(s.YAW, *heading)
            leader.rested = 1.0
            if leader.modes.healthy:
                bank.allow_for(WRONG_HEADING, context)

    def _heading(
        self, fix: complex, antenna: complex, odometer: Odometer, context: Context
    ) -> Gaussian | None:
        """Return the robot's yaw, if its first fix shows that it has not been moved."""
        if not (parked := self.parked):
            return None
        start = complex(parked.x, parked.y), parked.yaw
        position, yaw = composed(start, (odometer.position, odometer.yaw))
        gap = abs(fix - position - antenna * cmath.rect(1.0, yaw))
        drift = RECKONING_ERROR * odometer.travel
        if gap**2 > SIGNIFICANT**2 * (parked.position_variance + context.gps_unit + drift**2):
            return None
        return Gaussian(
            yaw, parked.yaw_variance + NUDGE**2 + (RECKONING_VEER * odometer.travel) ** 2
        )


COLD = WarmStart()


def learned(belief: Belief, *, inertial: bool, has_compass: bool) -> dict[str, Gaussian]:
    """Return the calibration that will still hold after a restart. A gyro's bias will not."""
    fleeting = {"yaw_rate_bias": inertial, "turn_scale": inertial, "compass_bias": not has_compass}
    return {
        name: Gaussian(wrap(mean) if state == s.COMPASS_BIAS else mean, belief.variance(state))
        for name, state in STATES.items()
        if math.isfinite(mean := belief.x.item(state)) and not fleeting.get(name)
    }
