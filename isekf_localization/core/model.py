"""The description of a system that the discrete and the continuous filter share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isekf_localization.core.arrays import Array, checked, covariance


@dataclass(frozen=True)
class Model:
    """x' = f(x, u) + w and y = h(x) + v, with noise covariances Q and R.

    x' is the next state for `DiscreteFilter` and the derivative for `ContinuousFilter`.
    `A` and `C` are the Jacobians of f and h. `residual` subtracts two measurements: replace it
    where some are angles.
    """

    f: Callable[[Array, Any], ArrayLike]
    A: Callable[[Array, Any], ArrayLike]
    h: Callable[[Array], ArrayLike]
    C: Callable[[Array], ArrayLike]
    Q: ArrayLike
    R: ArrayLike
    residual: Callable[[Array, Array], ArrayLike] = np.subtract

    @classmethod
    def linear(cls, A: ArrayLike, C: ArrayLike, Q: ArrayLike, R: ArrayLike) -> Model:
        """Describe x' = A·x and y = C·x."""
        a, c = checked("A", A, None, None), checked("C", C, None, None)
        return cls(lambda x, _: a @ x, lambda *_: a, lambda x: c @ x, lambda _: c, Q, R)

    def noise(self, x: Array) -> tuple[Array, Array]:
        """Return Q and R, checked against the sizes of x and h(x)."""
        outputs = len(checked("h(x)", self.h(x), None))
        return covariance("Q", self.Q, len(x)), covariance("R", self.R, outputs, definite=True)

    def motion(self, x: Array, u: Any) -> tuple[Array, Array]:
        """Return f and its Jacobian at x."""
        n = len(x)
        return checked("f(x, u)", self.f(x, u), n), checked("A(x, u)", self.A(x, u), n, n)

    def innovation(self, x: Array, y: ArrayLike) -> tuple[Array, Array]:
        """Return y - h(x) and the Jacobian of h at x."""
        expected = checked("h(x)", self.h(x), None)
        p = len(expected)
        difference = self.residual(checked("y", y, p), expected)
        return checked("the residual", difference, p), checked("C(x)", self.C(x), p, len(x))
