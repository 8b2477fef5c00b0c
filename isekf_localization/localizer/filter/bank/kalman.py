"""The Kalman steps for many hypotheses at once. In numpy, ten cost little more than one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import Saturated
from isekf_localization.localizer.results import REJECTION_WEIGHT

from ..model.belief import Belief
from ..model.hypothesis import Hypothesis
from ..model.measurement import Observation
from ..model.modes import ModeStack
from ..model.state import diagonals

# A variance that is this small a share of the variances beside it would be lost in rounding.
RELATIVE_PRECISION = 1e-9

_COFACTOR_SIGNS = np.array(((1.0, -1.0), (-1.0, 1.0)))


@dataclass(slots=True)
class Update:
    """How well one hypothesis predicted a sample, and its belief after that sample."""

    innovation: Array
    squared_innovation: float
    nis: float  # the normalised innovation squared
    log_likelihood: float
    saturated: Saturated
    belief: Belief

    @property
    def is_saturated(self) -> bool:
        return self.saturated.weight < 1

    @property
    def is_rejected(self) -> bool:
        return self.saturated.weight < REJECTION_WEIGHT


def stacked(hypotheses: list[Hypothesis]) -> tuple[Array, Array, ModeStack]:
    """Return copies of the means and covariances, with a row for each hypothesis, and the modes."""
    x = np.array([hypothesis.belief.x for hypothesis in hypotheses])
    P = np.array([hypothesis.belief.P for hypothesis in hypotheses])
    return x, P, tuple([hypothesis.modes for hypothesis in hypotheses])


def propagate(P: Array, A: Array) -> Array:
    """Return A·P·Aᵀ for each hypothesis, exactly symmetric."""
    P = A @ P @ _transposed(A)
    P += _transposed(P)
    P *= 0.5
    return P


def correct(hypotheses: list[Hypothesis], observation: Observation) -> list[Update]:
    """Return the saturated Kalman update of each hypothesis, and leave the hypotheses unchanged.

    With S = C·P·Cᵀ + R, K = P·Cᵀ·S⁻¹, and the weight that the saturation gives:

        x ← x + weight·K·innovation
        P ← P - information·K·S·Kᵀ, where information = 2·weight - weight²
    """
    x, P, stack = stacked(hypotheses)
    innovations, C_transposed = observation.model.linearize(x, stack)
    C = C_transposed.transpose(0, 2, 1)
    CP = C @ P
    S = CP @ C_transposed
    least_variance = RELATIVE_PRECISION * ((C * C) @ diagonals(P)[:, :, None])[:, :, 0]
    diagonals(S)[:] += np.maximum(least_variance, observation.variance)
    S_inverse, determinants = _inverses_and_determinants(S)
    weighted = (S_inverse @ innovations[:, :, None])[:, :, 0]  # S⁻¹·innovation
    squares = np.add.reduce(innovations * innovations, axis=1).tolist()
    nis = abs(np.add.reduce(innovations * weighted, axis=1)).tolist()
    log_likelihoods = ((np.log(determinants) + nis) / -2).tolist()

    limiters = [hypothesis.sensor_records[observation.source].limiter for hypothesis in hypotheses]
    innovation_rows = list(innovations)
    limited = [
        limiter.limit(innovation, covariance, normalised)
        for limiter, innovation, covariance, normalised in zip(
            limiters, innovation_rows, S, nis, strict=True
        )
    ]
    weights = [saturated.weight for saturated in limited]
    if min(weights) < 1:  # Both factors are applied to S⁻¹, which is the cheapest place.
        weighted *= np.array(weights)[:, None]
        S_inverse *= np.array([saturated.information for saturated in limited])[:, None, None]
    x += (weighted[:, None] @ CP)[:, 0]
    gains = S_inverse @ CP  # Kᵀ
    # With one component the product is an outer one, for which matmul is slow.
    P -= _transposed(CP) * gains if S.shape[1] == 1 else _transposed(CP) @ gains
    beliefs = map(Belief, x, P)
    # These are in the order of the fields. Keywords would take twice as long.
    return list(map(Update, innovation_rows, squares, nis, log_likelihoods, limited, beliefs))


def _transposed(matrices: Array) -> Array:
    """Return a contiguous copy, with which numpy multiplies much faster than with a view."""
    return matrices.transpose(0, 2, 1).copy()


def _inverses_and_determinants(S: Array) -> tuple[Array, Array]:
    """Invert a stack of 1×1 or 2×2 covariances in closed form, which is faster than LAPACK."""
    if S.shape[1] == 1:
        return 1 / abs(S), abs(S[:, 0, 0])
    diagonal_product = abs(S[:, 0, 0] * S[:, 1, 1])
    determinants = np.maximum(
        diagonal_product - S[:, 0, 1] * S[:, 1, 0], RELATIVE_PRECISION * diagonal_product
    )
    return S[:, ::-1, ::-1] * _COFACTOR_SIGNS / determinants[:, None, None], determinants
