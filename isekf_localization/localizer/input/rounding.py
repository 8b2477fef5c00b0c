"""Detects that a driver rounds its coordinates, for example to a float32 or to few decimals."""

from __future__ import annotations

import math

# m per degree of latitude, roughly.
METRES_PER_DEGREE = 111e3
# m. A larger step between two fixes is motion or a jump, and not rounding.
MAX_RESOLUTION = 2.0
# Ratio within which two steps count as equal. Printing a float32 rounds it a second time.
STEP_TOLERANCE = 1.3
# Number of times that the smallest step must occur before it counts as the resolution.
MIN_STEP_COUNT = 2


class RoundingDetector:
    """A coordinate is rounded if it sometimes stays exactly the same while the other changes.

    Its resolution is then the smallest step that it makes.
    """

    def __init__(self) -> None:
        self._last_latitude = math.nan
        self._last_longitude = math.nan
        self._north = _Axis()
        self._east = _Axis()

    def add(self, latitude: float, longitude: float) -> float:
        """Take a fix, and return the resolution of the coarser axis in metres, or 0 if none."""
        latitude_step = abs(latitude - self._last_latitude)
        longitude_step = abs(longitude - self._last_longitude)
        self._last_latitude = latitude
        self._last_longitude = longitude
        has_moved = latitude_step + longitude_step > 0
        if has_moved:
            self._north.add(latitude_step * METRES_PER_DEGREE)
            self._east.add(longitude_step * math.cos(math.radians(latitude)) * METRES_PER_DEGREE)
        return max(self._north.resolution, self._east.resolution)


class _Axis:
    """The steps of one coordinate between consecutive fixes that differ."""

    def __init__(self) -> None:
        self.resolution = 0.0  # m; 0 unless the coordinate is known to be rounded
        self._had_zero_step = False
        self._smallest_step = MAX_RESOLUTION
        self._smallest_step_count = 0

    def add(self, step: float) -> None:
        if step == 0:
            self._had_zero_step = True
        elif step < self._smallest_step / STEP_TOLERANCE:
            self._smallest_step = step
            self._smallest_step_count = 1
        elif step < self._smallest_step * STEP_TOLERANCE:
            self._smallest_step_count += 1
        is_rounded = self._had_zero_step and self._smallest_step_count >= MIN_STEP_COUNT
        self.resolution = self._smallest_step if is_rounded else 0.0
