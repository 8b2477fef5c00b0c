"""How the wheels fail and recover. The tables are at the end."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from ...model import state
from ...model.belief import Belief
from ...model.context import Condition, Context
from ...model.hypothesis import Hypothesis, RecoveryCause
from ...model.transition import Label, RunningCost, Transition, Trigger
from ...significance import SIGNIFICANT_SIGMAS, is_significant
from .noise import acceleration_noise
from .priors import WheelPriors
from .record import WheelMode

LEAST_SQUARED_SPEED = 1e-9  # (m/s)²; it avoids a division by zero

_POSITION_AND_VELOCITY = np.ix_(*[state.indices(state.POSITION, state.VELOCITY)] * 2)


# Effects


def reset_wheel_states(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Drop the states of any wheel fault, and take an unknown heading from the course."""
    belief, mode = hypothesis.belief, hypothesis.modes.wheels
    velocity = belief.vector(state.VELOCITY)
    if mode is WheelMode.HEADING_UNKNOWN:
        # The slip, which is dropped below, held the uncertainty of the heading.
        belief.add_variance(state.YAW, UNKNOWN_YAW_VARIANCE)
    else:
        _take_heading_from_course(hypothesis, context)
    if mode is WheelMode.CONSTANT_VELOCITY:
        # The position came from the fixes alone, so it is as uncertain as their lag.
        belief.add_linearized(state.POSITION, state.GNSS_LAG, velocity)
        # That has also moved the mean, which is undone here.
        belief.x[state.POSITION] -= belief.x[state.GNSS_LAG] * belief.x[state.VELOCITY]
    belief.reset(state.VELOCITY, mean=velocity)
    belief.reset(state.YAW_RATE_ERROR)
    _reset_slip(hypothesis)


def stall(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Set the velocity to zero."""
    reset_wheel_states(hypothesis, context, squared_innovation)
    hypothesis.belief.set_mean(state.VELOCITY, 0j)


def ignore_wheels(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Make the velocity uncertain, and the yaw rate too unless a gyro gives it."""
    reset_wheel_states(hypothesis, context, squared_innovation)
    priors = context.priors.wheels
    velocity_variance = (
        priors.ignored_velocity_variance
        + abs(context.wheel_velocity) ** 2
        + context.wheel_velocity_change**2
    )
    hypothesis.belief.add_variance(state.VELOCITY, velocity_variance)
    if not context.turn_is_from_gyro:
        hypothesis.belief.add_variance(state.YAW_RATE_ERROR, priors.yaw_rate_error_variance)


def skew(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Widen the slip on both axes, so that the path can take any direction and length."""
    reset_wheel_states(hypothesis, context, squared_innovation)
    hypothesis.belief.add_variance(state.SLIP, context.priors.wheels.skew_variance)


def slip(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Widen the slip along the path, and across it too if RTK and a gyro can show sliding."""
    reset_wheel_states(hypothesis, context, squared_innovation)
    widened = state.SLIP if _can_show_sliding(hypothesis, context) else state.SLIP_ALONG
    hypothesis.belief.add_variance(widened, context.priors.wheels.slip_onset_variance)


def skid(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Widen the yaw-rate error, and the slip too, since a dead encoder also shortens the path."""
    slip(hypothesis, context, squared_innovation)
    variance = context.priors.wheels.yaw_rate_error_variance
    hypothesis.belief.add_variance(state.YAW_RATE_ERROR, variance)


def manoeuvre(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Add the noise of hard braking or swerving since the last fix to position and velocity."""
    t = hypothesis.gnss.time_since_full_update
    white_acceleration = np.array(((t**3 / 3, t**2 / 2), (t**2 / 2, t)))
    per_axis = context.priors.wheels.manoeuvre_noise * white_acceleration
    hypothesis.belief.P[_POSITION_AND_VELOCITY] += np.kron(per_axis, np.eye(2))


def lose_heading(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the yaw's uncertainty into the slip, in which the motion is linear."""
    belief = hypothesis.belief
    scale, yaw_variance = belief.scalar(state.WHEEL_SCALE), belief.variance(state.YAW)
    # The slip gets the mean and the variance of scale·(exp(i·yaw error) - 1).
    mean_cosine = math.exp(-yaw_variance / 2) if yaw_variance < UNKNOWN_YAW_VARIANCE else 0.0
    belief.reset(state.YAW, mean=belief.scalar(state.YAW))
    belief.reset(
        state.SLIP, mean=scale * (mean_cosine - 1), variance=scale**2 * (1 - mean_cosine**2) / 2
    )


def recalibrate(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the slip into the wheel scale and the yaw. The compass bias takes the opposite turn."""
    belief = hypothesis.belief
    old_scale, old_variance = belief.scalar(state.WHEEL_SCALE), belief.variance(state.WHEEL_SCALE)
    scale, angle = cmath.polar(belief.effective_wheel_scale)

    # A is the Jacobian of this change to polar coordinates.
    cos, sin = math.cos(angle), math.sin(angle)
    inputs = [state.SLIP_ALONG, state.SLIP_ACROSS, state.WHEEL_SCALE]
    A = np.eye(len(belief.x))
    A[state.WHEEL_SCALE, inputs] = cos, sin, cos
    A[state.YAW, inputs] = np.array((-sin, cos, -sin)) / scale
    A[state.COMPASS_BIAS, inputs] = -A[state.YAW, inputs]
    belief.P = A @ belief.P @ A.T
    _reset_slip(hypothesis)
    belief.x[state.WHEEL_SCALE] = scale
    belief.x[state.YAW] += angle
    belief.x[state.COMPASS_BIAS] -= angle

    # If only the heading was wrong, what was known about the scale still holds.
    variance = belief.variance(state.WHEEL_SCALE) + old_variance
    if not (context.parameters.learn.calibration and is_significant(scale - old_scale, variance)):
        belief.measure_state(state.WHEEL_SCALE, old_scale, old_variance)


def _take_heading_from_course(hypothesis: Hypothesis, context: Context) -> None:
    """Use a clear course for a heading that is unknown, or that only a compass has given."""
    belief, priors = hypothesis.belief, context.priors.wheels
    velocity = belief.vector(state.VELOCITY)
    sideways_variance = belief.variance(state.VELOCITY) + priors.course_velocity_variance
    variance = sideways_variance / (abs(velocity) ** 2 + LEAST_SQUARED_SPEED)
    course_is_clear = SIGNIFICANT_SIGMAS**2 * variance < priors.max_yaw_variance
    if not (context.wheel_velocity and course_is_clear):
        return

    heading = cmath.phase(velocity / context.wheel_velocity)
    yaw_variance = belief.variance(state.YAW)
    is_unchecked = (
        hypothesis.modes.wheels is WheelMode.CONSTANT_VELOCITY
        and not hypothesis.wheels.has_min_agreement_time
    )
    innovation = wrap(heading - belief.scalar(state.YAW))
    if yaw_variance > priors.max_yaw_variance:
        belief.reset(state.YAW, mean=heading, variance=variance)
    elif is_unchecked and is_significant(innovation, yaw_variance + variance):
        # The sum of yaw and compass bias stays, so that the compass's reading still fits.
        belief.add_state(state.COMPASS_BIAS, state.YAW)
        belief.reset(state.YAW, mean=heading, variance=variance)
        belief.add_state(state.COMPASS_BIAS, state.YAW, -1.0)


def _reset_slip(hypothesis: Hypothesis) -> None:
    hypothesis.belief.reset(state.SLIP_ALONG, variance=hypothesis.wheels.slip_variance_along)
    hypothesis.belief.reset(state.SLIP_ACROSS, variance=hypothesis.wheels.slip_variance_across)


def _can_show_sliding(hypothesis: Hypothesis, context: Context) -> bool:
    """Return whether heading and fixes are so good that a path across the heading is real."""
    return context.is_rtk and context.turn_is_from_gyro and hypothesis.wheels.has_min_agreement_time


def slip_shows_direction(belief: Belief, priors: WheelPriors) -> bool:
    """Return whether the complex wheel scale is longer than its error, and so has a direction."""
    squared_length = abs(belief.effective_wheel_scale) ** 2
    return belief.variance(state.SLIP) < min(squared_length, priors.max_direction_slip_variance)


# Transition costs


def ignore_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.ignore_cost`, and less after a step in the speed."""
    cost = _fault_cost(context.priors.wheels.ignore_cost, hypothesis, context)
    return cost * _speed_step_discount(hypothesis, context)


def stall_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.stall_cost`, and more at speed or with smoothed fixes."""
    priors = context.priors.wheels
    cost = _fault_cost(priors.stall_cost, hypothesis, context)
    if context.receiver_smooths:
        cost += priors.stall_smoothing_cost
    speed = abs(hypothesis.belief.vector(state.VELOCITY))
    return cost + max(speed**2 / priors.max_stall_speed**2 - 1, 0.0)


def skew_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.skew_cost`, and less just after a long stop."""
    priors = context.priors.wheels
    credit = priors.skew_after_stop_credit * hypothesis.wheels.recent_stop
    return _fault_cost(priors.skew_cost, hypothesis, context) - credit


def slip_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.slip_cost`, and less after a step in the speed.

    This narrow fault serves to tell slip from wandering fixes. With RTK a wandering offset has no
    rate, so the constant-velocity model suffices, and a slip is tried only if it can show sliding.
    """
    if context.is_rtk and not (context.gnss_outage or _can_show_sliding(hypothesis, context)):
        return math.inf
    cost = _fault_cost(context.priors.wheels.slip_cost, hypothesis, context)
    return cost * _speed_step_discount(hypothesis, context)


def skid_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.skid_cost`."""
    return _fault_cost(context.priors.wheels.skid_cost, hypothesis, context)


def grip_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `wheels.grip_cost`, less after a step in the speed. Unreliable wheels must turn."""
    if context.stationary and not hypothesis.wheels.has_low_fault_share:
        return math.inf
    return context.priors.wheels.grip_cost * _speed_step_discount(hypothesis, context)


def recalibration_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `wheels.recalibration_cost`, once the slip is known; not for established wheels."""
    priors = context.priors.wheels
    is_temporary = (
        hypothesis.modes.wheels is WheelMode.SLIPPING and hypothesis.wheels.has_long_agreement_time
    )
    if is_temporary or not slip_shows_direction(hypothesis.belief, priors):
        return math.inf
    return priors.recalibration_cost


def manoeuvre_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `wheels.manoeuvre_cost`, more against working wheels; only at constant velocity."""
    if hypothesis.modes.wheels is not WheelMode.CONSTANT_VELOCITY:
        return math.inf
    record, priors = hypothesis.wheels, context.priors.wheels
    if record.has_min_agreement_time and not context.wheels_timed_out:
        return priors.manoeuvre_cost + priors.denied_manoeuvre_cost * (1 - record.fault_share)
    return priors.manoeuvre_cost


def _fault_cost(base_cost: float, hypothesis: Hypothesis, context: Context) -> float:
    """Return the cost of a wheel fault. It is lower for wheels that have often been faulty."""
    discount = 1 - math.sqrt(hypothesis.wheels.fault_share)
    spike_cost = context.priors.wheels.spike_cost * _spike_share_against_wheels(hypothesis, context)
    return base_cost * discount + spike_cost


def _spike_share_against_wheels(hypothesis: Hypothesis, context: Context) -> float:
    """Return the share of spikes in the fixes if the wheels are working and reliable, or else 0."""
    record = hypothesis.wheels
    if context.gnss_spike_share and record.has_min_agreement_time and record.has_low_fault_share:
        return context.gnss_spike_share
    return 0.0


def _speed_step_discount(hypothesis: Hypothesis, context: Context) -> float:
    """Return a factor from 1 down to 0, since faults often start and end with a step in the speed.

    RTK needs no such hint, and wheels that are not known to work give none.
    """
    record, priors = hypothesis.wheels, context.priors.wheels
    if context.is_rtk or not record.has_min_agreement_time:
        return 1.0
    noise: float = acceleration_noise(record.top_speed, record.top_speed, priors)
    usual_variance = priors.speed_step_variance_factor * noise * context.review_interval
    squared_step = context.wheel_velocity_change**2
    return 1 - squared_step / (squared_step + usual_variance)


# Running costs


def ignored_wheels_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return 1 per `wheels.ignored_mean_time`, and less at rest for wheels that are often dead."""
    if context.wheels_timed_out:
        return 0.0
    duration = context.review_interval
    if context.stationary:
        duration *= 1 - hypothesis.wheels.fault_share
    return duration / context.priors.wheels.ignored_mean_time


def implausible_motion_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return up to `wheels.excess_speed_cost` far above the top speed, and more among spikes."""
    record, priors = hypothesis.wheels, context.priors.wheels
    if context.wheels_timed_out or not record.has_min_agreement_time:
        return 0.0
    known_speed = max(record.top_speed, abs(context.wheel_velocity), priors.min_top_speed)
    speed = abs(hypothesis.belief.vector(state.VELOCITY))
    excess = min(max(speed / (priors.max_speed_factor * known_speed) - 1, 0.0), 1.0)
    speed_cost = priors.excess_speed_cost * context.review_interval * excess
    spike_share = _spike_share_against_wheels(hypothesis, context)
    return speed_cost + priors.spike_cost_per_review * spike_share


def lasting_slip_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return 1 per `wheels.slip_mean_time` of driving."""
    return context.moving_time / context.priors.wheels.slip_mean_time


def lasting_skew_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return 1 per `wheels.skew_mean_time` of driving; a first skew is free until it is known."""
    belief, priors = hypothesis.belief, context.priors.wheels
    known_std = priors.known_skew_share * abs(belief.effective_wheel_scale)
    is_known = belief.variance(state.SLIP) < known_std**2
    is_from_start = hypothesis.last_recovery.cause is RecoveryCause.NONE
    if is_from_start and not is_known:
        return 0.0  # A slow robot needs minutes to check its first heading.
    return context.moving_time / priors.skew_mean_time


# Tables

_SPEED_IGNORED = (WheelMode.STALLED, WheelMode.CONSTANT_VELOCITY)

TIME_OUT = Transition(
    name="wheels time out",
    from_modes=tuple(mode for mode in WheelMode if mode is not WheelMode.CONSTANT_VELOCITY),
    to_modes=(WheelMode.CONSTANT_VELOCITY,),
    triggers=(Trigger.FORCED,),
    effect=ignore_wheels,
)
RESUME = Transition(
    name="wheels resume",
    from_modes=(*_SPEED_IGNORED, WheelMode.HEADING_UNKNOWN),
    to_modes=(WheelMode.HEALTHY,),
    triggers=(Trigger.FORCED,),
    effect=reset_wheel_states,
)
LOSE_HEADING = Transition(
    name="heading is lost",
    from_modes=(WheelMode.HEALTHY,),
    to_modes=(WheelMode.HEADING_UNKNOWN,),
    triggers=(Trigger.FORCED,),
    effect=lose_heading,
)
FIND_HEADING = Transition(
    name="heading is found",
    from_modes=(WheelMode.HEADING_UNKNOWN,),
    to_modes=(WheelMode.HEALTHY,),
    triggers=(Trigger.FORCED,),
    effect=recalibrate,
    label=Label.WHEELS_RECALIBRATED,
)
WRONG_FIRST_HEADING = Transition(
    name="first heading is wrong",
    from_modes=(WheelMode.HEALTHY,),
    to_modes=(WheelMode.SKEWED,),
    triggers=(Trigger.START,),
    cost=lambda hypothesis, context: context.priors.wheels.initial_skew_cost,
    effect=skew,
)

TRANSITIONS = (
    Transition(
        name="wheels become useless",
        from_modes=tuple(mode for mode in WheelMode if mode not in _SPEED_IGNORED),
        to_modes=(WheelMode.CONSTANT_VELOCITY,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.WHEELS,),
        cost=ignore_cost,
        effect=ignore_wheels,
        recovery=RecoveryCause.WHEEL_SLIP,
    ),
    Transition(
        name="robot stalls",
        from_modes=(WheelMode.HEALTHY, WheelMode.SKEWED, WheelMode.HEADING_UNKNOWN),
        to_modes=(WheelMode.STALLED,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.DRIVING,),
        cost=stall_cost,
        effect=stall,
        recovery=RecoveryCause.WHEEL_SLIP,
    ),
    Transition(
        name="path becomes skewed",
        from_modes=(WheelMode.HEALTHY,),
        to_modes=(WheelMode.SKEWED,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.DRIVING,),
        cost=skew_cost,
        effect=skew,
        recovery=RecoveryCause.POSITION_AND_HEADING,
    ),
    Transition(
        name="wheels slip",
        from_modes=(WheelMode.HEALTHY,),
        to_modes=(WheelMode.SLIPPING,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.DRIVING, Condition.POSITION_CHECKED),
        cost=slip_cost,
        effect=slip,
        recovery=RecoveryCause.WHEEL_SLIP,
    ),
    Transition(
        name="wheels skid",
        from_modes=(WheelMode.HEALTHY,),
        to_modes=(WheelMode.SKIDDING,),
        triggers=(Trigger.REVIEW,),
        requires=(
            Condition.DRIVING,
            Condition.FIXES,
            Condition.COMPASS,
            Condition.TURN_FROM_WHEELS,
        ),
        cost=skid_cost,
        effect=skid,
        recovery=RecoveryCause.WHEEL_SLIP,
    ),
    Transition(
        name="wheels grip again",
        from_modes=(WheelMode.SLIPPING, WheelMode.SKIDDING, WheelMode.SKEWED, *_SPEED_IGNORED),
        to_modes=(WheelMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.WHEELS,),
        cost=grip_cost,
        effect=reset_wheel_states,
    ),
    Transition(
        name="wheels are recalibrated",
        from_modes=(WheelMode.SLIPPING, WheelMode.SKEWED),
        to_modes=(WheelMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.WHEELS,),
        cost=recalibration_cost,
        effect=recalibrate,
        label=Label.WHEELS_RECALIBRATED,
    ),
    WRONG_FIRST_HEADING,
    TIME_OUT,
    RESUME,
    LOSE_HEADING,
    FIND_HEADING,
)

RUNNING_COSTS = (
    RunningCost(name="wheels are ignored", modes=_SPEED_IGNORED, cost=ignored_wheels_cost),
    RunningCost(name="motion is implausible", modes=_SPEED_IGNORED, cost=implausible_motion_cost),
    RunningCost(
        name="slip or skid lasts",
        modes=(WheelMode.SLIPPING, WheelMode.SKIDDING),
        cost=lasting_slip_cost,
    ),
    RunningCost(name="skew lasts", modes=(WheelMode.SKEWED,), cost=lasting_skew_cost),
)


# Rules without a cost


def follow_wheel_timeout(
    hypothesis: Hypothesis, context: Context, *, were_timed_out: bool
) -> Hypothesis:
    """Ignore wheels that have timed out. Use reliable ones again when nothing contradicts them."""
    if context.wheels_timed_out:
        if hypothesis.modes.wheels is WheelMode.CONSTANT_VELOCITY:
            return hypothesis
        return TIME_OUT.apply(hypothesis, context)
    nothing_else_gives_motion = context.gnss_outage and not context.has_velocity_or_pose
    is_ignored_without_evidence = (
        nothing_else_gives_motion and not hypothesis.modes.uses_wheel_speed
    )
    if (were_timed_out or is_ignored_without_evidence) and hypothesis.wheels.has_low_fault_share:
        return RESUME.apply(hypothesis, context)
    return hypothesis


def follow_heading_uncertainty(hypothesis: Hypothesis, context: Context) -> Hypothesis:
    """Enter the mode with an unknown heading if the yaw is too uncertain, or leave it."""
    belief, mode, priors = hypothesis.belief, hypothesis.modes.wheels, context.priors.wheels
    if mode is WheelMode.HEADING_UNKNOWN:
        if slip_shows_direction(belief, priors):
            return FIND_HEADING.apply(hypothesis, context)
        return hypothesis
    if context.has_compass or mode is not WheelMode.HEALTHY:
        return hypothesis
    # In an outage, even a doubtful heading is the best that there is.
    is_dead_reckoning = context.gnss_outage and hypothesis.wheels.has_min_agreement_time
    if belief.variance(state.YAW) > priors.max_yaw_variance and not is_dead_reckoning:
        return LOSE_HEADING.apply(hypothesis, context)
    return hypothesis


def lacks_heading(hypothesis: Hypothesis, priors: WheelPriors) -> bool:
    return (
        hypothesis.modes.wheels is WheelMode.HEADING_UNKNOWN
        or hypothesis.belief.variance(state.YAW) >= priors.max_yaw_variance
    )


def with_heading(
    hypothesis: Hypothesis, yaw: float, variance: float, context: Context
) -> Hypothesis:
    """Return a fork of a hypothesis that lacks a heading, with this heading."""
    if hypothesis.modes.wheels is WheelMode.HEADING_UNKNOWN:
        fork = RESUME.apply(hypothesis, context)
    else:
        fork = hypothesis.fork()
    fork.belief.reset(state.YAW, mean=yaw, variance=variance)
    return fork
