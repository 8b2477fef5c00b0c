"""What a report draws. The arrays hold rows end to end, since days of tuples would not fit."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer import Estimate, Fix, Heading, Motion
from isekf_localization.localizer.measurements import Event
from isekf_localization.localizer.results import Fusion
from isekf_localization.recordings.recording import Arrival

SAMPLE_PERIOD = 0.19  # s between the samples of wheels and compass that are kept


def rows_of(values: array[float] | None, width: int) -> Array:
    return np.array(values or (), dtype=float).reshape(-1, width)


class Trace:
    def __init__(self) -> None:
        self.calibration = array("d")  # time, then its fields
        # Of each: time, innovation, bound, weight, x and y.
        self.fusions = {name: array("d") for name in ("gps", "heading", "velocity", "slam")}
        self.speeds, self.yaws = array("d"), array("d")  # time and value, of wheels and compass
        self.receiver = array("d")  # of each fix, used or not: arrival, status and reported std
        self.spans: dict[str, list[list[float]]] = {}  # by label: start and end times
        self._previous_time = -math.inf

    def add_cycle(
        self, estimate: Estimate, calibration: Iterable[float], labels: Iterable[str]
    ) -> None:
        self.calibration.extend((estimate.time, *calibration))
        for label in labels:
            spans = self.spans.setdefault(label, [])
            if spans and spans[-1][1] == self._previous_time:
                spans[-1][1] = estimate.time
            else:
                spans.append([estimate.time, estimate.time])
        self._previous_time = estimate.time

    def add_arrival(self, arrival: Arrival) -> Arrival:
        received, item = arrival
        if isinstance(item, Fix):
            std = math.sqrt(item.variance) if item.variance > 0 else math.nan
            self.receiver.extend((received, item.status, std))
        return arrival

    def add_fusion(self, fusion: Fusion) -> None:
        time, sensor, innovation, bound, weight, _, position = fusion
        self.fusions[sensor].extend((time, innovation, bound, weight, position.real, position.imag))

    def add_event(self, event: Event) -> None:
        if isinstance(event, Motion | Heading):
            samples = self.speeds if isinstance(event, Motion) else self.yaws
            if not samples or event.time - samples[-2] >= SAMPLE_PERIOD:
                samples.extend(event[:2])
