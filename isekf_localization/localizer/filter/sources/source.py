"""What the estimator asks of a source, and what the sources' faults have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, Protocol

from isekf_localization.localizer.filter.bank.bank import Bank
from isekf_localization.localizer.filter.bank.stack import Fit
from isekf_localization.localizer.filter.model.cloning import Cloneable
from isekf_localization.localizer.filter.model.context import Context
from isekf_localization.localizer.filter.model.hypothesis import Hypothesis
from isekf_localization.localizer.filter.model.motion import Step
from isekf_localization.localizer.filter.model.scales import (
    OCCASIONAL,
    RARE,
    SIGNIFICANT,
    SILENT_AFTER,
    UNUSUAL,
    VERY_RARE,
)
from isekf_localization.localizer.filter.sources.wheels.odometer import Odometer
from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.results import Entry, Fusion

JUMP = SIGNIFICANT**2  # times the squared innovation: wide enough for an offset to take all of it
OUTAGE_MEMORY = 60.0  # s in which a silence wears the confirmation away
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


def begin_fault(h: Hypothesis, source: int, *, anew: bool = False) -> None:
    """A fault that only changes its kind keeps its age, so it cannot outlast the patience."""
    if anew or h.modes[source] == "sound":
        h.faulty[source] = 0.0


def concede_fault(h: Hypothesis, source: int) -> None:
    """An offset was real, so its time counts as agreement."""
    if h.modes[source] == "offset":
        h.confirmed[source] = h.faulty[source]


def age_fault(h: Hypothesis, source: int, context: Context, *, heard: bool, agrees: bool) -> None:
    """Charge an offset for lasting, and credit a sound source with confirmation."""
    if not heard:
        h.confirmed[source] *= math.exp(-context.interval / OUTAGE_MEMORY)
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
