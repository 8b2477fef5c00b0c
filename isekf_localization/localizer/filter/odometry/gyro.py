"""Measures a gyro's bias while the robot stands."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..cloning import Cloneable
from ..significance import SIGNIFICANT_SIGMAS
from .priors import OdometryPriors


class GyroBiasEstimator(Cloneable):
    """Averages a gyro that has its own topic at rest, except while the robot is turned by hand."""

    def __init__(self, priors: OdometryPriors) -> None:
        self.bias = 0.0  # rad/s
        self.hand_turn_time = 0.0  # s for which a robot at rest has been turning
        self._priors = priors
        self._rest_time = 0.0  # s over which the bias is averaged
        self._noise = 0.0  # rad²/s, the measured angle random walk
        self._smoothed_rate = 0.0  # rad/s, less the bias
        self._last_time = -math.inf
        self._last_rate = 0.0
        # What to go back to if the present rest turns out to be a fault of the wheels.
        self._confirmed_bias = 0.0
        self._confirmed_rest_time = 0.0

    @property
    def bias_variance(self) -> float:
        averaging_time = self._rest_time or self._priors.gyro_settling_time
        return (self._noise + self._priors.min_gyro_noise) / averaging_time

    def add(self, time: float, rate: float, *, stationary: bool, wheels_contradicted: bool) -> None:
        """Take a sample. `stationary` is what the wheels report."""
        priors = self._priors
        if wheels_contradicted:
            self.bias = self._confirmed_bias
            self._rest_time = self._confirmed_rest_time
        elif not stationary or self._rest_time == priors.gyro_bias_time:
            self._confirmed_bias = self.bias
            self._confirmed_rest_time = self._rest_time

        dt = min(time - self._last_time, priors.gyro_settling_time)
        rate_change = rate - self._last_rate
        self._last_time = time
        self._last_rate = rate
        deviation = rate - self.bias - self._smoothed_rate
        self._smoothed_rate += deviation * dt / (dt + priors.gyro_settling_time)

        if wheels_contradicted or not stationary:
            self.hand_turn_time = 0.0
        elif self._shows_turn():
            self.hand_turn_time += dt
            if self.hand_turn_time > priors.max_hand_turn_time:
                self._rest_time = 0.0  # The bias has changed, so average it anew.
        else:
            self.hand_turn_time = 0.0
            if dt:
                self._average(rate, rate_change, dt)

    def _shows_turn(self) -> bool:
        priors = self._priors
        if self._rest_time <= priors.min_gyro_rest_time:
            return False
        smoothed_std = math.sqrt(self._noise / (2 * priors.gyro_settling_time))
        threshold = priors.min_hand_turn_rate + SIGNIFICANT_SIGMAS * smoothed_std
        return abs(self._smoothed_rate) > threshold

    def _average(self, rate: float, rate_change: float, dt: float) -> None:
        priors = self._priors
        self._rest_time = min(self._rest_time + dt, priors.gyro_bias_time)
        self.bias += (rate - self.bias) * dt / self._rest_time
        noise = rate_change**2 / 2 * dt
        self._noise += (noise - self._noise) * dt / max(self._rest_time, priors.min_gyro_rest_time)


class TurnAtRest(NamedTuple):
    """What a gyro within the wheels' twist has reported since the robot came to rest."""

    duration: float  # s; negative while the robot may still be creeping
    turn: float = 0.0  # rad
    variance: float = 0.0  # rad²

    def including(
        self, rate: float, rate_change: float, dt: float, priors: OdometryPriors
    ) -> TurnAtRest:
        if self.duration < 0:
            return TurnAtRest(duration=min(self.duration + dt, 0.0))
        return TurnAtRest(
            duration=self.duration + dt,
            turn=self.turn + rate * dt,
            variance=self.variance + (priors.min_gyro_noise + rate_change**2 * dt) * dt,
        )
