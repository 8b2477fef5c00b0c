"""Weighted least squares over a chain of knots, by a banded Cholesky factor."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from isekf_localization.core.arrays import Array
from isekf_localization.smoother.terms import Numbers, Term

DAMPING = 1e-13  # of each diagonal entry, so that rounding cannot make the matrix indefinite


class Solution:
    """`step` is the Gauss-Newton step, with a row for each knot."""

    def __init__(self, terms: Iterable[Term], knots: int, size: int) -> None:
        matrix, gradient = _normal_equations(terms, knots, size)
        factor = cholesky_banded(matrix, lower=True, overwrite_ab=True, check_finite=False)
        step = cho_solve_banded((factor, True), -gradient, check_finite=False)
        self.step: Array = step.reshape(knots, size)
        self._factor = factor.T.reshape(knots, size, 2 * size)

    def covariances(self, states: list[int]) -> Array:
        """Return those of some states at each knot, by Takahashi's recursion from the last."""
        knots, size, _ = self._factor.shape
        row, column = np.indices((size, 2 * size))
        in_band, wanted = column >= row, np.ix_(states, states)
        result, later = np.empty((knots, len(states), len(states))), np.zeros((size, size))
        for knot in reversed(range(knots)):
            upper = self._factor[knot][row, column - row] * in_band
            inverse = np.linalg.inv(upper[:, :size])
            gain = inverse @ upper[:, size:]
            later = inverse @ inverse.T + gain @ later @ gain.T
            result[knot] = later[wanted]
        return result


def _normal_equations(terms: Iterable[Term], knots: int, size: int) -> tuple[Array, Array]:
    """Return Re(Jᴴ·W·J), with each column's entries from the diagonal down, and Re(Jᴴ·W·r)."""
    band, gradient = np.zeros((size, 2 * size, knots)), np.zeros((size, knots))

    def add(target: Array, state: int, values: Numbers) -> None:
        later, own = divmod(state, size)
        sums = values.real if term.knots is None else np.bincount(term.knots, values.real)
        target[own, later : later + len(sums)] += sums

    for term in terms:
        for a, by_a in term.jacobian.items():
            weighted = np.conjugate(by_a) / term.variance
            add(gradient, a, weighted * term.residual)
            for b, by_b in term.jacobian.items():
                if b >= a:
                    add(band[:, b - a], a, weighted * by_b)
    band[:, 0] *= 1 + DAMPING
    return band.reshape(-1, knots).T.reshape(-1, 2 * size).T, gradient.T.ravel()
