"""How the compass fails and recovers. The tables are at the end."""

from __future__ import annotations

import math

from ...model import state
from ...model.context import Condition, Context
from ...model.hypothesis import Hypothesis, RecoveryCause
from ...model.modes import SourceId
from ...model.transition import Label, RunningCost, Transition, Trigger
from ..common.offset_fault import OffsetFault, offset_duration_cost, wander_onset_cost
from ..gnss import transitions as gnss
from ..gnss.record import GnssMode
from .record import CompassMode

OFFSET = OffsetFault(
    source=SourceId.COMPASS, state=state.COMPASS_OFFSET, offset_mode=CompassMode.OFFSET
)


# Effects


def accept_as_bias(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the offset into the compass bias."""
    OFFSET.move_into(hypothesis, state.COMPASS_BIAS)


def accept_as_turn(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Move the offset into the yaw, and any GNSS offset into the position."""
    OFFSET.move_into(hypothesis, state.YAW)
    gnss.accept_offset(hypothesis, context, squared_innovation)


# Transition costs


def new_bias_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the cost of the remaining patience, plus `compass.new_bias_cost`."""
    remaining = OFFSET.remaining_patience_cost(hypothesis, context)
    return remaining + context.priors.compass.new_bias_cost


def turned_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return the cost of the remaining patience, and more if the heading had been checked.

    It is impossible at first. The patience is waived if the fixes began to wander at the same time.
    """
    priors, duration = context.priors.compass, hypothesis.compass.fault_duration
    if duration < priors.min_turn_offset_time:
        return math.inf
    # Fixes that began to wander at the same moment show that the path has turned too.
    fixes_confirm_turn = (
        hypothesis.modes.gnss is GnssMode.WANDERING
        and abs(hypothesis.gnss.fault_duration - duration) < priors.simultaneous_onset_time
    )
    heading_was_checked = (
        hypothesis.wheels.has_min_agreement_time
        or context.turn_is_from_gyro
        or not context.stationary
    )
    cost = 0.0 if fixes_confirm_turn else OFFSET.remaining_patience_cost(hypothesis, context)
    if heading_was_checked:
        cost += priors.checked_heading_cost
    return cost


# Running costs


def lasting_offset_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `faults.offset_cost_per_patience` per `recovery.patience`, while headings arrive."""
    return offset_duration_cost(context.review_interval, context) if context.has_compass else 0.0


# Tables

CLEAR = Transition(
    name="compass fault ends",
    from_modes=(CompassMode.OFFSET, CompassMode.WANDERING),
    to_modes=(CompassMode.HEALTHY,),
    triggers=(Trigger.SATURATION,),
    cost=lambda hypothesis, context: context.priors.compass.clear_cost,
    effect=OFFSET.clear,
)

TRANSITIONS = (
    Transition(
        name="compass jumps",
        from_modes=(CompassMode.HEALTHY, CompassMode.WANDERING),
        to_modes=(CompassMode.OFFSET,),
        triggers=(Trigger.SATURATION,),
        cost=lambda hypothesis, context: context.priors.compass.offset_onset_cost,
        effect=OFFSET.jump,
    ),
    CLEAR,
    Transition(
        name="compass starts to wander",
        from_modes=(CompassMode.HEALTHY,),
        to_modes=(CompassMode.WANDERING,),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.COMPASS,),
        cost=wander_onset_cost,
        effect=OFFSET.start_wandering,
    ),
    Transition(
        name="compass offset is a new bias",
        from_modes=(CompassMode.OFFSET,),
        to_modes=(CompassMode.HEALTHY,),
        triggers=(Trigger.REVIEW, Trigger.OVERDUE),
        requires=(Condition.COMPASS,),
        cost=new_bias_cost,
        effect=accept_as_bias,
        recovery=RecoveryCause.COMPASS_OFFSET,
        label=Label.COMPASS_BIAS_CHANGED,
    ),
    Transition(
        name="compass has wandered to a new bias",
        from_modes=(CompassMode.WANDERING,),
        to_modes=(CompassMode.HEALTHY,),
        triggers=(Trigger.REVIEW, Trigger.OVERDUE),
        requires=(Condition.COMPASS,),
        cost=lambda hypothesis, context: context.priors.compass.wandered_bias_cost,
        effect=accept_as_bias,
        recovery=RecoveryCause.COMPASS_OFFSET,
        label=Label.COMPASS_BIAS_CHANGED,
    ),
    Transition(
        name="robot was turned",
        from_modes=(CompassMode.OFFSET,),
        to_modes=(CompassMode.HEALTHY, GnssMode.HEALTHY),
        triggers=(Trigger.REVIEW, Trigger.OVERDUE),
        requires=(Condition.COMPASS,),
        cost=turned_cost,
        effect=accept_as_turn,
        recovery=RecoveryCause.HEADING,
        label=Label.ROBOT_WAS_TURNED,
    ),
)

RUNNING_COSTS = (
    RunningCost(name="compass offset lasts", modes=(CompassMode.OFFSET,), cost=lasting_offset_cost),
)


# Rules without a cost


def advance_record(hypothesis: Hypothesis, context: Context) -> None:
    """Count the time since the last review. All time in the healthy mode counts as agreement."""
    OFFSET.advance_record(hypothesis, context, is_silent=not context.has_compass, agrees=True)


def is_overdue(hypothesis: Hypothesis, context: Context) -> bool:
    """Return whether it has taken the compass to be faulty for too long."""
    record, mode, priors = hypothesis.compass, hypothesis.modes.compass, context.priors.faults
    if mode is CompassMode.HEALTHY:
        return False
    if mode is CompassMode.OFFSET:
        return record.fault_duration > record.patience(context.max_patience, priors)
    return OFFSET.has_wandered_too_long(hypothesis, context, priors.wander_patience_factor)
