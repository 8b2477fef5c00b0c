"""A replay that goes on to smooth its track."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from isekf_localization.analysis.cycles import Cycle
from isekf_localization.analysis.replay import Replay, Track
from isekf_localization.analysis.report.trace import rows_of
from isekf_localization.core.arrays import Array
from isekf_localization.errors import ParameterError
from isekf_localization.localizer import Estimate, Parameters
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.integrity.protection import DEVIATIONS
from isekf_localization.localizer.measurements import Event, MapFix, wrap
from isekf_localization.recordings.recording import Arrival, MapTruth
from isekf_localization.simulation.faults import FaultInjector
from isekf_localization.simulation.robot import Truth
from isekf_localization.smoother.forward_pass import ForwardPass
from isekf_localization.smoother.track import Fit

_RELIEF = ("z", "roll", "pitch", "var_z", "var_tilt")


def _with_relief(estimate: Estimate, relief: list[float]) -> Estimate:
    z, roll, pitch, var_z, var_tilt = relief
    return estimate._replace(z=z, roll=roll, pitch=pitch, var_z=var_z, var_tilt=var_tilt)


def _protected(estimates: Iterable[Estimate], live: Array) -> Iterator[Estimate]:
    """The truth lies within the live level of the live track, so the distance to that is added.

    An outage that the smoother has bridged is bounded by its own deviation too.
    """
    last_level = math.inf  # with fixes
    for e, row in zip(estimates, live, strict=True):
        x, y, yaw, level, heading_level = row.tolist()
        level += math.hypot(e.x - x, e.y - y)
        if e.status == "dead reckoning":
            level = min(level, last_level + 2 * DEVIATIONS * math.sqrt(max(e.var_x, e.var_y)))
        else:
            last_level = level
        heading_level += abs(wrap(e.yaw - yaw))
        if heading_level == math.inf and e.heading_known:
            heading_level = DEVIATIONS * math.sqrt(e.var_yaw)
        heading_level = min(heading_level, math.pi) if e.heading_known else math.inf
        yield e._replace(protection_level=level, heading_protection_level=heading_level)


class _Stretch:
    """The recording from one fresh start of the localizer to the next."""

    def __init__(self, parameters: Parameters) -> None:
        self.forward_pass, self.fixes = ForwardPass(parameters), deque[MapFix]()
        self.times, self.altitudes = array("d"), array("d")
        self.reliefs = array("d")  # z, roll, pitch and their variances, unless `two_d_mode`
        self.live = array("d")  # x, y, yaw and the two protection levels
        self.map: LocalMap | None = None


class SmoothedReplay(Replay):
    """Exhaust `run`, and then `smoothed` yields the same cycles again."""

    def __init__(
        self,
        parameters: Parameters,
        injector: FaultInjector | None = None,
        *,
        keep_trace: bool = False,
    ) -> None:
        if parameters.filter == "paper":
            raise ParameterError("--smooth rests on the default model, so not with filter: paper")
        super().__init__(parameters, injector, keep_trace=keep_trace)
        self.result = Track(parameters, keep=keep_trace)
        self._stretches = defaultdict[int, _Stretch](partial(_Stretch, parameters))
        self._truths = deque[Truth | MapTruth]()

    def run(self, arrivals: Iterable[Arrival]) -> Iterator[Cycle]:
        for cycle in super().run(arrivals):
            stretch = self._stretches[self.localizer.resets]
            stretch.map = cycle.map
            stretch.times.append(cycle.estimate.time)
            stretch.altitudes.append(cycle.altitude)
            stretch.live.extend((*cycle.estimate[1:4], *cycle.estimate[-2:]))
            if cycle.estimate.var_z:
                stretch.reliefs.extend(getattr(cycle.estimate, name) for name in _RELIEF)
            yield cycle

    def smoothed(self) -> Iterator[Cycle]:
        track, truths = self.result, self._truths
        last_fix_time = self.localizer.tallies["gps"].last_received
        for stretch in self._stretches.values():
            if not stretch.map:
                continue
            fit = Fit(stretch.forward_pass, np.array(stretch.times), self.localizer.parameters)
            estimates = _protected(fit.estimates(), rows_of(stretch.live, 5))
            if fit.unsettled:
                self.warnings.append(
                    f"the smoother has not converged: its last step was {fit.unsettled:.2f} m "
                    "long; compare its track with the live one"
                )
            if stretch.reliefs:  # the smoother is planar, so these stay as they were live
                reliefs = rows_of(stretch.reliefs, len(_RELIEF)).tolist()
                estimates = map(_with_relief, estimates, reliefs)
            for estimate, altitude in zip(estimates, stretch.altitudes, strict=True):
                cycle = Cycle(estimate, stretch.map, altitude)
                while truths and not truths[0].time > estimate.time:
                    track.accuracy.add_truth(truths.popleft())
                track.add(cycle, last_fix_time)
                while stretch.fixes and stretch.fixes[0].time <= estimate.time:
                    track.distances.add_fix(stretch.fixes.popleft())
                yield cycle

    def _add_truth(self, truth: Truth | MapTruth) -> None:
        super()._add_truth(truth)
        self._truths.append(truth)

    def _witness(self, events: list[Event]) -> None:
        super()._witness(events)
        stretch = self._stretches[self.localizer.resets]
        for event in events:
            stretch.forward_pass.consume(event)
            if type(event) is MapFix:
                stretch.fixes.append(event)
