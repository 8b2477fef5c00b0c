"""The motion model in each mode of the wheels, for all hypotheses at once.

turn     = reported turn with its calibration + yaw_rate_error·dt
yaw      ← yaw + turn
position ← position + `Displacement` of the wheels, or velocity·dt without them
"""

from __future__ import annotations

import math

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray

from ...model import state
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.measurement import set_vector_derivative
from ...model.modes import ModeStack, mask
from ...model.state import diagonals, planar
from ...odometry.increment import Displacement, Increment
from .noise import acceleration_noise, odometry_variances
from .record import MODES_WITHOUT_WHEEL_PATH, WheelMode


def set_linear_dynamics(A: Array, stack: ModeStack, increment: Increment, context: Context) -> None:
    """The yaw-rate error decays, and so does the slip of healthy wheels."""
    diagonal, priors = diagonals(A), context.priors.wheels
    slip_decay = math.expm1(-increment.moving_time / priors.slip_time)
    diagonal[:, state.YAW_RATE_ERROR] = math.exp(-increment.duration / priors.yaw_rate_error_time)
    has_decaying_slip = mask(stack, WheelMode.HEALTHY, WheelMode.RELEARNING)
    diagonal[:, state.SLIP] += slip_decay * has_decaying_slip[:, None]
    if context.is_rtk and increment.turn_is_from_gyro:
        # A slope pulls in one direction of the map, so the slide turns against the robot.
        cos, sin = math.cos(increment.turn), math.sin(increment.turn)
        for row, modes in enumerate(stack):
            if modes.wheels is WheelMode.SLIPPING:
                A[row, state.SLIP, state.SLIP] = (cos, sin), (-sin, cos)


def add_motion(
    x: Array, predicted: Array, A: Array, stack: ModeStack, increment: Increment, context: Context
) -> None:
    """Add the robot's motion from the states `x` to the `predicted` states and their Jacobians.

    While the wheels move the robot, the velocity state only notes their velocity for the GNSS lag.
    It then has no covariance.
    """
    turn, turn_by_state = _turn(x, stack, increment)
    turn_scale_state = state.turn_scale(is_gyro=increment.turn_is_from_gyro)
    turn_scale = x[:, turn_scale_state]
    uses_wheels = 1 - mask(stack, *MODES_WITHOUT_WHEEL_PATH)
    driven = Displacement(
        increment,
        yaw=x[:, state.YAW],
        turn=turn,
        wheel_scale=uses_wheels * (x[:, state.WHEEL_SCALE] + planar(x, state.SLIP)),
        turn_scale=turn_scale,
        lever_arm=uses_wheels * (planar(x, state.REFERENCE_OFFSET) + context.antenna),
    )

    # In the constant-velocity model, displacement and velocity are multiples of the old velocity.
    to_halfway: Array | ComplexArray = mask(stack, WheelMode.CONSTANT_VELOCITY)
    if context.velocity_follows_heading:
        to_halfway = to_halfway * np.exp(1j * turn / 2)
    coasted_by_velocity = to_halfway * increment.duration
    velocity_by_velocity = to_halfway * to_halfway * _velocity_decay(increment.duration, context)
    coasted = coasted_by_velocity * planar(x, state.VELOCITY)
    coasting_velocity = velocity_by_velocity * planar(x, state.VELOCITY)

    planar(predicted, state.POSITION)[:] += driven.value + coasted
    planar(predicted, state.VELOCITY)[:] = coasting_velocity + driven.final_velocity(turn_scale)
    predicted[:, state.YAW] += turn

    # The derivatives at a constant turn come first, and then those through the turn.
    position_by_state = np.zeros(x.shape, dtype=complex)
    by_wheel_scale = driven.by_wheel_scale * uses_wheels
    position_by_state[:, state.YAW] = driven.by_yaw
    position_by_state[:, state.WHEEL_SCALE] = by_wheel_scale
    position_by_state[:, turn_scale_state] = driven.by_turn_scale
    set_vector_derivative(position_by_state, state.SLIP, by_wheel_scale)
    set_vector_derivative(
        position_by_state, state.REFERENCE_OFFSET, driven.by_lever_arm * uses_wheels
    )
    set_vector_derivative(position_by_state, state.VELOCITY, coasted_by_velocity)
    velocity_by_state = np.zeros(x.shape, dtype=complex)
    set_vector_derivative(velocity_by_state, state.VELOCITY, velocity_by_velocity)

    position_by_turn = driven.by_turn
    if context.velocity_follows_heading:
        position_by_turn += 1j / 2 * coasted
        velocity_by_state += (1j * coasting_velocity)[:, None] * turn_by_state
    position_by_state += position_by_turn[:, None] * turn_by_state

    A[:, state.POSITION] += _as_two_rows(position_by_state)
    A[:, state.VELOCITY] = _as_two_rows(velocity_by_state)
    A[:, state.YAW] += turn_by_state


def set_process_noise(
    Q: list[list[float]], hypotheses: list[Hypothesis], increment: Increment, context: Context
) -> None:
    """Fill in the variance that the motion states gain, in each hypothesis's row of Q."""
    priors, dt = context.priors.wheels, increment.duration
    position_variance, yaw_variance = odometry_variances(increment, priors)
    # Q is added before the decay, so this share keeps a Gauss-Markov variance constant.
    renewed_slip_share = math.expm1(2 * increment.moving_time / priors.slip_time)
    turn_scale_state = state.turn_scale(is_gyro=increment.turn_is_from_gyro)
    gyro_bias_variance = steering_variance = 0.0
    if not increment.turn_is_from_gyro:
        steering_variance = context.steering_noise * increment.mean_speed**2 * increment.moving_time
    elif context.parameters.learn.calibration:
        gyro_bias_variance = context.gyro_bias_noise * increment.moving_time
    for row, hypothesis in zip(Q, hypotheses, strict=True):
        row[state.GYRO_BIAS] = gyro_bias_variance
        row[state.YAW_RATE_ERROR] = steering_variance
        row[state.YAW] = yaw_variance * _yaw_noise_share(hypothesis, turn_scale_state, context)
        row[state.SLIP_ALONG] = hypothesis.wheels.slip_variance_along * renewed_slip_share
        row[state.SLIP_ACROSS] = hypothesis.wheels.slip_variance_across * renewed_slip_share
        if hypothesis.modes.uses_wheel_speed:
            bending_variance = _bending_variance(hypothesis, increment.distance)
            row[state.POSITION] = [position_variance + bending_variance] * 2

        mode = hypothesis.modes.wheels
        if mode is WheelMode.HEALTHY:
            continue
        if mode is WheelMode.CONSTANT_VELOCITY:
            row[state.VELOCITY] = [_velocity_noise(hypothesis, context) * dt] * 2
            row[state.YAW_RATE_ERROR] = _unmeasured_yaw_rate_noise(context) * dt
        elif mode is WheelMode.STALLED:
            row[state.POSITION] = [priors.stalled_position_noise * dt] * 2
        elif mode is WheelMode.SKIDDING:
            row[state.SLIP_ALONG] += priors.skid_slip_noise * dt
            row[state.YAW_RATE_ERROR] = priors.yaw_rate_error_noise * dt
        elif mode is WheelMode.HEADING_UNKNOWN:
            # A step of length D in an unknown direction has the variance D²/2 per axis. The steps
            # before it went the same way, so the variance grows faster than that.
            length = priors.straight_length + increment.distance / 2
            row[state.POSITION] = [position_variance + length * increment.distance] * 2
        elif mode is WheelMode.SLIPPING and context.is_rtk:
            row[state.SLIP_ALONG] += priors.sliding_noise * abs(increment.turn)
            row[state.SLIP_ACROSS] += priors.sliding_noise * abs(increment.turn)


def _turn(x: Array, stack: ModeStack, increment: Increment) -> tuple[Array, Array]:
    """Return each hypothesis's turn, and its derivatives by the states."""
    uses_reported_turn = 1 - mask(stack, WheelMode.SKIDDING)
    is_unmeasured = mask(stack, WheelMode.CONSTANT_VELOCITY, WheelMode.SKIDDING)
    by_rate_error = np.where(is_unmeasured, increment.duration, increment.moving_time)
    reported = x[:, state.TURN_CALIBRATION] @ increment.turn_terms(increment.turn)
    turn = reported * uses_reported_turn + by_rate_error * x[:, state.YAW_RATE_ERROR]

    by_state = np.zeros(x.shape)
    terms = increment.turn_terms(increment.significant_turn)
    by_state[:, state.TURN_CALIBRATION] = uses_reported_turn[:, None] * terms
    by_state[:, state.YAW_RATE_ERROR] = by_rate_error
    return turn, by_state


def _bending_variance(hypothesis: Hypothesis, distance: float) -> float:
    """Return the position variance that the linearisation misses over this distance.

    A yaw error ε moves the position sideways, and also shortens it by ε/2 of that. Without this
    term, the ellipse is far too thin after a long outage, and the returning fixes look faulty.
    """
    belief = hypothesis.belief
    entry, (x, y) = belief.P.item, (state.POSITION.start, state.POSITION.start + 1)
    sideways_growth = 2 * distance * math.hypot(entry(x, state.YAW), entry(y, state.YAW))
    return sideways_growth * min(belief.variance(state.YAW), 1.0)


def _velocity_decay(dt: float, context: Context) -> float:
    """Return the share of the velocity that is left after `dt`. It fades in an outage."""
    if context.has_velocity_or_pose:
        return 1.0
    priors = context.priors.wheels
    coasting_time = (
        priors.min_coasting_time + priors.coasting_time_by_top_speed * context.top_speed**2
    )
    strength = min(context.time_since_fix / coasting_time, 1)
    return math.exp(-dt * strength / coasting_time)


def _velocity_noise(hypothesis: Hypothesis, context: Context) -> float:
    """Return the variance that the velocity gains per second in the constant-velocity model."""
    priors = context.priors.wheels
    speed = min(abs(hypothesis.belief.vector(state.VELOCITY)), context.parameters.motion.max_speed)
    top_speed = hypothesis.wheels.top_speed
    if context.wheels_timed_out and not hypothesis.wheels.has_min_agreement_time:
        top_speed = max(top_speed, priors.assumed_top_speed)
    noise: float = acceleration_noise(speed, top_speed, priors)
    return noise


def _unmeasured_yaw_rate_noise(context: Context) -> float:
    """Return the variance that the yaw-rate error gains per second in that model."""
    priors = context.priors.wheels
    if context.turn_is_from_gyro:
        return 0.0
    is_driving = not (context.wheels_timed_out or context.stationary)
    if context.has_compass and is_driving:
        # Otherwise a good compass would count against doubting only the speed of the wheels.
        return priors.yaw_rate_error_noise * priors.compass_checked_noise_share
    return priors.yaw_rate_error_noise


def _yaw_noise_share(hypothesis: Hypothesis, turn_scale_state: int, context: Context) -> float:
    """A yaw rate that is far too large, as in degrees per second, has noise in that unit too."""
    belief = hypothesis.belief
    squared_scale = belief.scalar(turn_scale_state) ** 2 + belief.variance(turn_scale_state)
    return min(squared_scale / context.priors.wheels.wrong_unit_turn_scale**2, 1.0)


def _as_two_rows(by_state: ComplexArray) -> Array:
    """Return the derivatives of a planar vector as two real rows of each Jacobian."""
    return by_state.view(float).reshape(len(by_state), -1, 2).transpose(0, 2, 1)
