"""Finds the grid that a driver rounds its fixes to, as by a float32 or too few decimals."""

from __future__ import annotations

import math

METRES_PER_DEGREE = 111e3
COARSEST = 2.0  # m; a larger step is a jump
ALIKE = 1.3  # a factor between two steps of one grid, which printing may have rounded again
LEAST_STEPS = 2


class Grid:
    """A rounded coordinate can stay while the other changes. Its least step is the grid."""

    def __init__(self) -> None:
        self._last = math.nan, math.nan
        self._has_stayed = [False, False]
        self._least, self._seen = [COARSEST, COARSEST], [0, 0]

    def resolution(self, latitude: float, longitude: float) -> float:
        """Take a fix, and return the coarser axis's grid in metres, or 0."""
        north, east = abs(latitude - self._last[0]), abs(longitude - self._last[1])
        self._last, coarsest = (latitude, longitude), 0.0
        for axis, degrees in enumerate((north, east * math.cos(math.radians(latitude)))):
            step, least = degrees * METRES_PER_DEGREE, self._least[axis]
            self._has_stayed[axis] |= step == 0 and north + east > 0
            if 0 < step < least / ALIKE:
                self._least[axis], self._seen[axis] = step, 1
            elif 0 < step < least * ALIKE:
                self._seen[axis] += 1
            if self._has_stayed[axis] and self._seen[axis] >= LEAST_STEPS:
                coarsest = max(coarsest, self._least[axis])
        return coarsest
