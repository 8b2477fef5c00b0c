"""Tells a sensor that is stuck on one value from a robot that stands."""

from __future__ import annotations

import math

from ...cloning import Cloneable

SAME_VALUE_TOLERANCE = 1e-9  # m or rad


class StuckDetector(Cloneable):
    """A sensor is stuck if its value stays the same while the odometry's moves."""

    def __init__(self) -> None:
        self.last_value = complex(math.nan)
        self._odometry_at_last_change = 0j
        self._is_stuck = False

    def is_stuck_at(self, value: complex, odometry_value: complex, max_motion: float) -> bool:
        """Take a position or an angle, and the odometry's value of the same quantity."""
        is_repeated = abs(value - self.last_value) < SAME_VALUE_TOLERANCE
        if not is_repeated:
            self.last_value = value
            self._odometry_at_last_change = odometry_value
            self._is_stuck = False
        elif abs(odometry_value - self._odometry_at_last_change) > max_motion:
            self._is_stuck = True
        return self._is_stuck
