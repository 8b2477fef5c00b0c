"""How the fixes fail and recover. The tables are at the end."""

from __future__ import annotations

import math

from ...model import state
from ...model.context import Condition, Context
from ...model.hypothesis import Hypothesis, RecoveryCause
from ...model.modes import SourceId
from ...model.transition import Label, RunningCost, Transition, Trigger
from ..common.offset_fault import OffsetFault, offset_duration_cost, wander_onset_cost
from ..wheels import transitions as wheels
from ..wheels.record import WheelMode
from .model import wander_rate_variance
from .record import GnssMode

OFFSET = OffsetFault(source=SourceId.GNSS, state=state.GNSS_OFFSET, offset_mode=GnssMode.OFFSET)


# Effects


def start_wandering(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Let the offset take a random walk, with an unknown rate."""
    variance = wander_rate_variance(hypothesis, context)
    hypothesis.belief.reset(state.GNSS_OFFSET_RATE, variance=variance)
    OFFSET.start_wandering(hypothesis, context, squared_innovation)


def start_holding(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """From now on, let the offset cancel the robot's motion."""
    start_wandering(hypothesis, context, squared_innovation)


def run_away(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Widen the offset by the innovation, and its rate as if that had taken one second."""
    hypothesis.belief.add_variance(state.GNSS_OFFSET, squared_innovation)
    hypothesis.belief.add_variance(state.GNSS_OFFSET_RATE, squared_innovation)


def snap_back(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Widen position and velocity, which a slowly growing fault had pulled along.

    Reset the agreement time, so that the next jump is followed sooner.
    """
    belief, priors = hypothesis.belief, context.priors
    speed = abs(belief.vector(state.VELOCITY))
    belief.add_variance(state.POSITION, priors.faults.jump_variance_factor * squared_innovation)
    belief.add_variance(state.VELOCITY, priors.gnss.snap_back_velocity_variance + speed**2)
    hypothesis.gnss.forget_agreement()


def change_satellites(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Replace most of the drift by a new random value.

    Without wheels, reset the agreement time too, so that the next jump is followed sooner.
    """
    if context.fixes_are_alone:
        # Nothing shows whether the fixes were right before this jump or after it.
        hypothesis.gnss.forget_agreement()
    kept = context.priors.gnss.satellite_change_correlation
    renewed_variance = (1 - kept**2) * context.gnss_noise.drift_variance
    hypothesis.belief.scale_state(state.GNSS_DRIFT, kept)
    hypothesis.belief.add_variance(state.GNSS_DRIFT, renewed_variance)


def accept_offset(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the offset into the position, since the robot has really moved."""
    if hypothesis.has_slam_odometry(context):
        hypothesis.belief.add_state(state.SLAM_POINT, state.GNSS_OFFSET)
    OFFSET.move_into(hypothesis, state.POSITION)


def restart_at_fix(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move to the last fix with an unknown velocity. Keep the heading and the calibration."""
    belief, record = hypothesis.belief, hypothesis.gnss
    distance_to_fix = record.unused_innovation + belief.vector(state.GNSS_OFFSET)
    belief.reset(state.GNSS_OFFSET)
    wheels.ignore_wheels(hypothesis, context, squared_innovation)
    belief.add_state(state.POSITION, state.GNSS_DRIFT)
    belief.reset(state.GNSS_DRIFT, variance=context.gnss_noise.drift_variance)
    belief.reset(
        state.POSITION,
        mean=belief.vector(state.POSITION) + distance_to_fix,
        variance=abs(distance_to_fix) ** 2 + context.gnss_fault_variance,
    )
    if hypothesis.has_slam_odometry(context):
        belief.set_mean(state.SLAM_POINT, belief.vector(state.SLAM_POINT) + distance_to_fix)
        belief.add_variance(state.SLAM_POINT, abs(distance_to_fix) ** 2)
    belief.add_variance(state.VELOCITY, context.priors.wheels.unknown_velocity_std**2)
    record.forget_agreement()
    record.forget_dispute()
    hypothesis.restart_saturation(SourceId.GNSS, context.parameters)


# Transition costs


def offset_onset_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `gnss.offset_onset_cost`, more with the wheels' fault share, or without wheels."""
    priors = context.priors.gnss
    cost = priors.offset_onset_cost
    if not context.wheels_timed_out:
        # Wheels that often fail are weak evidence that the robot did not move.
        return cost + priors.poor_wheels_cost * math.sqrt(hypothesis.wheels.excess_fault_share)
    if not context.has_map_pose:
        cost += priors.no_wheels_cost
        if context.has_velocity_or_pose:
            cost += priors.aided_without_wheels_cost
    return cost


def repeated_jump_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `gnss.repeated_jump_cost`; impossible once the patience has run out."""
    record = hypothesis.gnss
    if record.fault_duration > record.patience(context.max_patience, context.priors.faults):
        return math.inf  # The offset is now kept only in case it ends.
    return context.priors.gnss.repeated_jump_cost


def runaway_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `gnss.runaway_cost`.

    It is impossible with RTK. It needs a map pose, or established and reliable wheels.
    """
    record = hypothesis.wheels
    wheels_can_show_it = record.has_long_agreement_time and record.has_low_fault_share
    if context.is_rtk or not (wheels_can_show_it or context.has_map_pose):
        return math.inf
    return context.priors.gnss.runaway_cost


def snap_back_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `gnss.snap_back_cost`, and more among spikes; only with fixes alone, and no RTK."""
    if context.is_rtk or not context.fixes_are_alone:
        return math.inf
    priors = context.priors.gnss
    return priors.snap_back_cost + priors.snap_back_spike_cost * context.gnss_spike_share


def satellite_change_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `gnss.satellite_change_cost`, or less if the receiver smooths."""
    if context.receiver_smooths:
        return context.priors.gnss.smoothing_satellite_change_cost
    return context.priors.gnss.satellite_change_cost


def manoeuvre_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the wheels' `manoeuvre_cost`, and more among spikes or with a velocity or pose."""
    priors = context.priors.gnss
    added_cost = priors.manoeuvre_spike_cost * context.gnss_spike_share
    if context.has_velocity_or_pose:
        added_cost += priors.manoeuvre_aided_cost
    return wheels.manoeuvre_cost(hypothesis, context) + added_cost


def holding_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the cost of starting to wander, plus `gnss.holding_cost`."""
    return wander_onset_cost(hypothesis, context) + context.priors.gnss.holding_cost


def faded_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `faults.faded_offset_cost`, plus half the offset's square over its variance."""
    return OFFSET.faded_cost(hypothesis, context, context.gnss_noise.white_variance)


# Running costs


def lasting_offset_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `faults.offset_cost_per_patience` per `recovery.patience`, while fixes arrive."""
    return 0.0 if context.gnss_outage else offset_duration_cost(context.review_interval, context)


def stationary_wander_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return up to 1 per `gnss.stationary_wander_time`, while the wheels report no motion."""
    if context.gnss_outage or context.wheels_timed_out or not context.stationary:
        return 0.0
    priors = context.priors.gnss
    rate = abs(hypothesis.belief.vector(state.GNSS_OFFSET_RATE)) / priors.stationary_wander_rate
    return context.review_interval / priors.stationary_wander_time * min(rate**2, 1.0)


def outage_credit(hypothesis: Hypothesis, context: Context) -> float:
    """Return minus `gnss.outage_credit`, spread over the start of an outage."""
    priors = context.priors.gnss
    credit_ends = context.gnss_timeout + priors.outage_credit_time
    if not (context.gnss_outage and context.time_since_fix < credit_ends):
        return 0.0
    return -priors.outage_credit * context.review_interval / priors.outage_credit_time


# Tables

_FAULTS = (GnssMode.OFFSET, GnssMode.WANDERING, GnssMode.HOLDING)

CLEAR = Transition(
    name="GNSS fault ends",
    from_modes=_FAULTS,
    to_modes=(GnssMode.HEALTHY,),
    triggers=(Trigger.SATURATION, Trigger.FORCED),
    cost=lambda hypothesis, context: context.priors.gnss.clear_cost,
    effect=OFFSET.clear,
)

TRANSITIONS = (
    Transition(
        name="fixes jump",
        from_modes=(GnssMode.HEALTHY, GnssMode.WANDERING, GnssMode.HOLDING),
        to_modes=(GnssMode.OFFSET,),
        triggers=(Trigger.SATURATION,),
        cost=offset_onset_cost,
        effect=OFFSET.jump,
        label=Label.GNSS_JUMPED,
    ),
    Transition(
        name="fixes jump again",
        from_modes=(GnssMode.OFFSET,),
        triggers=(Trigger.SATURATION,),
        cost=repeated_jump_cost,
        effect=OFFSET.jump,
        label=Label.GNSS_JUMPED,
    ),
    Transition(
        name="fixes run away",
        from_modes=(GnssMode.OFFSET, GnssMode.WANDERING),
        to_modes=(GnssMode.WANDERING,),
        triggers=(Trigger.SATURATION,),
        cost=runaway_cost,
        effect=run_away,
    ),
    Transition(
        name="fixes snap back",
        from_modes=(GnssMode.HEALTHY,),
        triggers=(Trigger.SATURATION,),
        cost=snap_back_cost,
        effect=snap_back,
        label=Label.GNSS_SNAPPED_BACK,
    ),
    CLEAR,
    Transition(
        name="satellites change",
        from_modes=(GnssMode.HEALTHY, GnssMode.OFFSET, GnssMode.WANDERING),
        triggers=(Trigger.SATURATION,),
        cost=satellite_change_cost,
        effect=change_satellites,
    ),
    Transition(
        name="fixes show a manoeuvre",
        from_modes=(GnssMode.HEALTHY, GnssMode.OFFSET),
        triggers=(Trigger.SATURATION,),
        cost=manoeuvre_cost,
        effect=wheels.manoeuvre,
    ),
    Transition(
        name="fixes start to wander",
        from_modes=(GnssMode.HEALTHY,),
        to_modes=(GnssMode.WANDERING,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.FIXES,),
        cost=wander_onset_cost,
        effect=start_wandering,
    ),
    Transition(
        name="receiver starts to hold",
        from_modes=(GnssMode.HEALTHY,),
        to_modes=(GnssMode.HOLDING,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.FIXES, Condition.DRIVING, Condition.SMOOTHING_RECEIVER),
        cost=holding_cost,
        effect=start_holding,
    ),
    Transition(
        name="GNSS offset has faded",
        from_modes=(GnssMode.OFFSET, GnssMode.WANDERING),
        to_modes=(GnssMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.FIXES,),
        cost=faded_cost,
        effect=OFFSET.clear,
    ),
    Transition(
        name="robot was moved",
        from_modes=(GnssMode.OFFSET,),
        to_modes=(GnssMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.FIXES,),
        cost=OFFSET.remaining_patience_cost,
        effect=accept_offset,
        recovery=RecoveryCause.POSITION,
        label=Label.ROBOT_WAS_MOVED,
    ),
    Transition(
        name="restart at the fix",
        from_modes=(GnssMode.HEALTHY, *_FAULTS),
        to_modes=(GnssMode.HEALTHY, WheelMode.CONSTANT_VELOCITY),
        triggers=(Trigger.OVERDUE,),
        cost=lambda hypothesis, context: context.priors.gnss.restart_cost,
        effect=restart_at_fix,
        recovery=RecoveryCause.POSITION,
        label=Label.RESTARTED_AT_FIX,
    ),
)

RUNNING_COSTS = (
    RunningCost(name="GNSS offset lasts", modes=(GnssMode.OFFSET,), cost=lasting_offset_cost),
    RunningCost(
        name="fixes wander at rest", modes=(GnssMode.WANDERING,), cost=stationary_wander_cost
    ),
    RunningCost(name="GNSS fault ends in an outage", modes=_FAULTS, cost=outage_credit),
)


# Rules without a cost


def advance_record(hypothesis: Hypothesis, context: Context) -> None:
    """Count the time since the last review."""
    record, duration = hypothesis.gnss, context.review_interval
    disagrees = hypothesis.disagrees_with_gnss(context)
    if context.gnss_outage:
        record.limit_agreement(_max_agreement_time(hypothesis, context))
    else:
        change = duration if disagrees else -duration
        record.time_rejecting = max(record.time_rejecting + change, 0.0)
    # A hypothesis that ignores working wheels follows any fixes, which confirms nothing.
    is_checked = hypothesis.modes.uses_wheel_speed or context.wheels_timed_out
    OFFSET.advance_record(
        hypothesis, context, is_silent=context.gnss_outage, agrees=is_checked and not disagrees
    )


def _max_agreement_time(hypothesis: Hypothesis, context: Context) -> float:
    """An estimate that may be further off than a faulty fix has little ground to reject one."""
    fault_variance = context.priors.gnss.large_fault_std**2
    position_variance = hypothesis.belief.variance(state.POSITION)
    longest = context.priors.faults.max_agreement_factor * context.max_patience
    return longest * fault_variance / (fault_variance + position_variance)


def is_overdue(hypothesis: Hypothesis, context: Context) -> bool:
    """Return whether it has rejected the fixes, or taken them to wander, for too long."""
    record, priors = hypothesis.gnss, context.priors
    if record.time_rejecting:
        patience = record.patience(context.max_patience, priors.faults)
        slow_receiver_allowance = context.gnss_timeout - priors.gnss.min_timeout
        limit = priors.gnss.rejection_patience_factor * patience + slow_receiver_allowance
        if record.time_rejecting > limit and hypothesis.disagrees_with_gnss(context):
            return True

    if hypothesis.modes.gnss is GnssMode.WANDERING:
        factor = priors.faults.wander_patience_factor
    elif hypothesis.modes.gnss is GnssMode.HOLDING:
        factor = priors.gnss.holding_patience_factor
    else:
        return False
    return OFFSET.has_wandered_too_long(hypothesis, context, factor) and not context.gnss_outage


def clear_expired_fault(hypothesis: Hypothesis, context: Context) -> Hypothesis:
    """After a long outage the receiver sees another sky, so its last fault is over."""
    expiry = context.gnss_timeout + context.priors.gnss.fault_expiry_time
    if context.time_since_fix > expiry and hypothesis.modes.gnss is not GnssMode.HEALTHY:
        return CLEAR.apply(hypothesis, context)
    return hypothesis
