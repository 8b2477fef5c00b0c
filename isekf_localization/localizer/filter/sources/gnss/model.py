"""The receiver's measurement and process equations.

fix = position - lag·velocity + drift + offset
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.parameters import Parameters

from ...model import state
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.measurement import AXES, Linearization, set_vector_derivative
from ...model.modes import ModeStack, mask
from ...model.state import diagonals, planar
from ...odometry.increment import Increment
from ..wheels.record import WheelMode
from .priors import GnssPriors
from .record import GnssMode


def expected_fix(position: Any, error: Any, lag: Any = 0.0, velocity: Any = 0j) -> Any:
    """Each argument is a number or an array. `error` is the sum of drift and offset."""
    return position + error - lag * velocity


class FixModel(NamedTuple):
    position: complex  # m, as measured

    def linearize(self, x: Array, stack: ModeStack) -> Linearization:
        lag, velocity = x[:, state.GNSS_LAG], planar(x, state.VELOCITY)
        # A lag shows only against the wheels.
        lag_is_observable = 1 - mask(stack, WheelMode.CONSTANT_VELOCITY)
        C = np.zeros(x.shape, dtype=complex)
        C[:, state.POSITION] = C[:, state.GNSS_DRIFT] = C[:, state.GNSS_OFFSET] = AXES
        C[:, state.GNSS_LAG] = -velocity * lag_is_observable
        set_vector_derivative(C, state.VELOCITY, -lag)
        error = planar(x, state.GNSS_DRIFT) + planar(x, state.GNSS_OFFSET)
        expected = expected_fix(planar(x, state.POSITION), error, lag, velocity)
        return Linearization.of_vector(self.position - expected, C)


def set_linear_dynamics(A: Array, stack: ModeStack, increment: Increment, context: Context) -> None:
    """The drift decays. So do a wandering offset and its rate, which is zero in other modes."""
    dt, diagonal = increment.duration, diagonals(A)
    wandering = mask(stack, GnssMode.WANDERING)[:, None]
    wander_decay = math.expm1(-dt / context.priors.gnss.wander_time)
    diagonal[:, state.GNSS_DRIFT] = math.exp(-dt / context.gnss_noise.drift_time)
    diagonal[:, state.GNSS_OFFSET] += wandering * wander_decay
    diagonal[:, state.GNSS_OFFSET_RATE] = wandering * diagonal[:, state.GNSS_OFFSET]
    offset_by_rate = dt * state.identity(2)
    A[:, state.GNSS_OFFSET, state.GNSS_OFFSET_RATE] = wandering[:, :, None] * offset_by_rate


def hold_fixes(x: Array, predicted: Array, A: Array, stack: ModeStack) -> None:
    """Where the receiver holds its position, let the offset cancel the robot's motion."""
    for row, modes in enumerate(stack):
        if modes.gnss is GnssMode.HOLDING:
            motion = predicted[row, state.POSITION] - x[row, state.POSITION]
            motion_by_state = A[row, state.POSITION] - state.identity(x.shape[1])[state.POSITION]
            predicted[row, state.GNSS_OFFSET] -= motion
            A[row, state.GNSS_OFFSET] -= motion_by_state


def set_process_noise(
    Q: list[list[float]], hypotheses: list[Hypothesis], increment: Increment, context: Context
) -> None:
    """Fill in the variance that the receiver's states gain, in each hypothesis's row of Q."""
    dt, noise, priors = increment.duration, context.gnss_noise, context.priors.gnss
    # Q is added before the decay, so this share keeps a Gauss-Markov variance constant.
    renewed_share = math.expm1(2 * dt / noise.drift_time)
    drift_may_have_tail = increment.distance > 0 and not context.is_rtk
    for row, hypothesis in zip(Q, hypotheses, strict=True):
        drift_variance = noise.drift_variance
        if drift_may_have_tail and hypothesis.wheels.has_min_agreement_time:
            drift_variance = _heavy_tailed_drift_variance(hypothesis, drift_variance, priors)
        row[state.GNSS_DRIFT] = [drift_variance * renewed_share] * 2
        if hypothesis.modes.gnss is GnssMode.WANDERING:
            row[state.GNSS_OFFSET] = [priors.wander_noise * context.gnss_fault_variance * dt] * 2
            row[state.GNSS_OFFSET_RATE] = [_wander_rate_noise(hypothesis, dt, context)] * 2


def wander_rate_variance(hypothesis: Hypothesis, context: Context) -> float:
    """Return the variance of a wandering offset's rate. It is 0 if nothing could show a rate."""
    has_reference = hypothesis.wheels.has_long_agreement_time or context.has_map_pose
    if context.is_rtk or not has_reference:
        return 0.0
    priors = context.priors.gnss
    variance = priors.wander_rate_variance * context.gnss_fault_variance
    return min(variance, priors.max_wander_rate_variance)


def usual_lag(
    reported_variance: float, white_variance: float, parameters: Parameters, priors: GnssPriors
) -> float:
    """Return the delay to expect of such a receiver. The more accurate, the more prompt it is."""
    if parameters.gps.lag or not parameters.learn.gps_lag:
        return 0.0
    by_reported = reported_variance / priors.plain_receiver_variance
    # This is squared so that it soon vanishes: receivers with corrections have accurate stamps.
    by_white = (white_variance / priors.plain_receiver_white_std**2) ** 2
    return priors.usual_lag * min(by_reported, by_white, 1.0)


def wheel_lag(
    lag: float,
    usual_gnss_lag: float,
    measured_speed_confidence: float,
    priors: GnssPriors,
    lag_by_holding: float = 0.0,
) -> float:
    """Return how late the wheels are, given that the fixes trail them by `lag` seconds.

    No measurement is early, so a negative lag is the wheels' delay, and a clearly positive one is
    the receiver's. But speeds that are commands do run early. If they may be, the receiver is
    given only its usual delay, and the result is negative. The part `lag_by_holding` of the lag is
    no evidence of a delay.
    """
    lag_evidence = min(max(2 * (lag - lag_by_holding) / priors.min_evident_lag - 1, 0.0), 1.0)
    receiver_share = measured_speed_confidence * lag_evidence  # from 0 to 1
    least_gnss_lag = min(max(lag, 0.0), usual_gnss_lag)
    return (1 - receiver_share) * (least_gnss_lag - lag)


def lasting_variance(
    reported_variance: Any, white_variance: Any, drift_variance: Any, priors: GnssPriors
) -> Any:
    """Return the variance of the receiver's bias, below which no position variance may fall."""
    return priors.bias_share * np.maximum(reported_variance - white_variance, drift_variance)


def _heavy_tailed_drift_variance(
    hypothesis: Hypothesis, variance: float, priors: GnssPriors
) -> float:
    """Real drift has heavier tails than a Gaussian, so a large drift widens its own prior."""
    by_size = abs(hypothesis.belief.vector(state.GNSS_DRIFT) / priors.drift_tail_sigmas) ** 2
    return max(variance, min(by_size, priors.max_drift_inflation * variance))


def _wander_rate_noise(hypothesis: Hypothesis, dt: float, context: Context) -> float:
    """Return the variance that the rate of a wandering offset gains in `dt`.

    It grows with that rate as a robot's acceleration noise does with its speed. Otherwise only a
    fault of the wheels could explain fixes that run away fast.
    """
    renewed_share = math.expm1(2 * dt / context.priors.gnss.wander_time)
    rate = abs(hypothesis.belief.vector(state.GNSS_OFFSET_RATE))
    by_rate = context.priors.wheels.acceleration_noise_by_speed * rate**2 * dt
    return wander_rate_variance(hypothesis, context) * renewed_share + by_rate
