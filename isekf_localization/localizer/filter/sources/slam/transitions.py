"""How the SLAM pose fails and recovers. The tables are at the end."""

from __future__ import annotations

import math

from ...model import state
from ...model.context import Condition, Context
from ...model.hypothesis import Hypothesis, RecoveryCause
from ...model.modes import SourceId
from ...model.transition import Label, RunningCost, Transition, Trigger
from ..common.offset_fault import OffsetFault
from ..wheels import transitions as wheels
from .record import SlamMode

OFFSET = OffsetFault(
    source=SourceId.SLAM,
    state=state.SLAM_OFFSET,
    offset_mode=SlamMode.OFFSET,
    second_jump_is_new_fault=False,
)


# Effects


def lose_tracking(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Give the offset an unknown rate."""
    OFFSET.start_wandering(hypothesis, context, squared_innovation)
    variance = context.priors.slam.lost_rate_variance + abs(context.wheel_velocity) ** 2
    hypothesis.belief.reset(state.SLAM_OFFSET_RATE, variance=variance)


def regain_tracking(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Keep the offset where it is."""


def move_frame(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the offset into the SLAM frame, as after a loop closure. The robot does not move."""
    OFFSET.move_into(hypothesis, state.SLAM_POINT)


def follow_correction(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the offset into the position, and widen the yaw, since the localizer is right now."""
    OFFSET.move_into(hypothesis, state.POSITION, sign=-1.0)  # position = point + offset
    hypothesis.belief.add_variance(state.YAW, context.priors.slam.corrected_yaw_std**2)


# Transition costs


def correction_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return what the offset would still pay until `slam.correction_time`.

    It needs a known frame. While fixes arrive, they must be offset in the same direction.
    """
    belief = hypothesis.belief
    gnss_offset, slam_offset = belief.vector(state.GNSS_OFFSET), belief.vector(state.SLAM_OFFSET)
    brings_fixes_closer = abs(gnss_offset - slam_offset) < abs(gnss_offset)
    if not (context.pose_frame_is_known and (context.gnss_outage or brings_fixes_closer)):
        return math.inf
    priors = context.priors.slam
    remaining = priors.correction_time - hypothesis.slam.fault_duration
    return max(remaining, -context.priors.faults.max_overtime) / priors.offset_mean_time


def frame_move_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return no cost; a known frame cannot move."""
    return math.inf if context.pose_frame_is_known else 0.0


def tracking_loss_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `slam.tracking_loss_cost`, and more without wheels; needs wheels or fixes."""
    priors = context.priors.slam
    if not context.wheels_timed_out:
        return priors.tracking_loss_cost
    if context.gnss_outage:
        return math.inf
    return priors.tracking_loss_cost + priors.tracking_loss_no_wheels_cost


def faded_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `faults.faded_offset_cost`, plus half the offset's square over its variance."""
    return OFFSET.faded_cost(hypothesis, context, context.priors.slam.min_position_std**2)


# Running costs


def lasting_offset_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return 1 per `slam.offset_mean_time`."""
    return context.review_interval / context.priors.slam.offset_mean_time


# Tables

_FAULTS = (SlamMode.OFFSET, SlamMode.WANDERING)

CLEAR = Transition(
    name="pose fault ends",
    from_modes=_FAULTS,
    to_modes=(SlamMode.HEALTHY,),
    triggers=(Trigger.SATURATION,),
    cost=lambda hypothesis, context: context.priors.slam.clear_cost,
    effect=OFFSET.clear,
)

TRANSITIONS = (
    Transition(
        name="pose jumps",
        from_modes=(SlamMode.HEALTHY, *_FAULTS),
        to_modes=(SlamMode.OFFSET,),
        triggers=(Trigger.SATURATION,),
        cost=lambda hypothesis, context: context.priors.slam.jump_cost,
        effect=OFFSET.jump,
    ),
    Transition(
        name="pose shows a manoeuvre",
        from_modes=(SlamMode.HEALTHY, SlamMode.OFFSET),
        triggers=(Trigger.SATURATION,),
        cost=wheels.manoeuvre_cost,
        effect=wheels.manoeuvre,
    ),
    CLEAR,
    Transition(
        name="pose offset has faded",
        from_modes=_FAULTS,
        to_modes=(SlamMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        cost=faded_cost,
        effect=OFFSET.clear,
    ),
    Transition(
        name="pose starts to wander",
        from_modes=(SlamMode.HEALTHY,),
        to_modes=(SlamMode.WANDERING,),
        triggers=(Trigger.REVIEW,),
        cost=tracking_loss_cost,
        effect=lose_tracking,
    ),
    Transition(
        name="pose tracks again",
        from_modes=(SlamMode.WANDERING,),
        to_modes=(SlamMode.OFFSET,),
        triggers=(Trigger.REVIEW,),
        cost=lambda hypothesis, context: context.priors.slam.tracking_regained_cost,
        effect=regain_tracking,
    ),
    Transition(
        name="localizer has corrected itself",
        from_modes=(SlamMode.OFFSET,),
        to_modes=(SlamMode.HEALTHY,),
        triggers=(Trigger.REVIEW, Trigger.OVERDUE),
        requires=(Condition.KNOWN_POSE_FRAME,),
        cost=correction_cost,
        effect=follow_correction,
        recovery=RecoveryCause.POSITION,
        label=Label.ROBOT_WAS_MOVED,
    ),
    Transition(
        name="SLAM frame has moved",
        from_modes=(SlamMode.OFFSET,),
        to_modes=(SlamMode.HEALTHY,),
        triggers=(Trigger.OVERDUE,),
        cost=frame_move_cost,
        effect=move_frame,
    ),
)

RUNNING_COSTS = (
    RunningCost(name="pose offset lasts", modes=(SlamMode.OFFSET,), cost=lasting_offset_cost),
)


# Rules without a cost


def advance_record(hypothesis: Hypothesis, context: Context) -> None:
    """Count the time since the last review."""
    if hypothesis.modes.slam in _FAULTS:
        hypothesis.slam.fault_duration += context.review_interval


def is_overdue(hypothesis: Hypothesis, context: Context) -> bool:
    """Return whether an offset has lasted so long that the robot or the frame must move."""
    if hypothesis.modes.slam is not SlamMode.OFFSET:
        return False
    duration, priors = hypothesis.slam.fault_duration, context.priors.slam
    if not context.pose_frame_is_known:
        return duration > priors.max_offset_time
    return duration > priors.max_correction_time and correction_cost(hypothesis, context) < math.inf
