"""Measures a gyro's bias while the robot stands, and tells it from a turn by hand."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...model import state as s
from ...model.cloning import Cloneable
from ...model.scales import SIGNIFICANT, SILENT_AFTER, UPDATE_PERIOD, WHILE
from ...model.state import Belief

STILL_YAW_RATE = 0.02  # rad/s; on a robot that stands, less than this is sensor error
SETTLING = UPDATE_PERIOD  # s over which vibration averages out
LEAST_VIBRATION = 1e-7  # rad²/s


class Rest(NamedTuple):
    """The yaw rate of a gyro within the twist, summed since the robot came to rest."""

    duration: float = -SILENT_AFTER  # a vehicle may still creep after its wheels report zero
    turn: float = 0.0
    variance: float = 0.0

    def including(self, dt: float, rate: float, change: float) -> Rest:
        if self.duration < 0:
            return Rest(duration=min(self.duration + dt, 0.0))
        variance = (LEAST_VIBRATION + change**2 * dt) * dt
        return Rest(self.duration + dt, self.turn + rate * dt, self.variance + variance)

    def measure_bias(self, belief: Belief) -> None:
        """The zero-rate update: a yaw rate at rest that could be the bias is the bias."""
        bias = self.turn / self.duration * belief.x.item(s.TURN_SCALE)
        variance, innovation = self.variance / self.duration**2, bias - belief.x.item(s.RATE_BIAS)
        if innovation**2 < SIGNIFICANT**2 * (belief.variance(s.RATE_BIAS) + variance):
            belief.constrain(s.RATE_BIAS, bias, variance)


class Gyro(Cloneable):
    def __init__(self) -> None:
        self.bias = self._rested = self.turned = self._excess = self._vibration = 0.0
        self._time, self._rate, self._sure = -math.inf, 0.0, (0.0, 0.0)

    @property
    def bias_variance(self) -> float:
        return (self._vibration + LEAST_VIBRATION) / (self._rested or SETTLING)

    def hear(self, time: float, rate: float, *, still: bool, believed: bool) -> None:
        standing = still and believed
        if not believed:  # what it took for a rest was none
            self.bias, self._rested = self._sure
        elif not still or self._rested == WHILE:
            self._sure = self.bias, self._rested
        dt, change = min(time - self._time, SETTLING), rate - self._rate
        self._time, self._rate = time, rate
        self._excess += (rate - self.bias - self._excess) * dt / (dt + SETTLING)
        noise = math.sqrt(self._vibration / (2 * SETTLING))
        turning = self._rested > 1.0 and abs(self._excess) > STILL_YAW_RATE + SIGNIFICANT * noise
        self.turned = self.turned + dt if standing and turning else 0.0
        if self.turned > WHILE:  # no turn by hand lasts as long
            self._rested = 0.0
        elif standing and dt and not turning:
            self._rested = min(self._rested + dt, WHILE)
            self.bias += (rate - self.bias) * dt / self._rested
            self._vibration += (change**2 / 2 * dt - self._vibration) * dt / max(self._rested, 1.0)
