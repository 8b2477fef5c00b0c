"""A running measure of noise that faults cannot inflate."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left, insort
from statistics import NormalDist
from typing import NamedTuple

BLOCK = 3.0  # s; long enough to average white noise down, short enough to trust the wheels
WHITE_WINDOW, DRIFT_WINDOW = 201, 60  # samples and blocks; longer than a fault
WHITE_MARGIN, DRIFT_MARGIN = 3.1, 2.0  # real errors have heavier tails than the tercile suggests

SHARE = 1 / 3
# The lower tercile of a normal variable's squared length, in one and in two dimensions.
OF_ONE, OF_TWO = NormalDist().inv_cdf((1 + SHARE) / 2) ** 2, -2 * math.log(1 - SHARE)


class Tercile(NamedTuple):
    """The value that a third of the latest samples lie below. Faults only ever add large ones."""

    samples: array[float]
    ranked: array[float]
    value: float

    @classmethod
    def guess(cls, value: float, leeway: float = 1.0) -> Tercile:
        """Two samples can lower a guess. One can raise it by the factor `leeway`, four by more."""
        samples = array("d", (value, leeway * value))
        return cls(samples, samples, value)

    def beyond(self, expected: float) -> float:
        """Return by how much the value exceeds what chance could make of `expected`."""
        return self.value - expected * (1 + 1 / math.sqrt(len(self.samples)))

    def including(self, sample: float, window: int) -> Tercile:
        samples, ranked = self.samples[:], self.ranked[:]
        if len(samples) == window:
            del ranked[bisect_left(ranked, samples.pop(0))]
        samples.append(sample)
        insort(ranked, sample)
        return Tercile(samples, ranked, ranked[int(len(ranked) * SHARE)])
