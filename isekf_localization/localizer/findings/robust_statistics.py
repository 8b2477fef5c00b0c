"""Statistics for the checks.

NaN stands for "unknown" throughout the findings. Every comparison with NaN is false, so a check
with too little data reports nothing. `not x > limit` means "x is within the limit, or unknown".
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from statistics import quantiles
from typing import NamedTuple


class Quartiles(NamedTuple):
    """A check that tests `lower` or `upper` needs three quarters of the values to agree."""

    lower: float
    median: float
    upper: float


def quartiles(values: Iterable[float], min_count: int) -> Quartiles:
    """Return the quartiles of the finite values, or NaN if there are fewer than `min_count`."""
    known = [value for value in values if math.isfinite(value)]
    if len(known) < min_count:
        return Quartiles(lower=math.nan, median=math.nan, upper=math.nan)
    lower, median, upper = quantiles(known, n=4)
    return Quartiles(lower=lower, median=median, upper=upper)


def circular_mean(angles: Iterable[float]) -> float:
    """Return the mean direction of the angles, or 0 if there are none."""
    return cmath.phase(_mean_unit_vector(angles))


def concentration(angles: Iterable[float]) -> float:
    """Return the mean resultant length: 1 if the angles are equal, near 0 if they are uniform."""
    return abs(_mean_unit_vector(angles))


def _mean_unit_vector(angles: Iterable[float]) -> complex:
    vectors = [cmath.rect(1.0, angle) for angle in angles]
    return sum(vectors) / max(len(vectors), 1)
