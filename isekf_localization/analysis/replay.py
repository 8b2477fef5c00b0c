"""One run of the localizer over a recording, with what it takes to report on it."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from isekf_localization.analysis.cycles import Cycle, run_cycles
from isekf_localization.analysis.report.trace import Trace, rows_of
from isekf_localization.analysis.scores.accuracy import Accuracy
from isekf_localization.analysis.scores.distances import Distances
from isekf_localization.analysis.scores.recorded_filter import RecordedScore, score_recorded
from isekf_localization.analysis.scores.track_record import TrackRecord
from isekf_localization.analysis.scores.verdict import judge
from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Estimate, Parameters, schema
from isekf_localization.localizer.filter.priors import DEFAULT_PRIORS, Priors
from isekf_localization.localizer.input.tally import advice
from isekf_localization.localizer.localizer import DATUM_MOVED, EventReportingLocalizer
from isekf_localization.localizer.measurements import Event, MapFix
from isekf_localization.localizer.results import Fusion, Note, Recovered
from isekf_localization.recordings.bags.recorded_filter import RecordedTrack
from isekf_localization.recordings.recording import Arrival, MapTruth
from isekf_localization.settings.state_file import read_state, state_path
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.robot import Truth

SUMMARY_FORMAT = 1
SETTLED_AFTER = 5.0  # s beyond `history_length`, by when the localizer has handed an event on


class Track:
    """Scores a trajectory as it streams past."""

    def __init__(self, parameters: Parameters, *, keep: bool) -> None:
        self.accuracy = Accuracy(keep_series=keep)
        memory = (parameters.history_length + SETTLED_AFTER) * parameters.frequency
        self.distances = Distances(math.ceil(memory), keep_fixes=keep)
        self.rows = array("d") if keep else None  # time, x, y and the position's standard deviation
        self.levels = array("d")  # with `keep`: the protection level, and the yaw if it is known

    def add(self, cycle: Cycle, last_fix_time: float) -> None:
        e = cycle.estimate
        self.accuracy.add_estimate(e, cycle.map, last_fix_time)
        self.distances.add_estimate(e)
        if self.rows is not None:
            self.rows.extend((e.time, e.x, e.y, math.sqrt(e.var_x + e.var_y)))
            self.levels.extend((e.protection_level, e.yaw if e.heading_known else math.nan))

    def summary(self) -> dict[str, Any]:
        summary = {"distance_from_fixes": self.distances.summary()}
        return summary | ({"errors": errors} if (errors := self.accuracy.summary()) else {})


class Outcome(NamedTuple):
    """What the pages need of a finished replay. Unlike that, it can go to another process."""

    parameters: Parameters
    summary: dict[str, Any]
    live: Track
    result: Track  # the smoothed track, or else the live one
    trace: Trace
    recorded: RecordedScore | None  # of the robot's own filter


class Replay:
    """Its memory does not grow with the recording, unless `keep_trace` keeps a report's data."""

    def __init__(
        self,
        parameters: Parameters,
        injector: FaultInjector | None = None,
        *,
        keep_trace: bool = False,
        priors: Priors = DEFAULT_PRIORS,
    ) -> None:
        self.localizer = EventReportingLocalizer(
            parameters, self._observe, self._on_final_events, priors=priors
        )
        self.warnings: list[str] = []
        if parameters.state_file:
            self._restore(parameters.state_file)
        # `result` is the track that is written. A subclass may replace it with a smoothed one.
        self.live = self.result = Track(parameters, keep=keep_trace)
        self.trace = Trace() if keep_trace else None
        self.recoveries: list[Recovered] = []
        self.cycles = 0
        self._recorded: RecordedScore | None = None
        self._record = TrackRecord()
        self._injector = injector

    def run(self, arrivals: Iterable[Arrival]) -> Iterator[Cycle]:
        localizer, injector = self.localizer, self._injector
        gps = localizer.tallies["gps"]
        if injector:
            arrivals = injector.arrivals(arrivals)
        if self.trace:
            arrivals = map(self.trace.add_arrival, arrivals)
        for estimate in run_cycles(arrivals, localizer, self._add_truth):
            if not localizer.map:  # a pose can start the filter, but only a fix places it on Earth
                continue
            cycle = Cycle(estimate, localizer.map, localizer.altitude)
            self.cycles += 1
            self.live.add(cycle, gps.last_received)
            self._record.add(cycle, localizer.resets, lost=bool(localizer.lost))
            if self.trace:
                self.trace.add_cycle(estimate, localizer.calibration, self._labels(estimate))
            yield cycle
        if localizer.datum_moves:
            self.warnings.append(f"it started afresh {DATUM_MOVED}")
        if not self.cycles:
            reasons = "; ".join(
                f"{n} {reason}: {advice(reason, gps.latest)}" for reason, n in gps.dropped.items()
            )
            raise RecordingError(
                f"no usable GPS fix among {gps.received} ({reasons or 'none arrived'})"
            )

    def compare_with(self, recorded: RecordedTrack) -> None:
        """Score the robot's own filter too. Call this after the run, which must keep its trace."""
        fixes, truth = self.live.distances.base_fixes, rows_of(self.live.accuracy.series, 5)
        assert self.localizer.map
        assert fixes is not None
        self._recorded = score_recorded(recorded, self.localizer.map, fixes, truth)
        if not self._recorded:
            self.warnings.append(f"{recorded.topic} is not scored: it has no poses beside fixes")

    def outcome(self) -> Outcome:
        assert self.trace
        parameters = self.localizer.parameters
        return Outcome(
            parameters, self.summary(), self.live, self.result, self.trace, self._recorded
        )

    def summary(self) -> dict[str, Any]:
        localizer, datum = self.localizer, self.localizer.map
        summary = {
            "format": SUMMARY_FORMAT,
            "datum": datum
            and {key: getattr(datum, key) for key in ("latitude", "longitude", "altitude")},
            "cycles": self.cycles,
            "inputs": {
                sensor: {
                    "received": tally.received,
                    "used": tally.used,
                    "saturated": tally.saturated,
                    "dropped": dict(tally.dropped),
                    "repaired": dict(tally.repaired),
                    "clock_offset": tally.clock_offset,
                    "latest": tally.latest,
                }
                for sensor, tally in localizer.tallies.items()
                if tally.received
            },
            "calibration": localizer.calibration._asdict(),
            "recoveries": [recovery._asdict() for recovery in self.recoveries],
            "findings": [finding._asdict() for finding in localizer.findings(past=True)],
            "resets": localizer.resets,
            "parameters": {
                name: None if isinstance(value, float) and math.isnan(value) else value
                for name, value, _ in schema.walk(localizer.parameters)
            },
            **self.result.summary(),
            **({} if self.result is self.live else {"live": self.live.summary()}),
            "track": self._record.summary(),
        }
        if self._recorded:
            summary["recorded_filter"] = self._recorded.summary()
        return summary | {"verdict": judge(summary)}

    def _labels(self, estimate: Estimate) -> list[str]:
        """Return the rows of the report's timeline in which this cycle shows."""
        labels: list[str] = ["tracking" if estimate.status == "starting" else estimate.status]
        if not estimate.heading_known:
            labels.append("heading unknown")
        if self.localizer.lost:
            labels.append("lost")
        if self._injector and self._injector.active(estimate.time):
            labels.append("injected fault")
        return labels

    def _restore(self, name: str) -> None:
        """The file is the robot's, so a replay never writes it."""
        try:
            if state := read_state(state_path(name), self.warnings.append):
                self.localizer.restore(state)
        except RecordingError as error:
            self.warnings.append(f"{error}; starting without it")

    def _add_truth(self, truth: Truth | MapTruth) -> None:
        self.live.accuracy.add_truth(truth)

    def _observe(self, note: Note) -> None:
        if isinstance(note, Recovered):
            self.recoveries.append(note)
        elif self.trace and isinstance(note, Fusion):
            self.trace.add_fusion(note)

    def _on_final_events(self, events: list[Event]) -> None:
        for event in events:
            if type(event) is MapFix:
                self.live.distances.add_fix(event)
                self._record.add_fix(event)
            elif self.trace:
                self.trace.add_event(event)
