"""How the receiver's velocity fails and recovers. The table is at the end."""

from __future__ import annotations

import math

from ...model import state
from ...model.context import Condition, Context
from ...model.hypothesis import Hypothesis
from ...model.modes import SourceId
from ...model.transition import RunningCost, Transition, Trigger
from ..common.offset_fault import OffsetFault, wander_onset_cost
from ..gnss import transitions as gnss
from ..gnss.record import GnssMode
from ..wheels import transitions as wheels
from ..wheels.record import WheelMode
from .record import VelocityMode

OFFSET = OffsetFault(
    source=SourceId.VELOCITY, state=state.VELOCITY_OFFSET, offset_mode=VelocityMode.OFFSET
)


# Effects


def wander_with_fixes(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Let the fixes wander, at a rate that absorbs the velocity's innovation."""
    if hypothesis.modes.gnss is not GnssMode.WANDERING:
        gnss.start_wandering(hypothesis, context, squared_innovation)
    variance = context.priors.faults.jump_variance_factor * squared_innovation
    hypothesis.belief.add_variance(state.GNSS_OFFSET_RATE, variance)


def manoeuvre(hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
    """Add the noise of a manoeuvre since the last fix, and for one more period to the velocity."""
    wheels.manoeuvre(hypothesis, context, squared_innovation)
    variance = context.priors.wheels.manoeuvre_noise * context.priors.velocity.update_period
    hypothesis.belief.add_variance(state.VELOCITY, variance)


# Transition costs


def wander_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `velocity.wander_cost`, plus that of the fixes starting to wander.

    It needs established, healthy wheels and no RTK. Without such wheels, a receiver that is misled
    as a whole would explain any motion.
    """
    wheels_can_show_it = (
        hypothesis.modes.wheels is WheelMode.HEALTHY and hypothesis.wheels.has_long_agreement_time
    )
    if context.is_rtk or not wheels_can_show_it:
        return math.inf
    fixes_cost = wander_onset_cost(hypothesis, context)
    if hypothesis.modes.gnss is GnssMode.WANDERING and fixes_cost < math.inf:
        fixes_cost = 0.0
    return context.priors.velocity.wander_cost + fixes_cost


def lasting_offset_cost(duration: float, hypothesis: Hypothesis, context: Context) -> float:
    """Return what an offset pays with each sample for having lasted since the one before."""
    if hypothesis.modes.velocity is not VelocityMode.OFFSET:
        return 0.0
    return duration / context.priors.velocity.offset_mean_time


# Tables

CLEAR = Transition(
    name="velocity fault ends",
    from_modes=(VelocityMode.WANDERING, VelocityMode.OFFSET),
    to_modes=(VelocityMode.HEALTHY,),
    triggers=(Trigger.SATURATION,),
    cost=lambda hypothesis, context: context.priors.velocity.clear_cost,
    effect=OFFSET.clear,
)

TRANSITIONS = (
    Transition(
        name="velocity jumps",
        from_modes=(VelocityMode.HEALTHY,),
        to_modes=(VelocityMode.OFFSET,),
        triggers=(Trigger.SATURATION,),
        cost=lambda hypothesis, context: context.priors.velocity.offset_onset_cost,
        effect=OFFSET.jump,
    ),
    Transition(
        name="velocity runs away with the fixes",
        from_modes=(VelocityMode.HEALTHY, VelocityMode.WANDERING),
        to_modes=(VelocityMode.WANDERING, GnssMode.WANDERING),
        triggers=(Trigger.SATURATION,),
        cost=wander_cost,
        effect=wander_with_fixes,
    ),
    Transition(
        name="velocity shows a manoeuvre",
        from_modes=(VelocityMode.HEALTHY,),
        triggers=(Trigger.SATURATION,),
        cost=wheels.manoeuvre_cost,
        effect=manoeuvre,
    ),
    CLEAR,
    Transition(
        name="velocity starts to wander with the fixes",
        from_modes=(VelocityMode.HEALTHY,),
        to_modes=(VelocityMode.WANDERING, GnssMode.WANDERING),
        triggers=(Trigger.REVIEW,),
        requires=(Condition.FIXES,),
        cost=wander_cost,
        effect=wander_with_fixes,
    ),
    Transition(
        name="velocity stops wandering",
        from_modes=(VelocityMode.WANDERING,),
        to_modes=(VelocityMode.HEALTHY,),
        triggers=(Trigger.REVIEW,),
        cost=CLEAR.cost,
        effect=OFFSET.clear,
    ),
)

RUNNING_COSTS: tuple[RunningCost, ...] = ()  # An offset pays with each sample instead.


# Rules without a cost


def expire_modes(hypothesis: Hypothesis, context: Context) -> None:
    """A velocity that has ended is absent, and it wanders only for as long as the fixes do."""
    modes = hypothesis.modes
    if modes.velocity is VelocityMode.HEALTHY and not context.has_velocity_or_pose:
        hypothesis.modes = modes.with_modes(VelocityMode.ABSENT)
    elif modes.velocity is VelocityMode.WANDERING and modes.gnss is not GnssMode.WANDERING:
        hypothesis.modes = modes.with_modes(VelocityMode.HEALTHY)
