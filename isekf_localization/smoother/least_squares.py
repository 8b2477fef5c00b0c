"""Weighted least squares over a chain of knots, by a banded Cholesky factorisation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve_banded, cholesky_banded

from isekf_localization.core.arrays import Array

DAMPING = 1e-13  # share of each diagonal entry, so that rounding cannot make the matrix indefinite

Numbers = NDArray[Any]  # real, or complex for vectors in the plane


class Column(NamedTuple):
    """One unknown that a residual depends on."""

    knot_offset: int  # 0 for the residual's own knot, and 1 for the next
    state: int


Jacobian = dict[Column, Numbers | complex]


class Residuals(NamedTuple):
    """Residuals of one kind. Each depends only on the states at one knot and at the next."""

    value: Numbers
    variance: Array  # per axis; infinity switches a residual off
    jacobian: Jacobian
    knots: NDArray[np.intp] | None = None  # of each residual; by default 0, 1, 2 and so on

    def with_cauchy_loss(self, scale: float, robustness: float = 1.0) -> Residuals:
        """Reweight them so that a residual of `scale` standard deviations has half the weight.

        A `robustness` under 1 moves that point outwards, and 0 gives plain least squares.
        """
        return self._replace(variance=self.variance + abs(robustness * self.value / scale) ** 2)


def by(state: int | slice, derivative: Numbers | complex, knot_offset: int = 0) -> Jacobian:
    """Return the Jacobian by a state. For a vector, `derivative` is the complex factor on it."""
    if isinstance(state, int):
        return {Column(knot_offset, state): derivative}
    return {
        Column(knot_offset, state.start): derivative,
        Column(knot_offset, state.start + 1): 1j * derivative,
    }


def by_next(state: int | slice, derivative: Numbers | complex) -> Jacobian:
    """Return the Jacobian by a state at the next knot."""
    return by(state, derivative, knot_offset=1)


def markov_residuals(
    values: Numbers, state: int | slice, variance: Array, kept_share: Numbers | float = 1.0
) -> Residuals:
    """Return the residuals of: next value = kept_share·value + noise."""
    return Residuals(
        value=values[1:] - kept_share * values[:-1],
        variance=variance,
        jacobian=by(state, -1.0 * kept_share) | by_next(state, 1.0),
    )


class GaussNewtonStep:
    """`step` is the change of the states that minimises the linearised cost, a row per knot."""

    def __init__(
        self, residuals: Iterable[Residuals], shape: tuple[int, ...], estimated: Sequence[int]
    ) -> None:
        """`shape` is that of the states. Only the `estimated` states, in rising order, change."""
        knot_count, size = shape[0], len(estimated)
        self._places = {state: place for place, state in enumerate(estimated)}
        band, gradient = _normal_equations(residuals, knot_count, self._places)
        factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        solution = cho_solve_banded((factor, True), -gradient, check_finite=False)
        self.step: Array = np.zeros(shape)
        self.step[:, estimated] = solution.reshape(knot_count, size)
        # Entry [knot, i, d] is that of Lᵀ in the row of unknown i, d columns right of the diagonal.
        self._factor = factor.T.reshape(knot_count, size, 2 * size)

    def covariances(self, states: list[int]) -> Array:
        """Return the covariance of some states at each knot, by Takahashi's backward recursion."""
        knot_count, size, _ = self._factor.shape
        row, column = np.indices((size, 2 * size))
        in_band = column >= row
        places = [self._places[state] for state in states]
        wanted = np.ix_(places, places)
        covariances = np.empty((knot_count, len(states), len(states)))
        P = np.zeros((size, size))  # at the following knot
        for knot in reversed(range(knot_count)):
            rows = self._factor[knot][row, column - row] * in_band  # this knot's rows of Lᵀ
            inverse = np.linalg.inv(rows[:, :size])
            gain = inverse @ rows[:, size:]
            P = inverse @ inverse.T + gain @ P @ gain.T
            covariances[knot] = P[wanted]
        return covariances


def _normal_equations(
    all_residuals: Iterable[Residuals], knot_count: int, places: Mapping[int, int]
) -> tuple[Array, Array]:
    """Return Re(Jᴴ·W·J) in SciPy's lower banded form, and Re(Jᴴ·W·r).

    `places` gives each estimated state's place among the unknowns of one knot.
    """
    size = len(places)
    # Entry [i, d, knot] is in the column of unknown i at that knot, d rows below the diagonal.
    band = np.zeros((size, 2 * size, knot_count))
    gradient = np.zeros((size, knot_count))
    for residuals in all_residuals:
        for a, by_a in residuals.jacobian.items():
            place = places[a.state]
            weighted = np.conjugate(by_a) / residuals.variance
            _add(gradient[place, a.knot_offset :], weighted * residuals.value, residuals)
            for b, by_b in residuals.jacobian.items():
                below_diagonal = (b.knot_offset - a.knot_offset) * size + places[b.state] - place
                if below_diagonal >= 0:
                    _add(band[place, below_diagonal, a.knot_offset :], weighted * by_b, residuals)
    band[:, 0] *= 1 + DAMPING
    return band.reshape(-1, knot_count).T.reshape(-1, 2 * size).T, gradient.T.ravel()


def _add(by_knot: Array, values: Numbers, residuals: Residuals) -> None:
    """Add the real part of each residual's value to the entry of its knot."""
    sums = values.real if residuals.knots is None else np.bincount(residuals.knots, values.real)
    by_knot[: len(sums)] += sums
