"""Residuals, and the few ways in which the model makes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isekf_localization.core.arrays import Array
from isekf_localization.smoother.state import NEXT

Numbers = NDArray[Any]  # real, or complex for vectors in the plane
Jacobian = dict[int, Numbers | complex]  # by state

# The live filter widens its variances to cover heavy tails. Here the tails are modelled, and
# these shares of such a variance are left for the core.
CORE, VEER_CORE = 0.08, 0.64
ANYWHERE = 1e4  # m²; as good as no tie
RIGID = 1e-7  # m² or rad²; the least variance of a tie


class Term(NamedTuple):
    """Residuals of one kind, each of which depends on one knot and the next."""

    residual: Numbers
    variance: Array  # per axis
    jacobian: Jacobian
    knots: NDArray[np.intp] | None = None  # by default 0, 1, 2 and so on

    def tailed(self, tail: float, share: float = 1.0) -> Term:
        """Reweight for a `share` of Cauchy's loss, which halves a weight at `tail` deviations."""
        return self._replace(variance=self.variance + abs(share * self.residual / tail) ** 2)


def both_axes(by_vectors: Mapping[int, Numbers | complex]) -> Jacobian:
    """Turn derivatives by vectors in the plane into those by their two states."""
    return {
        state + axis: unit * by
        for state, by in by_vectors.items()
        for axis, unit in enumerate((1, 1j))
    }


def chain(values: Numbers, state: int, keep: Numbers | float, variance: Array) -> Term:
    """Tie a state to `keep` times its value at the knot before."""
    jacobian: Jacobian = {state: -1.0 * keep, NEXT + state: 1.0}
    residual = values[1:] - keep * values[:-1]
    return Term(residual, variance, both_axes(jacobian) if np.iscomplexobj(values) else jacobian)
