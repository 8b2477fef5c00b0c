"""The replays of a stress test. Each returns only arrays, so it can run in another process."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isekf_localization.analysis.cycles import Cycle
from isekf_localization.analysis.replay import Replay
from isekf_localization.analysis.scores.curve import Curve
from isekf_localization.analysis.smoothing import SmoothedReplay
from isekf_localization.core.arrays import Array
from isekf_localization.localizer import Parameters
from isekf_localization.recordings.recording import Arrival, MapTruth
from isekf_localization.simulation.faults import Fault
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.robot import Truth


class Run(NamedTuple):
    track: Curve
    levels: Array  # m, the protection level at each time of the track
    is_lost: NDArray[np.bool_]


class Runs:
    """All tracks are in the map of the drive without faults."""

    def __init__(self, arrivals: Sequence[Arrival], parameters: Parameters) -> None:
        self._truths = [item for _, item in arrivals if isinstance(item, Truth | MapTruth)]
        self._arrivals = [pair for pair in arrivals if not isinstance(pair[1], Truth | MapTruth)]
        self._parameters = parameters
        self._map = next(Replay(parameters).run(self._arrivals)).map

    @property
    def has_truth(self) -> bool:
        return bool(self._truths)

    def reference(self) -> Curve:
        """Return the truth, or else the smoothed track without faults."""
        if self.has_truth:
            rows = np.array([self._true_row(truth) for truth in self._truths])
            rows = rows[np.isfinite(rows).all(axis=1)]
            return Curve.of_rows(rows[rows[:, 0].argsort()])
        smoothing = SmoothedReplay(self._parameters)
        for _ in smoothing.run(self._arrivals):
            pass
        return Curve.of_rows(np.array([self._row(cycle) for cycle in smoothing.smoothed()]))

    def run(self, faults: Iterable[Fault], until: float = math.inf, *, plain: bool = False) -> Run:
        """Replay up to a time. `plain` takes the plain EKF in place of the configured filter."""
        parameters = self._parameters.with_values({"filter": "ekf"} if plain else {})
        replay = Replay(parameters, FaultInjector(faults))
        cycles = replay.run(takewhile(lambda arrival: arrival[0] < until, self._arrivals))
        rows = np.array(
            [
                (*self._row(cycle), cycle.estimate.protection_level, bool(replay.localizer.lost))
                for cycle in cycles
            ]
        )
        return Run(Curve.of_rows(rows), levels=rows[:, 3], is_lost=rows[:, 4].astype(bool))

    def _row(self, cycle: Cycle) -> tuple[float, float, float]:
        position = complex(cycle.estimate.x, cycle.estimate.y)
        if (cycle.map.latitude, cycle.map.longitude) != (self._map.latitude, self._map.longitude):
            position = self._map.to_map(*cycle.map.to_geodetic(position))
        return cycle.estimate.time, position.real, position.imag

    def _true_row(self, truth: Truth | MapTruth) -> tuple[float, float, float]:
        if isinstance(truth, MapTruth):
            position = truth.position
        else:
            position = self._map.to_map(truth.latitude, truth.longitude)
        return truth.time, position.real, position.imag
