"""The two Kalman steps as pure functions. They run in the inner loop, so they check nothing.

`dot` is used for `@` throughout: on matrices this small it takes half the time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import Limiter, Saturated


class KalmanUpdate(NamedTuple):
    """The state and its covariance after a measurement update."""

    x: Array
    P: Array
    nis: float  # normalised innovation squared, before limiting
    saturated: Saturated


def propagate(P: Array, A: Array, Q: Array) -> Array:
    """Return A·P·Aᵀ + Q, exactly symmetric."""
    grown: Array = A.dot(P).dot(A.T)
    grown += Q
    grown += grown.T.copy()
    grown *= 0.5
    return grown


def correct(
    x: Array, P: Array, innovation: Array, C: Array, R: Array | float, limiter: Limiter
) -> KalmanUpdate:
    """Apply x + K·sat(innovation), with K = P·Cᵀ·S⁻¹ and S = C·P·Cᵀ + R."""
    CP = C.dot(P)
    S = CP.dot(C.T) + R
    S_inverse = _inverse(S)
    K_transposed = S_inverse.dot(CP)
    nis = float(innovation.dot(S_inverse).dot(innovation))
    saturated = limiter.limit(innovation, S, nis)
    reduction = CP.T.dot(K_transposed)
    if saturated.information != 1.0:
        reduction *= saturated.information
    return KalmanUpdate(x + saturated.innovation.dot(K_transposed), P - reduction, nis, saturated)


def _inverse(S: Array) -> Array:
    # LAPACK's call overhead is several times the closed form's cost.
    if len(S) == 1:
        return 1.0 / S
    if len(S) == 2:
        (a, b), (c, d) = S.tolist()
        scale = 1.0 / (a * d - b * c)
        return np.array((d * scale, -b * scale, -c * scale, a * scale)).reshape(2, 2)
    return np.asarray(np.linalg.inv(S), dtype=float)
