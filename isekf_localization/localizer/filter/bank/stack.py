"""The Kalman steps for many hypotheses at once. Stacked, ten cost numpy little more than one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import Saturated

from ..model.hypothesis import Hypothesis
from ..model.modes import Stack
from ..model.scales import TINY
from ..model.state import Belief, diagonals
from .changes import Change

_COFACTOR_SIGNS = np.array(((1.0, -1.0), (-1.0, 1.0)))


class Observation(NamedTuple):
    """A sample of one or two numbers."""

    time: float
    source: int
    model: Callable[[Array, Stack], tuple[Array, Array]]  # innovations, and transposed Jacobians
    white: float  # its variance
    mended: Change | None = None  # takes a fault of this source out of a hypothesis
    evidence: float = 1.0  # the share of an independent sample that it is worth
    unit: float = 0.0  # the variance that an outlier's size goes with; 0 for an angle
    anchors: bool = False  # it is what the others must bear out


@dataclass(slots=True)
class Fit:
    """How well a hypothesis had foreseen a sample, and what it believes after it."""

    innovation: Array
    square: float  # of its length
    nis: float  # the same, normalised
    log_likelihood: float
    saturated: Saturated
    belief: Belief


def stacked(hypotheses: list[Hypothesis]) -> tuple[Array, Array, Stack]:
    x, P = np.array([h.belief.x for h in hypotheses]), np.array([h.belief.P for h in hypotheses])
    return x, P, tuple([h.modes for h in hypotheses])


def propagate(P: Array, A: Array) -> Array:
    """Return A·P·Aᵀ of each, kept symmetric."""
    P = A @ P @ A.transpose(0, 2, 1).copy()
    P += P.transpose(0, 2, 1).copy()
    P *= 0.5
    return P


def fit(hypotheses: list[Hypothesis], observation: Observation) -> list[Fit]:
    """Work out x + K·sat(innovation) for each hypothesis, as `core.kalman.correct` does for one."""
    x, P, modes = stacked(hypotheses)
    innovations, Ct = observation.model(x, modes)
    C = Ct.transpose(0, 2, 1)
    CP = C @ P
    S = CP @ Ct
    rounding = TINY * ((C * C) @ diagonals(P)[:, :, None])[:, :, 0]  # a finer sample would drown
    diagonals(S)[:] += np.maximum(rounding, observation.white)
    S_inverse, determinants = _inverted(S)
    weighted = (S_inverse @ innovations[:, :, None])[:, :, 0]
    squares, normalised = abs(np.add.reduce(innovations * (innovations, weighted), 2)).tolist()
    source = observation.source
    limits = [
        h.limiters[source].limit(innovation, covariance, nis)
        for h, innovation, covariance, nis in zip(
            hypotheses, innovations, S, normalised, strict=True
        )
    ]
    weights = [saturated.weight for saturated in limits]
    if min(weights) < 1:
        weighted *= np.array(weights)[:, None]
        S_inverse *= np.array([saturated.information for saturated in limits])[:, None, None]
    x += (weighted[:, None] @ CP)[:, 0]
    P -= CP.transpose(0, 2, 1).copy() @ (S_inverse @ CP)
    likelihoods = ((np.log(determinants) + normalised) / -2).tolist()
    return list(map(Fit, innovations, squares, normalised, likelihoods, limits, map(Belief, x, P)))


def _inverted(S: Array) -> tuple[Array, Array]:
    """Return the inverses and determinants of 1×1 or 2×2 matrices; LAPACK's call costs more."""
    if S.shape[1] == 1:
        return 1 / abs(S), abs(S[:, 0, 0])
    product = abs(S[:, 0, 0] * S[:, 1, 1])
    determinants = np.maximum(product - S[:, 0, 1] * S[:, 1, 0], TINY * product)
    return S[:, ::-1, ::-1] * _COFACTOR_SIGNS / determinants[:, None, None], determinants
