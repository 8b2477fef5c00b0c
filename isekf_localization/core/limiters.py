"""What a filter does to an innovation before it uses it: the one place where the filters differ.

Limiters are immutable. `limit` returns the next one, so a filter can be rewound or forked freely.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.core.saturation import SaturationGains
from isekf_localization.errors import ParameterError

# The bound has vanished long before ε gets here. Without a ceiling, a larger outlier would
# keep the bound shut for longer.
EPSILON_CEILING = 20.0


class Saturated(NamedTuple):
    innovation: Array
    weight: float  # the share of the innovation that survived
    information: float  # the share of K·S·Kᵀ to take off P
    bound: float  # the largest innovation that would have passed, in the limiter's own units
    limiter: Limiter


class Limiter(Protocol):
    def limit(self, innovation: Array, S: Array, nis: float) -> Saturated:
        """Limit an innovation whose covariance is S and whose normalised square is `nis`."""


class NoLimit:
    """The plain EKF."""

    def limit(self, innovation: Array, S: Array, nis: float) -> Saturated:
        return Saturated(innovation, 1.0, 1.0, math.inf, self)


class SigmaGate(NamedTuple):
    """The paper's baseline: zero each component beyond `sigmas` σ, and update P as usual."""

    sigmas: float = 3.0

    def limit(self, innovation: Array, S: Array, nis: float) -> Saturated:
        kept = np.where(innovation**2 <= self.sigmas**2 * S.diagonal(), innovation, 0.0)
        return Saturated(kept, _surviving_share(kept, innovation), 1.0, self.sigmas, self)


class MahalanobisGate(NamedTuple):
    """Skip a measurement whose RMS normalised innovation exceeds `sigmas`."""

    sigmas: float = 3.0

    def limit(self, innovation: Array, S: Array, nis: float) -> Saturated:
        weight = 1.0 if nis <= self.sigmas**2 * len(innovation) else 0.0
        return Saturated(weight * innovation, weight, weight, self.sigmas, self)


class PaperSaturation(NamedTuple):
    """The paper's IS-EKF: saturate each component at the √σ of the step before."""

    gains: tuple[SaturationGains, ...]
    sigma: tuple[float, ...]
    epsilon: tuple[float, ...]

    @classmethod
    def start(cls, gains: Sequence[SaturationGains]) -> PaperSaturation:
        """Take one set of gains per component of the measurement."""
        for channel in gains:
            channel.require_discrete()
        return cls(tuple(gains), tuple(g.sigma0 for g in gains), tuple(g.epsilon0 for g in gains))

    def limit(self, innovation: Array, S: Array, nis: float) -> Saturated:
        if len(innovation) != len(self.gains):
            raise ParameterError(f"{len(self.gains)} gains for {len(innovation)} measured values")
        bounds = np.sqrt(self.sigma)
        bounded = np.minimum(np.maximum(innovation, -bounds), bounds)
        channels = list(zip(self.gains, self.sigma, self.epsilon, innovation.tolist(), strict=True))
        following = PaperSaturation(
            self.gains,
            tuple(gains.sigma_law(sigma, epsilon) for gains, sigma, epsilon, _ in channels),
            tuple(gains.epsilon_law(epsilon, r * r) for gains, _, epsilon, r in channels),
        )
        weight = _surviving_share(bounded, innovation)
        return Saturated(bounded, weight, 1.0, math.sqrt(min(self.sigma)), following)


class NormalizedSaturation(NamedTuple):
    """The paper's law on the innovation's Mahalanobis length, so that it has no units or axes.

    The bound already depends on the present sample, and P shrinks only by what was really used.
    """

    gains: SaturationGains
    sigma: float
    epsilon: float

    @classmethod
    def start(cls, gains: SaturationGains) -> NormalizedSaturation:
        gains.require_discrete()
        return cls(gains, gains.sigma0, gains.epsilon0)

    def limit(self, innovation: Array, S: Array, nis: float) -> Saturated:
        gains = self.gains
        squared = nis / len(innovation)
        epsilon = min(gains.epsilon_law(self.epsilon, squared), EPSILON_CEILING)
        sigma = gains.sigma_law(self.sigma, epsilon)
        following = NormalizedSaturation(gains, sigma, epsilon)
        if squared <= sigma:
            return Saturated(innovation, 1.0, 1.0, math.sqrt(sigma), following)
        w = math.sqrt(sigma / squared)
        # The Joseph form with the gain w·K reduces to P - (2w - w²)·K·S·Kᵀ.
        return Saturated(w * innovation, w, w * (2 - w), math.sqrt(sigma), following)


def _surviving_share(saturated: Array, innovation: Array) -> float:
    whole = float(innovation.dot(innovation))
    return math.sqrt(float(saturated.dot(saturated)) / whole) if whole else 1.0
