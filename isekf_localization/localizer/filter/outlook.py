"""The models for one hypothesis and a short way ahead, in plain numbers.

The bank steps about once a second. Each cycle and each fix in between asks this instead.
"""

from __future__ import annotations

import cmath

from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.hypothesis import Hypothesis
from isekf_localization.localizer.filter.odometer import Step


class Outlook:
    def __init__(self, h: Hypothesis) -> None:
        belief, x = h.belief, h.belief.x.tolist()
        self.position, self.drift = belief.vector(s.POSITION), belief.vector(s.GPS_DRIFT)
        self.velocity, self.gain = belief.vector(s.VELOCITY), belief.gain
        self.rolling, self.stalled = h.modes.rolling, h.modes.wheels == "stalled"
        self.yaw: float = x[s.YAW]
        self.lag: float = x[s.LAG]
        self.spin: float = x[s.SPIN]
        self.turn_scale: float = x[s.TURN_SCALE]
        self.rate_bias: float = x[s.RATE_BIAS]
        self._scale, self._pivot, self._mount = x[s.SCALE], x[s.PIVOT], x[s.MOUNT]

    def ahead(self, step: Step) -> tuple[complex, float]:
        """Return how far the robot moves and turns, as `motion_model.transition` would."""
        turn = self.spin * step.duration
        if step.by_gyro or not self.stalled:
            turn += self.turn_scale * step.turn - self.rate_bias * step.moving_time
        if not self.rolling:
            return self.velocity * step.duration, turn
        chord = step.straight + step.bend * self.turn_scale + 1j * self._pivot * step.turn
        return self.gain * cmath.rect(1.0, self.yaw + turn / 2) * chord, turn

    def fix(self, step: Step, antenna: complex) -> complex:
        """Return the fix that `sensor_model` would expect, if GPS and wheels are sound."""
        move, turn = self.ahead(step)
        own: complex = antenna + self._mount - self.lag * self._scale * step.velocity
        return self.position + self.drift + move + own * cmath.rect(1.0, self.yaw + turn)
