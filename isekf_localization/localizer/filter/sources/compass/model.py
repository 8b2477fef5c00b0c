"""The compass's measurement and process equations.

heading = yaw + bias + iron·(cos, sin)(yaw + bias) + drift + offset
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array

from ...model import state
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.measurement import Linearization
from ...model.modes import ModeStack, mask
from ...model.state import diagonals, planar
from ...odometry.increment import Increment
from ..wheels.record import WheelMode
from .record import CompassMode


class ExpectedHeading(NamedTuple):
    """Each field is a number or an array."""

    value: Any
    by_yaw: Any  # This is also the derivative by the bias.
    by_iron: Any  # The derivatives by its two components are the real and the imaginary part.


def expected_heading(yaw: Any, bias: Any, iron: Any, error: Any) -> ExpectedHeading:
    """`error` is the sum of drift and offset."""
    direction = np.exp(1j * (yaw + bias))
    iron_error = iron.conjugate() * direction  # The real part is the error.
    return ExpectedHeading(
        value=yaw + bias + iron_error.real + error, by_yaw=1 - iron_error.imag, by_iron=direction
    )


class HeadingModel(NamedTuple):
    """A mean of samples. It is a little old, so the turn since then is taken off the yaw."""

    heading: float  # rad, as measured
    age: float  # s
    turn: float  # rad that the odometry has reported since
    significant_turn: float  # the same, or 0 if it may be only noise
    turn_scale_state: int  # of the sensor that has reported it

    def linearize(self, x: Array, stack: ModeStack) -> Linearization:
        uses_reported_turn = 1 - mask(stack, WheelMode.SKIDDING)
        now = expected_heading(
            yaw=x[:, state.YAW],
            bias=x[:, state.COMPASS_BIAS],
            iron=planar(x, state.COMPASS_IRON),
            error=x[:, state.COMPASS_DRIFT] + x[:, state.COMPASS_OFFSET],
        )
        turn_since = (
            self.age * x[:, state.YAW_RATE_ERROR]
            + uses_reported_turn * self.turn * x[:, self.turn_scale_state]
        )
        expected = now.value - turn_since

        C = np.zeros(x.shape)
        C[:, state.YAW] = C[:, state.COMPASS_BIAS] = now.by_yaw
        C[:, state.COMPASS_DRIFT] = C[:, state.COMPASS_OFFSET] = 1.0
        planar(C, state.COMPASS_IRON)[:] = now.by_iron
        C[:, state.YAW_RATE_ERROR] = -self.age
        C[:, self.turn_scale_state] = -self.significant_turn * uses_reported_turn
        innovations = (self.heading + math.pi - expected) % math.tau - math.pi
        return Linearization(innovations=innovations[:, None], C_transposed=C[:, :, None])


def set_linear_dynamics(A: Array, stack: ModeStack, increment: Increment, context: Context) -> None:
    """The bias integrates its rate, and the drift decays."""
    dt = increment.duration
    A[:, state.COMPASS_BIAS, state.COMPASS_BIAS_RATE] = dt
    diagonals(A)[:, state.COMPASS_DRIFT] = math.exp(-dt / context.compass_noise.drift_time)


def set_process_noise(
    Q: list[list[float]], hypotheses: list[Hypothesis], increment: Increment, context: Context
) -> None:
    """Fill in the variance that the compass's states gain, in each hypothesis's row of Q."""
    noise, dt = context.compass_noise, increment.duration
    # Q is added before the decay, so this keeps a Gauss-Markov variance constant.
    drift_variance = noise.drift_variance * math.expm1(2 * dt / noise.drift_time)
    wander_variance = noise.total_variance * dt * context.priors.compass.wander_noise
    for row, hypothesis in zip(Q, hypotheses, strict=True):
        row[state.COMPASS_DRIFT] = drift_variance
        if hypothesis.modes.compass is CompassMode.WANDERING:
            row[state.COMPASS_OFFSET] = wander_variance
