"""The prediction step: the process models of all sources, applied to all hypotheses at once."""

from __future__ import annotations

import math

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from ..model import state
from ..model.belief import Belief
from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.modes import ModeStack
from ..odometry.increment import Increment
from ..sources.compass import model as compass
from ..sources.gnss import model as gnss
from ..sources.wheels import model as wheels
from . import kalman

# Outliers can drive these states anywhere if nothing saturates them, as with `filter: ekf`. This
# bound is absurd in the unit of each, and only keeps the arithmetic finite.
MAX_MOTION_STATE = 10.0
_MOTION_STATES = np.r_[
    state.WHEEL_SCALE,
    state.TURN_CALIBRATION,
    state.REFERENCE_OFFSET,
    state.YAW_RATE_ERROR,
    state.GNSS_LAG,
]


def predict(
    hypotheses: list[Hypothesis], increment: Increment, context: Context, calibration_noise: Array
) -> None:
    """Apply x ← f(x) and P ← A·(P + Q)·Aᵀ to each hypothesis.

    `calibration_noise` has the variance that each state gains per second of driving.
    """
    x, P, stack = kalman.stacked(hypotheses)
    x[:, state.YAW] %= math.tau
    if abs(x.take(_MOTION_STATES, axis=1)).max() > MAX_MOTION_STATE:
        x[:, _MOTION_STATES] = x[:, _MOTION_STATES].clip(-MAX_MOTION_STATE, MAX_MOTION_STATE)

    Q = _process_noise(hypotheses, increment, context) + calibration_noise * increment.moving_time
    variances = state.diagonals(P)
    variances[:, : state.SIZE] += Q
    x, A = process_model(x, stack, increment, context)
    # A yaw that is already unknown becomes no more uncertain.
    A[:, state.YAW, state.YAW_RATE_ERROR] *= variances[:, state.YAW] < UNKNOWN_YAW_VARIANCE
    P = kalman.propagate(P, A)

    for row, hypothesis in enumerate(hypotheses):
        hypothesis.belief = Belief(x[row], P[row])
        hypothesis.gnss.note_prediction(increment.duration)


def process_model(
    x: Array, stack: ModeStack, increment: Increment, context: Context
) -> tuple[Array, Array]:
    """Return f(x) and its Jacobian A, for each row of `x`."""
    hypothesis_count, size = x.shape
    A = np.empty((hypothesis_count, size, size))
    A[:] = state.identity(size)
    for source in (wheels, gnss, compass):
        source.set_linear_dynamics(A, stack, increment, context)
    predicted = (A @ x[:, :, None])[:, :, 0]
    wheels.add_motion(x, predicted, A, stack, increment, context)
    gnss.hold_fixes(x, predicted, A, stack)
    return predicted, A


def _process_noise(hypotheses: list[Hypothesis], increment: Increment, context: Context) -> Array:
    """Return the diagonal of Q for each hypothesis. Lists are faster to fill than an array."""
    Q = [[0.0] * state.SIZE for _ in hypotheses]
    for source in (wheels, gnss, compass):
        source.set_process_noise(Q, hypotheses, increment, context)
    return np.array(Q)
