"""Finds the speed below which a wheel driver reports zero, as that of a car often does."""

from __future__ import annotations

import math

from ..cloning import Cloneable
from .priors import OdometryPriors


class DeadBandDetector(Cloneable):
    """If gentle braking ends in a jump to zero, the slowest speed ever seen is the dead band."""

    def __init__(self, priors: OdometryPriors) -> None:
        self.width = 0.0  # m/s
        self._priors = priors
        self._slowest_speed = math.inf
        self._last_speed = 0.0
        self._recent_speed = 0.0
        self._is_braking_gently = False

    def add(self, speed: float, dt: float) -> None:
        """Take the magnitude of a speed sample that came `dt` seconds after the one before."""
        priors = self._priors
        if speed < priors.stationary_speed:
            if self._is_braking_gently:
                self.width = self._slowest_speed
            self._last_speed = self._recent_speed = 0.0
            self._is_braking_gently = False
            return
        if speed < self._slowest_speed:
            self._slowest_speed = speed
            self.width = min(self.width, speed)
        weight = dt / priors.recent_speed_time if dt < priors.recent_speed_time else 1.0
        self._recent_speed += (speed - self._recent_speed) * weight
        self._is_braking_gently = (
            speed < priors.braking_speed_ratio * self._recent_speed
            and speed > priors.braking_min_samples * abs(speed - self._last_speed)
        )
        self._last_speed = speed
