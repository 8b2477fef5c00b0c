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
# Number of steps after which the grid is tested again, on those steps alone.
STEPS_PER_REVIEW = 50
# Decimals of a degree to which steps are compared. The last is 0.01 mm.
STEP_DECIMALS = 10
# Number of different steps that a grid can give per cell. Rounding twice gives more than one.
MAX_STEPS_PER_CELL = 4


class RoundingDetector:
    """A coordinate is rounded if it sometimes stays exactly the same while the other changes.

    Its resolution is then the smallest step that it makes. The grid is given up if later steps do
    not fit it, and replaced if they show a coarser one.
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
            self._north.add(latitude_step, METRES_PER_DEGREE)
            self._east.add(longitude_step, math.cos(math.radians(latitude)) * METRES_PER_DEGREE)
        return max(self._north.grid.resolution, self._east.grid.resolution)


class _Axis:
    """The steps of one coordinate between consecutive fixes that differ."""

    def __init__(self) -> None:
        self.grid = _Grid()
        self._steps: list[float] = []  # degrees, since the last review

    def add(self, step: float, metres_per_degree: float) -> None:
        self.grid.add(step * metres_per_degree)
        self._steps.append(step)
        if len(self._steps) == STEPS_PER_REVIEW:
            self._review(metres_per_degree)
            self._steps = []

    def _review(self, metres_per_degree: float) -> None:
        """Keep the grid unless the latest steps speak against it. A fast robot shows no grid."""
        if not self.grid.resolution and 0 not in self._steps:
            return
        latest = _Grid()
        for step in self._steps:
            latest.add(step * metres_per_degree)
        if not self._steps_fit(latest, metres_per_degree):
            latest.refute()
        is_coarser = latest.resolution > STEP_TOLERANCE * self.grid.resolution
        if is_coarser or not self._steps_fit(self.grid, metres_per_degree):
            self.grid = latest

    def _steps_fit(self, grid: _Grid, metres_per_degree: float) -> bool:
        """Return False if the steps take more values than the grid allows within their range."""
        if not grid.resolution:
            return True
        cells = 1 + (max(self._steps) - min(self._steps)) * metres_per_degree / grid.resolution
        values = {round(step, STEP_DECIMALS) for step in self._steps}
        return len(values) <= MAX_STEPS_PER_CELL * cells


class _Grid:
    """The grid that a series of steps in metres shows."""

    def __init__(self) -> None:
        self.resolution = 0.0  # m; 0 unless the coordinate is known to be rounded
        self._had_zero_step = False
        self._smallest_step = MAX_RESOLUTION
        self._smallest_step_count = 0

    def refute(self) -> None:
        """Take the zero steps so far for chance."""
        self._had_zero_step = False
        self.resolution = 0.0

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
