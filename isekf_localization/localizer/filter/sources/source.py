"""What the estimator asks of a source, and what the sources' faults have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.results import Entry, Fusion

from ..bank.bank import Bank
from ..bank.stack import Fit
from ..model.cloning import Cloneable
from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.motion import Step
from ..model.scales import COMMON, OCCASIONAL, RARE, SIGNIFICANT, SILENT_AFTER, UNUSUAL, VERY_RARE
from ..model.state import State
from .wheels.odometer import Odometer

JUMP = SIGNIFICANT**2  # times the squared innovation: wide enough for an offset to take all of it
STRETCH = 1.5  # times the patience, for a source that strays and so does not vouch for itself


class Outlook(Protocol):
    """The leader, as `Output` carries it on from the bank's last step."""

    to_map: complex  # turns and stretches the odometer's path into the map

    def fix(self, step: Step, antenna: complex) -> complex: ...


class Receiver(Protocol):
    fix: MapFix  # the last that was heard
    agrees: bool


class Scene(Protocol):
    """The estimator, as a source sees it."""

    odometer: Odometer
    notes: list[Entry]
    bank: Bank | None
    unreported_turn: float  # that late wheels have yet to report
    last_step: Step

    @property
    def gnss(self) -> Receiver: ...
    @property
    def output(self) -> Outlook | None: ...
    def step(self) -> Step: ...
    def context(self) -> Context: ...
    def start(self, position: complex, variance: float, antenna: complex) -> None: ...


class Source(Cloneable, ABC):
    time = -math.inf  # of the last sample that counted

    @abstractmethod
    def hear(self, sample: Any, scene: Scene) -> bool:
        """Check a sample and learn from it. Return whether the bank must step for it now."""

    @abstractmethod
    def fuse(self, bank: Bank, scene: Scene) -> None:
        """The bank has just stepped: correct it by what has been heard, if that is due."""


def fusion(time: float, sensor: str, fit: Fit, samples: int = 1, place: complex = 0j) -> Fusion:
    length, saturated = math.sqrt(fit.nis / len(fit.innovation)), fit.saturated
    return Fusion(time, sensor, length, saturated.bound, saturated.weight, samples, place)


def extended(bank: Bank) -> list[Hypothesis]:
    """Return forks of the hypotheses that have all the states."""
    bank.hypotheses = [h.clone() for h in bank.hypotheses]
    for h in bank.hypotheses:
        h.belief = h.belief.extended()
    return bank.hypotheses


class Offset(NamedTuple):
    """A fault that adds to a source's samples. The methods are rewrites, and a cost."""

    source: int
    state: State
    renews: bool = True  # a second jump is a new fault

    def stray(self, h: Hypothesis, context: Context, square: float) -> None:
        """A fault that only changes its kind keeps its age, so it cannot outlast the patience."""
        if h.modes[self.source] == "sound":
            h.faulty[self.source] = 0.0

    def jump(self, h: Hypothesis, context: Context, square: float) -> None:
        h.belief.loosen(self.state, JUMP * square)
        if h.modes[self.source] in (("sound", "offset") if self.renews else ("sound",)):
            h.faulty[self.source] = 0.0

    def mend(self, h: Hypothesis, context: Context, square: float) -> None:
        h.belief.reset(self.state)

    def concede(self, h: Hypothesis, to: State) -> None:
        """It was real, and belongs `to` another state. So its time counts as agreement."""
        h.belief.add(to, self.state)
        h.belief.reset(self.state)
        if h.modes[self.source] == "offset":
            h.confirmed[self.source] = h.faulty[self.source]

    def fading(self, h: Hypothesis, white: float) -> float:
        """Return the cost of its having shrunk to nothing."""
        assert isinstance(self.state, slice)
        square = abs(h.belief.vector(self.state)) ** 2
        return COMMON + square / 2 / (abs(h.belief.variance(self.state)) + white)


def age_fault(h: Hypothesis, source: int, context: Context, *, heard: bool, agrees: bool) -> None:
    """Charge an offset for lasting, and credit a sound source with confirmation."""
    if not heard:
        h.confirmed[source] *= math.exp(-context.interval / context.patience)
    elif h.modes[source] != "sound":
        h.faulty[source] += context.interval
        h.score -= context.interval * RARE / context.patience * (h.modes[source] == "offset")
    elif agrees:
        h.confirmed[source] = min(h.confirmed[source] + context.interval, 2 * context.patience)


def waiting_out(h: Hypothesis, source: int, context: Context) -> float:
    """Return what an offset would still have to pay until the patience is used up."""
    return max(h.patience(source, context) - h.faulty[source], -1.0) * RARE / context.patience


def straying(h: Hypothesis, context: Context) -> float:
    """Only a fixed map, or wheels with a good record, can accuse a source of straying smoothly."""
    if context.placed or (context.blind and context.witnessed):
        return UNUSUAL if context.placed else math.inf
    cost = OCCASIONAL + VERY_RARE * math.sqrt(h.wheels_lied) + OCCASIONAL * (not h.proven)
    return cost if h.trusted else math.inf


def has_wandered_long(h: Hypothesis, source: int, context: Context) -> bool:
    times = {"wandering": STRETCH, "holding": 2 * STRETCH}.get(h.modes[source], math.inf)
    return h.faulty[source] > times * (h.patience(source, context) + 2 * SILENT_AFTER)
