"""Measures a gyro's bias while the robot stands."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.results import Gaussian

from ..cloning import Cloneable
from ..significance import SIGNIFICANT_SIGMAS
from .priors import OdometryPriors


class GyroBiasEstimator(Cloneable):
    """A scalar Kalman filter of the bias of a gyro that has its own topic.

    Each sample at rest measures the bias, except while the robot is being turned by hand.
    """

    def __init__(self, priors: OdometryPriors) -> None:
        self.bias = 0.0  # rad/s
        self.bias_variance = priors.unknown_gyro_bias_std**2
        self.hand_turn_time = 0.0  # s for which a robot at rest has been turning
        self._priors = priors
        self._noise = 0.0  # rad²/s, the measured angle random walk
        self._noise_time = 0.0  # s over which that is averaged
        self._smoothed_rate = 0.0  # rad/s, less the bias
        self._last_time = -math.inf
        self._last_rate = math.nan
        # What to go back to if the present rest turns out to be a fault of the wheels.
        self._rest_time = 0.0
        self._confirmed = Gaussian(mean=self.bias, variance=self.bias_variance)

    def add(self, time: float, rate: float, *, stationary: bool, wheels_contradicted: bool) -> None:
        """Take a sample. `stationary` is what the wheels report."""
        priors = self._priors
        dt = min(time - self._last_time, priors.gyro_settling_time)
        rate_change = rate - self._last_rate
        self._last_time = time
        self._last_rate = rate
        if math.isnan(rate_change) or not dt:
            return

        if wheels_contradicted and self._rest_time:
            self.bias, self.bias_variance = self._confirmed
        elif not 0 < self._rest_time < priors.confirmed_rest_time:
            self._confirmed = Gaussian(mean=self.bias, variance=self.bias_variance)
        self.bias_variance += priors.gyro_bias_noise * dt
        deviation = rate - self.bias - self._smoothed_rate
        self._smoothed_rate += deviation * dt / (dt + priors.gyro_settling_time)

        if wheels_contradicted or not stationary:
            self._rest_time = self.hand_turn_time = 0.0
            return
        self._rest_time += dt
        if not self._shows_turn():
            self.hand_turn_time = 0.0
            self._measure(rate, rate_change, dt)
            return
        self.hand_turn_time += dt
        if self.hand_turn_time > priors.max_hand_turn_time:  # It is the bias that has changed.
            self.bias_variance += self._smoothed_rate**2

    def _shows_turn(self) -> bool:
        priors = self._priors
        variance = self._noise / (2 * priors.gyro_settling_time) + self.bias_variance
        threshold = priors.min_hand_turn_rate + SIGNIFICANT_SIGMAS * math.sqrt(variance)
        return self._noise_time > priors.gyro_settling_time and abs(self._smoothed_rate) > threshold

    def _measure(self, rate: float, rate_change: float, dt: float) -> None:
        priors = self._priors
        self._noise_time = min(self._noise_time + dt, priors.gyro_noise_time)
        self._noise += (rate_change**2 / 2 * dt - self._noise) * dt / self._noise_time
        variance = (self._noise + priors.min_gyro_noise) / dt
        gain = self.bias_variance / (self.bias_variance + variance)
        self.bias += gain * (rate - self.bias)
        self.bias_variance *= 1 - gain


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
