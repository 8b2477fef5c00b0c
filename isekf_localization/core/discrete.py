"""The discrete-time filter for any system."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from isekf_localization.core import kalman
from isekf_localization.core.arrays import checked, covariance
from isekf_localization.core.limiters import Limiter
from isekf_localization.core.model import Model


class DiscreteFilter:
    """An EKF whose `limiter` makes it the IS-EKF, a gated EKF or the plain one."""

    def __init__(self, model: Model, x0: ArrayLike, P0: ArrayLike, limiter: Limiter) -> None:
        self.x = checked("x0", x0, None)
        self.P = covariance("P0", P0, len(self.x))
        self.limiter = limiter
        self._model = model
        self._Q, self._R = model.noise(self.x)

    def predict(self, u: Any = None) -> None:
        """Advance one step under the input u."""
        self.x, A = self._model.motion(self.x, u)
        self.P = kalman.propagate(self.P, A, self._Q)

    def correct(self, y: ArrayLike) -> float:
        """Use the measurement y, and return the share of its innovation that survived."""
        innovation, C = self._model.innovation(self.x, y)
        self.x, self.P, _, saturated = kalman.correct(
            self.x, self.P, innovation, C, self._R, self.limiter
        )
        self.limiter = saturated.limiter
        return saturated.weight
