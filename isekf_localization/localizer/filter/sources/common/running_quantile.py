"""A running measure of noise that faults cannot inflate."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left, insort
from statistics import NormalDist
from typing import NamedTuple

# Faults only add large samples, so a low quantile survives faults in most of its window.
QUANTILE = 1 / 3
# That quantile of the chi-squared distribution with one and with two degrees of freedom. A squared
# error divided by it has its variance per axis as that quantile.
CHI2_QUANTILE_1D = NormalDist().inv_cdf((1 + QUANTILE) / 2) ** 2
CHI2_QUANTILE_2D = -2 * math.log(1 - QUANTILE)


class RunningQuantile(NamedTuple):
    """The value that a third of the latest samples lie below."""

    value: float
    samples: array[float]  # oldest first
    sorted_samples: array[float]

    @classmethod
    def from_guess(cls, guess: float, first_rise: float = 1.0) -> RunningQuantile:
        """Start at a guess, which counts as two samples.

        The first real sample can raise it by the factor `first_rise` at most.
        """
        samples = array("d", (guess, first_rise * guess))
        return cls(value=guess, samples=samples, sorted_samples=samples)

    def including(self, sample: float, window: int) -> RunningQuantile:
        """Return it with one more sample, and at most `window` samples in all."""
        samples, sorted_samples = self.samples[:], self.sorted_samples[:]
        if len(samples) == window:
            del sorted_samples[bisect_left(sorted_samples, samples.pop(0))]
        samples.append(sample)
        insort(sorted_samples, sample)
        return RunningQuantile(
            value=sorted_samples[int(len(samples) * QUANTILE)],
            samples=samples,
            sorted_samples=sorted_samples,
        )

    def excess_over(self, expected: float) -> float:
        """Return by how much the value exceeds `expected` plus its sampling error."""
        return self.value - expected * (1 + 1 / math.sqrt(len(self.samples)))
