"""The one test of whether a difference is more than noise."""

from __future__ import annotations

from typing import Any

SIGNIFICANT_SIGMAS = 3.0  # standard deviations


def is_significant(difference: Any, variance: Any) -> Any:
    """Return whether a difference exceeds three standard deviations.

    The difference is a number, a complex vector, or an array of them.
    """
    return abs(difference) ** 2 > SIGNIFICANT_SIGMAS**2 * variance
