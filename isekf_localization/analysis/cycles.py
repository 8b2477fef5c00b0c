"""Runs the localizer over recorded arrivals, on the node's cycle."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from isekf_localization.localizer import Estimate, Fix, Localizer
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.recordings.recording import MAX_GAP, Arrival, MapTruth
from isekf_localization.simulation.robot import Truth

_TRUTHS = (Truth, MapTruth)


class Cycle(NamedTuple):
    estimate: Estimate
    map: LocalMap
    altitude: float


def run_cycles(
    arrivals: Iterable[Arrival],
    localizer: Localizer,
    on_truth: Callable[[Truth | MapTruth], None] = lambda _: None,
) -> Iterator[Estimate]:
    """Yield an estimate per cycle from the first valid fix on. Truth never reaches the filter."""
    period = 1 / localizer.parameters.frequency
    origin, count, due, latest = 0.0, 0, -math.inf, -math.inf
    started = False
    for received, item in arrivals:
        if isinstance(item, _TRUTHS):
            on_truth(item)
            continue
        if received - latest > MAX_GAP:
            if started and (estimate := localizer.update(due)):
                yield estimate
            origin, count, due = received, 0, received
        if received > latest:
            latest = received
        while due < received:
            if estimate := localizer.update(due):
                yield estimate
            count += 1
            due = round(origin + count * period, 6)
        localizer.add(item, latest)
        if not started and isinstance(item, Fix) and localizer.tallies["gps"].used:
            started, origin, count, due = True, latest, 0, latest
    if due <= latest + period and (estimate := localizer.update(due)):
        yield estimate
    localizer.finish()
