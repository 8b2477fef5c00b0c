"""A replay that goes on to smooth its track."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import partial
from operator import attrgetter

import numpy as np

from isekf_localization.analysis.cycles import Cycle
from isekf_localization.analysis.replay import Replay, Track
from isekf_localization.analysis.report.trace import rows_of
from isekf_localization.core.arrays import Array
from isekf_localization.errors import ParameterError
from isekf_localization.localizer import Estimate, Parameters
from isekf_localization.localizer.filter.priors import DEFAULT_PRIORS, Priors
from isekf_localization.localizer.filter.smoother_interface import ForwardPass
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.integrity.priors import LevelFactors
from isekf_localization.localizer.measurements import Event, MapFix, wrap
from isekf_localization.recordings.recording import Arrival, MapTruth
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.robot import Truth
from isekf_localization.smoother.smoother import Smoother

# Standard deviations of the smoothed position that bound its error in an outage.
OUTAGE_SIGMAS = 8.0

# The fields of the live estimates that the smoothed ones need.
_LIVE_FIELDS = ("x", "y", "yaw", "protection_level", "heading_protection_level")
_HEIGHT_AND_TILT_FIELDS = ("z", "roll", "pitch", "var_z", "var_tilt")
_live_values = attrgetter(*_LIVE_FIELDS)
_height_and_tilt = attrgetter(*_HEIGHT_AND_TILT_FIELDS)


def _with_height_and_tilt(estimate: Estimate, values: list[float]) -> Estimate:
    z, roll, pitch, var_z, var_tilt = values
    return estimate._replace(z=z, roll=roll, pitch=pitch, var_z=var_z, var_tilt=var_tilt)


def _with_levels(
    smoothed: Iterable[Estimate], live: Array, factors: LevelFactors
) -> Iterator[Estimate]:
    """The truth is within the live level of the live track, so add the distance to that track.

    In an outage that the smoother has bridged, its own standard deviation gives a second bound.
    """
    level_at_last_fix = math.inf
    for estimate, row in zip(smoothed, live, strict=True):
        live_x, live_y, live_yaw, level, heading_level = row.tolist()
        level += math.hypot(estimate.x - live_x, estimate.y - live_y)
        if estimate.status == "dead reckoning":
            std = math.sqrt(max(estimate.var_x, estimate.var_y))
            level = min(level, level_at_last_fix + OUTAGE_SIGMAS * std)
        else:
            level_at_last_fix = level

        if not estimate.heading_known:
            heading_level = math.inf
        elif heading_level == math.inf:  # Only the smoother knows the heading.
            heading_level = min(factors.heading_noise * math.sqrt(estimate.var_yaw), math.pi)
        else:
            heading_level = min(heading_level + abs(wrap(estimate.yaw - live_yaw)), math.pi)
        yield estimate._replace(protection_level=level, heading_protection_level=heading_level)


class _Stretch:
    """The recording from one start of the localizer to the next. Its arrays hold packed rows."""

    def __init__(self, parameters: Parameters, priors: Priors) -> None:
        self.forward_pass = ForwardPass(parameters, priors)
        self.fixes = deque[MapFix]()
        self.map: LocalMap | None = None
        self.times = array("d")
        self.altitudes = array("d")
        self.live = array("d")
        self.heights_and_tilts = array("d")  # empty in `two_d_mode`


class SmoothedReplay(Replay):
    """Exhaust `run`, and then `smoothed` yields the same cycles again."""

    def __init__(
        self,
        parameters: Parameters,
        injector: FaultInjector | None = None,
        *,
        keep_trace: bool = False,
        priors: Priors = DEFAULT_PRIORS,
    ) -> None:
        if parameters.filter == "paper":
            raise ParameterError(
                "--smooth needs the default model, so it cannot be used with filter: paper"
            )
        super().__init__(parameters, injector, keep_trace=keep_trace, priors=priors)
        self.result = Track(parameters, keep=keep_trace)
        # The key is the number of resets before the stretch.
        self._stretches = defaultdict[int, _Stretch](partial(_Stretch, parameters, priors))
        self._truths = deque[Truth | MapTruth]()

    def run(self, arrivals: Iterable[Arrival]) -> Iterator[Cycle]:
        for cycle in super().run(arrivals):
            stretch = self._stretches[self.localizer.resets]
            stretch.map = cycle.map
            stretch.times.append(cycle.estimate.time)
            stretch.altitudes.append(cycle.altitude)
            stretch.live.extend(_live_values(cycle.estimate))
            if cycle.estimate.var_z:
                stretch.heights_and_tilts.extend(_height_and_tilt(cycle.estimate))
            yield cycle

    def smoothed(self) -> Iterator[Cycle]:
        track, truths = self.result, self._truths
        last_fix_time = self.localizer.tallies["gps"].last_received
        for stretch in self._stretches.values():
            if not stretch.map:
                continue
            estimates = self._smoothed_estimates(stretch)
            for estimate, altitude in zip(estimates, stretch.altitudes, strict=True):
                cycle = Cycle(estimate, stretch.map, altitude)
                while truths and not truths[0].time > estimate.time:
                    track.accuracy.add_truth(truths.popleft())
                track.add(cycle, last_fix_time)
                while stretch.fixes and stretch.fixes[0].time <= estimate.time:
                    track.distances.add_fix(stretch.fixes.popleft())
                yield cycle

    def _smoothed_estimates(self, stretch: _Stretch) -> Iterator[Estimate]:
        parameters, priors = self.localizer.parameters, self.localizer.priors
        smoother = Smoother(stretch.forward_pass.log(), np.array(stretch.times), parameters, priors)
        if smoother.unconverged_step:
            self.warnings.append(
                f"the smoother has not converged: its last step was "
                f"{smoother.unconverged_step:.2f} m long; compare its track with the live one"
            )
        live = rows_of(stretch.live, len(_LIVE_FIELDS))
        estimates = _with_levels(smoother.estimates(), live, priors.level_factors)
        if not stretch.heights_and_tilts:
            return estimates
        # The smoother is planar, so these stay as they were live.
        rows = rows_of(stretch.heights_and_tilts, len(_HEIGHT_AND_TILT_FIELDS)).tolist()
        return map(_with_height_and_tilt, estimates, rows)

    def _add_truth(self, truth: Truth | MapTruth) -> None:
        super()._add_truth(truth)
        self._truths.append(truth)

    def _on_final_events(self, events: list[Event]) -> None:
        super()._on_final_events(events)
        stretch = self._stretches[self.localizer.resets]
        for event in events:
            stretch.forward_pass.consume(event)
            if type(event) is MapFix:
                stretch.fixes.append(event)
