"""Estimates by how long an input trails the fixes."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..significance import SIGNIFICANT_SIGMAS
from .priors import CheckPriors
from .stretches import Stretch


class LagFit(NamedTuple):
    """An input that lags by τ misses a displacement by τ times the change of the velocity.

    These are the fading sums of the weighted least-squares fit of τ.
    """

    priors: CheckPriors
    information: float = 0.0  # 1/s²
    weighted_lag: float = 0.0  # 1/s

    @property
    def lag(self) -> float:
        return self.weighted_lag * self.variance

    @property
    def variance(self) -> float:
        return 1 / (self.information + 1 / self.priors.lag_std**2)

    @property
    def evident_lag(self) -> float:
        """The lag, shrunk to 0 as far as noise could explain it."""
        lag = self.lag
        return lag - self.variance / lag if lag * lag > self.variance else 0.0

    @property
    def is_too_late(self) -> bool:
        least = max(self.priors.max_lag, self.priors.lag_sigmas * math.sqrt(self.variance))
        return abs(self.lag) > least

    def including(self, stretch: Stretch, miss: complex, change: complex) -> LagFit:
        """Take what the input has missed over a stretch, and the change of its velocity."""
        # What no lag explains counts as noise, so faulty fixes have little weight.
        unexplained = abs(miss - self.lag * change) - math.sqrt(self.variance) * abs(change)
        variance = stretch.variance + abs(self.priors.scale_tolerance * stretch.by_input) ** 2
        variance += (max(unexplained, 0.0) / SIGNIFICANT_SIGMAS) ** 2
        kept = 1 - 1 / self.priors.lag_memory
        return self._replace(
            information=kept * self.information + abs(change) ** 2 / variance,
            weighted_lag=kept * self.weighted_lag + (miss * change.conjugate()).real / variance,
        )
