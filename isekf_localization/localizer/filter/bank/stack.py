"""The Kalman steps for many hypotheses at once. Stacked, nine cost numpy little more than one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import Saturated
from isekf_localization.localizer.filter.aids.odometer import Step
from isekf_localization.localizer.filter.bank.hypothesis import Hypothesis
from isekf_localization.localizer.filter.model import motion_model
from isekf_localization.localizer.filter.model.context import Context
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.model.state import Belief, diagonals

PRECISION = 1e-9  # a sample may shrink a variance by this factor; more would drown in rounding

_COFACTOR_SIGNS = np.array(((1.0, -1.0), (-1.0, 1.0)))


class Observation(NamedTuple):
    """A sample of GPS or compass."""

    time: float
    sensor: int
    model: Callable[[Array, tuple[Modes, ...]], tuple[Array, Array]]  # from `sensor_model`
    white: float  # its variance
    evidence: float = 1.0  # the share of an independent sample that it is worth


@dataclass(slots=True)
class Fit:
    """How well a hypothesis had foreseen a sample, and what it believes after it."""

    innovation: Array
    miss: float  # the squared innovation
    nis: float  # the same, normalised
    log_likelihood: float
    saturated: Saturated
    belief: Belief


def predict(hypotheses: list[Hypothesis], step: Step, context: Context, walk: Array) -> None:
    x, P, modes = _stacked(hypotheses)
    Q = motion_model.process_noise(hypotheses, modes, step, context)
    x, P = motion_model.predict(x, P, Q + walk * step.moving_time, modes, step, context)
    for h, belief in zip(hypotheses, map(Belief, x, P), strict=True):
        h.belief, h.coasted = belief, h.coasted + step.duration


def fit(hypotheses: list[Hypothesis], observation: Observation) -> list[Fit]:
    """Work out x + K·sat(innovation) for each hypothesis, as `core.kalman.correct` does for one."""
    x, P, modes = _stacked(hypotheses)
    innovations, Ct = observation.model(x, modes)
    C = Ct.transpose(0, 2, 1)
    CP = C @ P
    S = CP @ Ct
    rounding = PRECISION * ((C * C) @ diagonals(P)[:, :, None])[:, :, 0]
    S.reshape(len(x), -1)[:, :: S.shape[1] + 1] += np.maximum(rounding, observation.white)
    S_inverse, determinants = _inverted(S)
    weighted = (S_inverse @ innovations[:, :, None])[:, :, 0]
    misses, normalised = abs(np.add.reduce(innovations * (innovations, weighted), 2)).tolist()
    sensor = observation.sensor
    limits = [
        h.limiters[sensor].limit(innovation, covariance, nis)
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
    likelihoods = (-0.5 * (np.log(determinants) + normalised)).tolist()
    return list(map(Fit, innovations, misses, normalised, likelihoods, limits, map(Belief, x, P)))


def _stacked(hypotheses: list[Hypothesis]) -> tuple[Array, Array, tuple[Modes, ...]]:
    x, P = np.array([h.belief.x for h in hypotheses]), np.array([h.belief.P for h in hypotheses])
    return x, P, tuple([h.modes for h in hypotheses])


def _inverted(S: Array) -> tuple[Array, Array]:
    """Return the inverses and determinants of 1×1 or 2×2 matrices; LAPACK's call costs more."""
    if S.shape[1] == 1:
        return 1 / abs(S), abs(S[:, 0, 0])
    product = abs(S[:, 0, 0] * S[:, 1, 1])
    determinants = np.maximum(product - S[:, 0, 1] * S[:, 1, 0], PRECISION * product)
    return S[:, ::-1, ::-1] * _COFACTOR_SIGNS / determinants[:, None, None], determinants
