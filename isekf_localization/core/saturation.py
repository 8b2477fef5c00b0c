"""The paper's two-layer law for the saturation bound (Fang, Haile and Wang, arXiv 1904.00335)."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass

from isekf_localization.errors import ParameterError


@dataclass(frozen=True)
class SaturationGains:
    """Gains of one channel. The λ lie in (0, 1) in discrete time and below 0 in continuous time."""

    lambda1: float
    lambda2: float
    gamma1: float
    gamma2: float
    sigma0: float = 1.0
    epsilon0: float = 1.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, astuple(self))):
            raise ParameterError("saturation gains must be finite")
        if min(self.gamma1, self.gamma2, self.sigma0, self.epsilon0) <= 0:
            raise ParameterError("gamma1, gamma2, sigma0 and epsilon0 must be positive")

    # Each law gives the next value in discrete time, and the derivative in continuous time.

    def sigma_law(self, sigma: float, epsilon: float) -> float:
        """Upper layer: the squared bound σ collapses while ε is large."""
        return self.lambda1 * sigma + self.gamma1 * epsilon * math.exp(-epsilon)

    def epsilon_law(self, epsilon: float, squared_innovation: float) -> float:
        """Lower layer: ε follows the energy of the innovation."""
        return self.lambda2 * epsilon + self.gamma2 * squared_innovation

    def require_discrete(self) -> None:
        if not (0 < self.lambda1 < 1 and 0 < self.lambda2 < 1):
            raise ParameterError("in discrete time lambda1 and lambda2 must lie in (0, 1)")

    def require_continuous(self) -> None:
        if max(self.lambda1, self.lambda2) >= 0:
            raise ParameterError("in continuous time lambda1 and lambda2 must be negative")
