"""The first-order Gauss-Markov process, which models an error that drifts slowly."""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np

from isekf_localization.core.arrays import ComplexArray


class GaussMarkov:
    """x[k] = a·x[k - 1] + √(1 - a²)·w[k] in the plane, with a = exp(-period / correlation_time).

    The caller draws the white noise w. In the long run x has the same standard deviation as w.
    """

    def __init__(self, period: float, correlation_time: float) -> None:
        """Both times are in seconds."""
        self.decay = math.exp(-period / correlation_time)
        self._noise_gain = math.sqrt(1 - self.decay**2)

    def step(self, previous: complex, noise: complex) -> complex:
        return self.decay * previous + self._noise_gain * noise

    def series(self, start: complex, noise: ComplexArray) -> ComplexArray:
        """Return `start`, followed by one step for each value of the noise."""
        return np.array(list(accumulate(noise.tolist(), self.step, initial=start)))
