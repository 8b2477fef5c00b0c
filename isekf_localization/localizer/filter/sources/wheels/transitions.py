"""How the wheels fail and recover. The tables are at the end."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.localizer.measurements import wrap

from ...model import state
from ...model.belief import Belief
from ...model.context import Condition, Context, Course
from ...model.hypothesis import Hypothesis, RecoveryCause
from ...model.transition import Label, RunningCost, Transition, Trigger
from ...significance import is_significant
from .noise import acceleration_noise
from .priors import WheelPriors
from .record import WheelMode

QUARTER_TURN = math.pi / 2
LEAST_RATIO = 1e-9  # It avoids a division by zero

_POSITION_AND_VELOCITY = np.ix_(*[state.indices(state.POSITION, state.VELOCITY)] * 2)


# Effects


def reset_wheel_states(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Drop the states of any wheel fault."""
    belief = hypothesis.belief
    velocity = belief.vector(state.VELOCITY)
    if hypothesis.modes.wheels is WheelMode.CONSTANT_VELOCITY:
        # The position came from the fixes alone, so it is as uncertain as their lag.
        belief.add_uncertainty(state.POSITION, state.GNSS_LAG, velocity)
    belief.reset(state.VELOCITY, mean=velocity)
    belief.reset(state.YAW_RATE_ERROR)
    belief.reset(state.SLIP_ALONG, variance=hypothesis.wheels.slip_variance_along)
    belief.reset(state.SLIP_ACROSS, variance=hypothesis.wheels.slip_variance_across)


def keep_states(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Change no state."""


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


def take_course(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Take the heading from the course, and the wheel scale too if that is clearly another."""
    belief, course = hypothesis.belief, context.course
    assert course
    reset_wheel_states(hypothesis, context, squared_innovation)
    # These states were learned from the old yaw. They turn with it, so their sensors still fit.
    followers = []
    if context.has_compass:
        followers.append((state.COMPASS_BIAS, -1.0))
    if hypothesis.has_slam_odometry(context):
        followers.append((state.SLAM_FRAME_YAW, 1.0))
    for follower, sign in followers:
        belief.add_state(follower, state.YAW, -sign)
    belief.reset(state.YAW, mean=course.yaw, variance=course.variance)
    for follower, sign in followers:
        belief.add_state(follower, state.YAW, sign)
    if context.parameters.learn.calibration and _scale_contradicts(belief, course):
        variance = course.scale_variance * course.wheel_scale**2
        belief.reset(state.WHEEL_SCALE, mean=course.wheel_scale, variance=variance)


def turn_to_next_quadrant(
    hypothesis: Hypothesis, context: Context, squared_innovation: float
) -> None:
    """Turn the yaw by a quarter and widen it. The compass's bias takes the opposite turn."""
    belief, variance = hypothesis.belief, context.priors.wheels.first_heading_std**2
    yaw = belief.scalar(state.YAW) + QUARTER_TURN
    belief.reset(state.YAW, mean=yaw, variance=max(belief.variance(state.YAW), variance))
    if context.has_compass:
        bias = belief.scalar(state.COMPASS_BIAS) - QUARTER_TURN
        belief.reset(state.COMPASS_BIAS, mean=bias, variance=variance)
    hypothesis.wheels.quadrant += 1


def take_slip_as_scale(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the slip along the path into the wheel scale."""
    hypothesis.belief.add_state(state.WHEEL_SCALE, state.SLIP_ALONG)
    reset_wheel_states(hypothesis, context, squared_innovation)


def relearn(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Widen the yaw and the calibration. If the course contradicts them, take that."""
    belief, course, priors = hypothesis.belief, context.course, context.priors.wheels
    if course and _course_contradicts(belief, course):
        # The wrong heading or scale has taken the position off along the fitted path.
        turn = belief.scalar(state.YAW) - course.yaw
        error = abs(cmath.rect(belief.scalar(state.WHEEL_SCALE) / course.wheel_scale, turn) - 1)
        belief.add_variance(state.POSITION, (error * course.radius) ** 2)
        take_course(hypothesis, context, squared_innovation)
    else:
        reset_wheel_states(hypothesis, context, squared_innovation)
        belief.add_variance(state.YAW, priors.relearn_yaw_std**2)
    variances = state.diagonals(belief.P[None])[0]
    variances[: state.SIZE] += priors.relearn_inflation * context.calibration_variances


def _course_contradicts_beyond_sliding(
    hypothesis: Hypothesis, course: Course, context: Context
) -> bool:
    """Return whether the course contradicts its yaw, and by more than sliding could explain."""
    if _can_show_sliding(hypothesis, context):
        slide_angle = abs(wrap(course.yaw - hypothesis.belief.scalar(state.YAW)))
        if slide_angle < context.priors.wheels.max_slide_angle:
            return False
    return _yaw_contradicts(hypothesis.belief, course)


def _can_show_sliding(hypothesis: Hypothesis, context: Context) -> bool:
    """Return whether heading and fixes are so good that a path across the heading is real."""
    return context.is_rtk and context.turn_is_from_gyro and hypothesis.wheels.has_min_agreement_time


def _course_contradicts(belief: Belief, course: Course) -> bool:
    return _yaw_contradicts(belief, course) or _scale_contradicts(belief, course)


def _yaw_contradicts(belief: Belief, course: Course) -> bool:
    innovation = wrap(course.yaw - belief.scalar(state.YAW))
    return bool(is_significant(innovation, course.variance + belief.variance(state.YAW)))


def _scale_contradicts(belief: Belief, course: Course) -> bool:
    """The scales are compared by their ratio, since the course's error is relative."""
    ratio = abs(belief.scalar(state.WHEEL_SCALE)) / course.wheel_scale
    variance = course.scale_variance + belief.variance(state.WHEEL_SCALE) / course.wheel_scale**2
    return bool(is_significant(max(ratio, 1 / max(ratio, LEAST_RATIO)) - 1, variance))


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


def new_heading_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `wheels.new_heading_cost`, and more against a checked compass.

    It needs a course that contradicts the yaw. If the heading is unknown, any course is free.
    """
    course, record, priors = context.course, hypothesis.wheels, context.priors.wheels
    if not course:
        return math.inf
    if hypothesis.modes.wheels is WheelMode.HEADING_UNKNOWN:
        return 0.0
    if not _course_contradicts_beyond_sliding(hypothesis, course, context):
        return math.inf
    compass_was_checked = context.has_compass and record.has_min_agreement_time
    if compass_was_checked and record.recent_stop_weight == 0:
        return priors.new_heading_cost + priors.new_heading_compass_cost
    return priors.new_heading_cost


def new_scale_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `wheels.new_scale_cost`; it needs a slip that has settled, and cannot be a slide."""
    belief, priors = hypothesis.belief, context.priors.wheels
    scale = belief.effective_wheel_scale.real
    has_settled = (
        math.sqrt(abs(belief.variance(state.SLIP_ALONG))) < priors.max_new_scale_std * scale
    )
    may_learn = context.parameters.learn.calibration
    if not (may_learn and has_settled) or _can_show_sliding(hypothesis, context):
        return math.inf
    return priors.new_scale_cost


def relearn_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.relearn_cost`, and less just after a long stop."""
    priors = context.priors.wheels
    credit = priors.relearn_after_stop_credit * hypothesis.wheels.recent_stop_weight
    return _fault_cost(priors.relearn_cost, hypothesis, context) - credit


def slip_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.slip_cost`, and less after a step in the speed.

    With RTK, the constant-velocity model covers slip along the path. So there a slip is tried only
    in an outage, or if sliding can be seen.
    """
    if context.is_rtk and not (context.gnss_outage or _can_show_sliding(hypothesis, context)):
        return math.inf
    cost = _fault_cost(context.priors.wheels.slip_cost, hypothesis, context)
    return cost * _speed_step_discount(hypothesis, context)


def skid_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the fault cost for `wheels.skid_cost`."""
    return _fault_cost(context.priors.wheels.skid_cost, hypothesis, context)


def grip_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `wheels.grip_cost`, less after a step in the speed.

    It is impossible while unreliable wheels report no motion.
    """
    if context.stationary and not hypothesis.wheels.has_low_fault_share:
        return math.inf
    return context.priors.wheels.grip_cost * _speed_step_discount(hypothesis, context)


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


def implausible_speed_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return up to `wheels.excess_speed_cost`, far above both the top speed and the wheels'."""
    record, priors = hypothesis.wheels, context.priors.wheels
    if context.wheels_timed_out or not record.has_min_agreement_time:
        return 0.0
    known_speed = max(record.top_speed, abs(context.wheel_velocity), priors.min_top_speed)
    speed = abs(hypothesis.belief.vector(state.VELOCITY))
    excess = min(max(speed / (priors.max_speed_factor * known_speed) - 1, 0.0), 1.0)
    return priors.excess_speed_cost * context.review_interval * excess


def following_spikes_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `wheels.spike_cost_per_review` times the share of spikes, against reliable wheels."""
    if context.wheels_timed_out:
        return 0.0
    spike_share = _spike_share_against_wheels(hypothesis, context)
    return context.priors.wheels.spike_cost_per_review * spike_share


def lasting_slip_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return 1 per `wheels.slip_mean_time` of driving."""
    return context.moving_time / context.priors.wheels.slip_mean_time


def forward_slip_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return up to `wheels.forward_slip_cost`, if the robot far outruns established wheels.

    Wheels that slip report too much distance. They cannot report only a fraction of it.
    """
    if not hypothesis.wheels.has_long_agreement_time:
        return 0.0
    belief, priors = hypothesis.belief, context.priors.wheels
    limit = priors.max_forward_slip * abs(belief.scalar(state.WHEEL_SCALE))
    excess = min(max(belief.scalar(state.SLIP_ALONG) / max(limit, LEAST_RATIO) - 1, 0.0), 1.0)
    return priors.forward_slip_cost * context.moving_time * excess


def relearning_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return 1 per `wheels.relearn_mean_time` of driving."""
    return context.moving_time / context.priors.wheels.relearn_mean_time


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
    effect=keep_states,
)
FIND_HEADING = Transition(
    name="heading is found",
    from_modes=(WheelMode.HEADING_UNKNOWN, WheelMode.HEALTHY),
    to_modes=(WheelMode.HEALTHY,),
    triggers=(Trigger.FORCED,),
    effect=take_course,
)
WRONG_FIRST_HEADING = Transition(
    name="first heading is wrong",
    from_modes=(WheelMode.HEALTHY,),
    triggers=(Trigger.START,),
    cost=lambda hypothesis, context: context.priors.wheels.first_heading_cost,
    effect=turn_to_next_quadrant,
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
        from_modes=(WheelMode.HEALTHY, WheelMode.RELEARNING, WheelMode.HEADING_UNKNOWN),
        to_modes=(WheelMode.STALLED,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.DRIVING,),
        cost=stall_cost,
        effect=stall,
        recovery=RecoveryCause.WHEEL_SLIP,
    ),
    Transition(
        name="heading is wrong",
        from_modes=(WheelMode.SLIPPING, WheelMode.CONSTANT_VELOCITY, WheelMode.HEADING_UNKNOWN),
        to_modes=(WheelMode.RELEARNING,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.DRIVING,),
        cost=new_heading_cost,
        effect=take_course,
        recovery=RecoveryCause.POSITION_AND_HEADING,
        label=Label.CALIBRATION_RELEARNED,
    ),
    Transition(
        name="wheel scale is wrong",
        from_modes=(WheelMode.SLIPPING,),
        to_modes=(WheelMode.RELEARNING,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.DRIVING,),
        cost=new_scale_cost,
        effect=take_slip_as_scale,
        recovery=RecoveryCause.POSITION_AND_HEADING,
        label=Label.CALIBRATION_RELEARNED,
    ),
    Transition(
        name="calibration is wrong",
        from_modes=(WheelMode.HEALTHY, WheelMode.SLIPPING, WheelMode.CONSTANT_VELOCITY),
        to_modes=(WheelMode.RELEARNING,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.DRIVING,),
        cost=relearn_cost,
        effect=relearn,
        recovery=RecoveryCause.POSITION_AND_HEADING,
        label=Label.CALIBRATION_RELEARNED,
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
        from_modes=(WheelMode.SLIPPING, WheelMode.SKIDDING, *_SPEED_IGNORED),
        to_modes=(WheelMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.WHEELS,),
        cost=grip_cost,
        effect=reset_wheel_states,
    ),
    Transition(
        name="relearning is over",
        from_modes=(WheelMode.RELEARNING,),
        to_modes=(WheelMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        cost=lambda hypothesis, context: context.priors.wheels.settle_cost,
        effect=keep_states,
    ),
    WRONG_FIRST_HEADING,
    TIME_OUT,
    RESUME,
    LOSE_HEADING,
    FIND_HEADING,
)

RUNNING_COSTS = (
    RunningCost(name="wheels are ignored", modes=_SPEED_IGNORED, cost=ignored_wheels_cost),
    RunningCost(
        name="speed is implausible",
        modes=_SPEED_IGNORED,
        cost=implausible_speed_cost,
    ),
    RunningCost(name="spikes are followed", modes=_SPEED_IGNORED, cost=following_spikes_cost),
    RunningCost(
        name="slip or skid lasts",
        modes=(WheelMode.SLIPPING, WheelMode.SKIDDING),
        cost=lasting_slip_cost,
    ),
    RunningCost(
        name="robot outruns its wheels", modes=(WheelMode.SLIPPING,), cost=forward_slip_cost
    ),
    RunningCost(name="relearning lasts", modes=(WheelMode.RELEARNING,), cost=relearning_cost),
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
        # An alternative relearns instead, so that it does not compete with healthy ones at once.
        if context.course and hypothesis.is_baseline:
            return FIND_HEADING.apply(hypothesis, context)
        return hypothesis
    if context.has_compass or mode is not WheelMode.HEALTHY:
        return hypothesis
    course, yaw_variance = context.course, belief.variance(state.YAW)
    if course and yaw_variance > course.variance + priors.doubtful_yaw_variance:
        return FIND_HEADING.apply(hypothesis, context)
    # In an outage, even a doubtful heading is the best that there is.
    is_dead_reckoning = context.gnss_outage and hypothesis.wheels.has_min_agreement_time
    if yaw_variance > priors.lost_yaw_variance and not is_dead_reckoning:
        return LOSE_HEADING.apply(hypothesis, context)
    return hypothesis


def merge_quadrant(hypothesis: Hypothesis, best: Hypothesis, priors: WheelPriors) -> None:
    """A hypothesis whose yaw has come near that of the best one competes in its quadrant."""
    if hypothesis.wheels.quadrant != best.wheels.quadrant:
        difference = wrap(hypothesis.belief.scalar(state.YAW) - best.belief.scalar(state.YAW))
        if abs(difference) < priors.same_quadrant_angle:
            hypothesis.wheels.quadrant = best.wheels.quadrant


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
