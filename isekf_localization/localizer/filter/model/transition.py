"""The two kinds of row in a source's fault model: mode transitions and running costs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from ..sources.common.record import Mode
from .context import Condition, Context
from .hypothesis import History, Hypothesis, RecoveryCause
from .modes import Modes, SourceId, source_of

# Returns -ln of a prior probability. Infinity rules the transition out.
CostFunction = Callable[[Hypothesis, Context], float]
# Changes a fork that still has the old modes. The last argument is the squared length of the
# innovation that triggered the transition, or 0 if none did.
Effect = Callable[[Hypothesis, Context, float], None]


class Trigger(Enum):
    """When a transition is tried. Each value describes its trigger in the manual."""

    SATURATION = "saturated sample"  # That sample then scores the transition.
    REVIEW = "review"  # The samples that follow score it.
    OVERDUE = "overdue"  # The hypothesis has used up its patience, and must take one of these.
    START = "first heading"  # It adds an alternative beside a heading that is not yet checked.
    FORCED = "forced"  # The filter applies it when a condition holds, with no alternative.


class Label(Enum):
    """What a transition says about the past. The smoother reads these."""

    NONE = auto()
    GNSS_JUMPED = auto()
    GNSS_SNAPPED_BACK = auto()
    ROBOT_WAS_MOVED = auto()
    ROBOT_WAS_TURNED = auto()
    RESTARTED_AT_FIX = auto()
    COMPASS_BIAS_CHANGED = auto()
    CALIBRATION_RELEARNED = auto()


def no_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return no cost."""
    return 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Transition:
    """A change of mode: when it may happen, how improbable it is, and what it does to the state."""

    name: str
    from_modes: tuple[Mode, ...]  # all of one source
    to_modes: tuple[Mode, ...] = ()  # A source that is not named here keeps its mode.
    triggers: tuple[Trigger, ...]
    requires: tuple[Condition, ...] = ()  # in a review
    cost: CostFunction = no_cost
    effect: Effect
    recovery: RecoveryCause = RecoveryCause.NONE  # if it accepts a sensor that was rejected
    label: Label = Label.NONE

    @property
    def source(self) -> SourceId:
        return source_of(self.from_modes[0])

    def is_open_from(self, modes: Modes) -> bool:
        starts_there = modes[self.source] in self.from_modes
        return starts_there and modes.with_modes(*self.to_modes).is_observable

    def apply(
        self, parent: Hypothesis, context: Context, squared_innovation: float = 0.0
    ) -> Hypothesis:
        """Return the hypothesis after this transition. The parent stays as it is."""
        child = parent.fork()
        self.effect(child, context, squared_innovation)
        child.modes = parent.modes.with_modes(*self.to_modes)
        if parent.history:
            child.history = History(latest=self, earlier=parent.history)
        return child


@dataclass(frozen=True, kw_only=True, eq=False)
class RunningCost:
    """A cost that a hypothesis pays at each review, for as long as it keeps a fault."""

    name: str
    modes: tuple[Mode, ...]
    cost: CostFunction  # for the time since the last review
