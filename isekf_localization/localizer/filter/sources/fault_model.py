"""The fault models of all sources together, as the bank needs them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from ..model.context import Condition, Context
from ..model.hypothesis import Hypothesis
from ..model.modes import Modes, SourceId
from ..model.transition import RunningCost, Transition, Trigger
from .compass import transitions as compass
from .gnss import transitions as gnss
from .slam import transitions as slam
from .velocity import transitions as velocity
from .wheels import transitions as wheels

_SOURCES = gnss, compass, wheels, velocity, slam

TRANSITIONS: tuple[Transition, ...] = tuple(
    transition for source in _SOURCES for transition in source.TRANSITIONS
)
RUNNING_COSTS: tuple[RunningCost, ...] = tuple(
    running_cost for source in _SOURCES for running_cost in source.RUNNING_COSTS
)


class Option(NamedTuple):
    """A transition that is open to a hypothesis, and the modes that it leads to."""

    transition: Transition
    modes: Modes


@cache
def on_saturation(modes: Modes, source: SourceId) -> tuple[Option, ...]:
    """Return the transitions to try when a sample of this source is saturated."""
    return _options(modes, Trigger.SATURATION, _transitions_of(source))


@cache
def on_review(modes: Modes, conditions: frozenset[Condition]) -> tuple[Option, ...]:
    """Return the transitions to try in a review, while these conditions hold."""
    possible = (row for row in TRANSITIONS if conditions.issuperset(row.requires))
    return _options(modes, Trigger.REVIEW, possible)


def when_overdue(hypothesis: Hypothesis, context: Context) -> tuple[Option, ...]:
    """Return the transitions of which it must take one, if it has rejected a sensor for too long.

    Costs alone could reject good fixes for ever, if every way back to them looked improbable.
    """
    if gnss.is_overdue(hypothesis, context):
        source = SourceId.GNSS
    elif compass.is_overdue(hypothesis, context):
        source = SourceId.COMPASS
    elif slam.is_overdue(hypothesis, context):
        source = SourceId.SLAM
    else:
        return ()
    return _options(hypothesis.modes, Trigger.OVERDUE, _transitions_of(source))


def after_forced_transitions(
    hypothesis: Hypothesis, context: Context, *, wheels_were_timed_out: bool
) -> Hypothesis:
    """Return the hypothesis after the transitions that are no matter of probability."""
    hypothesis = wheels.follow_wheel_timeout(
        hypothesis, context, were_timed_out=wheels_were_timed_out
    )
    hypothesis = gnss.clear_expired_fault(hypothesis, context)
    return wheels.follow_heading_uncertainty(hypothesis, context)


@cache
def running_costs(modes: Modes) -> tuple[RunningCost, ...]:
    """Return the running costs that a hypothesis in these modes pays."""
    return tuple(row for row in RUNNING_COSTS if any(mode in modes for mode in row.modes))


def advance_records(hypothesis: Hypothesis, context: Context) -> None:
    """Count the time since the last review in its record of each sensor."""
    for source in (gnss, compass, slam):
        source.advance_record(hypothesis, context)
    velocity.expire_modes(hypothesis, context)


def _transitions_of(source: SourceId) -> Iterable[Transition]:
    return (transition for transition in TRANSITIONS if transition.source is source)


def _options(
    modes: Modes, trigger: Trigger, transitions: Iterable[Transition]
) -> tuple[Option, ...]:
    return tuple(
        Option(transition=transition, modes=modes.with_modes(*transition.to_modes))
        for transition in transitions
        if trigger in transition.triggers and transition.is_open_from(modes)
    )
