"""Decides from a series of noisy comparisons whether an input agrees with a reference."""

from __future__ import annotations

import math
from enum import Enum, auto
from statistics import median
from typing import NamedTuple

from ..significance import SIGNIFICANT_SIGMAS
from .priors import CheckPriors


class Verdict(Enum):
    UNCHECKED = auto()
    CONFIRMED = auto()
    CONTRADICTED = auto()


class _Comparison(NamedTuple):
    difference: float
    std: float
    is_gross: bool


class Agreement(NamedTuple):
    """The median finds a small lasting difference, and a run of gross ones finds a new fault.

    A difference is an angle, or the logarithm of a ratio.
    """

    priors: CheckPriors
    tolerance: float
    verdict: Verdict = Verdict.UNCHECKED
    comparisons: tuple[_Comparison, ...] = ()  # oldest first

    @property
    def is_confirmed(self) -> bool:
        return self.verdict is Verdict.CONFIRMED

    @property
    def is_contradicted(self) -> bool:
        return self.verdict is Verdict.CONTRADICTED

    @property
    def usual_difference(self) -> float:
        return median([comparison.difference for comparison in self.comparisons] or [0.0])

    def is_gross(self, difference: float, std: float) -> bool:
        limit = self.tolerance + self.priors.gross_difference + SIGNIFICANT_SIGMAS * std
        return abs(difference) > limit

    def including(self, difference: float, std: float) -> Agreement:
        """Return it after one more comparison."""
        priors = self.priors
        latest = _Comparison(difference, std, is_gross=self.is_gross(difference, std))
        comparisons = (*self.comparisons, latest)[-priors.window :]
        run = comparisons[-priors.contradicting_count :]
        if len(run) == priors.contradicting_count and all(c.is_gross for c in run):
            # The earlier agreement is over, and must not let the input back in at once.
            return self._replace(verdict=Verdict.CONTRADICTED, comparisons=run)

        updated, count = self._replace(comparisons=comparisons), len(comparisons)
        median_std = median(c.std for c in comparisons) / math.sqrt(count)
        fits = abs(updated.usual_difference) < self.tolerance + priors.median_sigmas * median_std
        gross_share = sum(c.is_gross for c in comparisons) / count
        if fits and gross_share < 1 / 2:
            if count >= priors.confirming_count and not latest.is_gross:
                return updated._replace(verdict=Verdict.CONFIRMED)
        elif count > priors.contradicting_count:
            return updated._replace(verdict=Verdict.CONTRADICTED)
        return updated


def log_ratio(vector: complex, reference: complex) -> float:
    """Return ln of the ratio of two lengths. It stays finite if one of them is zero."""
    least = 1e-3 * (abs(vector) + abs(reference)) or 1.0
    return math.log(max(abs(vector), least) / max(abs(reference), least))
