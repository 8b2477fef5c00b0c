"""A track as arrays, to compare with another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from isekf_localization.analysis.scores.accuracy import LONGEST_WAIT
from isekf_localization.core.arrays import Array, ComplexArray


class Curve(NamedTuple):
    """Places in the map over time."""

    times: Array
    positions: ComplexArray

    @classmethod
    def of_rows(cls, rows: Array) -> Curve:
        """Take rows that begin with the time, x and y."""
        return cls(rows[:, 0], rows[:, 1] + 1j * rows[:, 2])

    def paired_with(self, other: Curve) -> tuple[Curve, ComplexArray]:
        """Return the part of `other` that this curve covers, and its own places at those times."""
        if not len(self.times):
            return self, self.positions
        later = np.searchsorted(self.times, other.times).clip(max=len(self.times) - 1)
        is_inside = (self.times[0] <= other.times) & (other.times <= self.times[-1])
        is_covered = is_inside & (self.times[later] - other.times <= LONGEST_WAIT)
        covered = Curve(other.times[is_covered], other.positions[is_covered])
        return covered, np.interp(covered.times, self.times, self.positions)

    def distances_to(self, other: Curve) -> tuple[Array, Array]:
        """Return the times of `other` that this curve covers, and the distances then."""
        covered, own = self.paired_with(other)
        return covered.times, abs(own - covered.positions)
