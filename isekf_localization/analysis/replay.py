"""One run of the localizer over a recording, with what it takes to report on it."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

from isekf_localization.analysis.accuracy import Accuracy
from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Estimate, Localizer, Parameters, schema
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.input.tally import ADVICE
from isekf_localization.localizer.results import Note, Recovered, Verdict
from isekf_localization.recordings.recording import Arrival
from isekf_localization.simulation.faults import FaultInjector

SUMMARY_FORMAT = 1


class Trace:
    """What a report draws. The arrays hold rows end to end, since days of tuples would not fit."""

    def __init__(self) -> None:
        self.track = array("d")  # time, x, y, position deviation, then the calibration
        self.verdicts = {
            "gps": array("d"),
            "heading": array("d"),
        }  # time, innovation, bound, weight, x, y
        self.spans: dict[str, list[list[float]]] = {}  # by label: start and end times
        self._previous_time = -math.inf

    def add_cycle(
        self, estimate: Estimate, calibration: Iterable[float], labels: Iterable[str]
    ) -> None:
        deviation = math.sqrt(estimate.var_x + estimate.var_y)
        self.track.extend((estimate.time, estimate.x, estimate.y, deviation, *calibration))
        for label in labels:
            spans = self.spans.setdefault(label, [])
            if spans and spans[-1][1] == self._previous_time:
                spans[-1][1] = estimate.time
            else:
                spans.append([estimate.time, estimate.time])
        self._previous_time = estimate.time

    def add_verdict(self, verdict: Verdict) -> None:
        time, sensor, innovation, bound, weight, _, position = verdict
        self.verdicts[sensor].extend(
            (time, innovation, bound, weight, position.real, position.imag)
        )


class Replay:
    """Memory stays flat unless `keep_trace` asks for a report's worth of detail."""

    def __init__(
        self,
        parameters: Parameters,
        injector: FaultInjector | None = None,
        *,
        keep_trace: bool = False,
    ) -> None:
        self.localizer = Localizer(parameters, self._observe)
        self.accuracy = Accuracy(keep_series=keep_trace)
        self.trace = Trace() if keep_trace else None
        self.recoveries: list[Recovered] = []
        self.cycles = 0
        self._injector = injector

    def run(self, arrivals: Iterable[Arrival]) -> Iterator[tuple[Estimate, LocalMap]]:
        localizer, injector = self.localizer, self._injector
        gps = localizer.tallies["gps"]
        if injector:
            arrivals = ((t, faulty) for t, item in arrivals if (faulty := injector.apply(item, t)))
        for estimate in run_cycles(arrivals, localizer, self.accuracy.add_truth):
            local_map = localizer.map
            assert local_map
            self.cycles += 1
            self.accuracy.add_estimate(estimate, local_map, gps.last_received)
            if self.trace:
                labels = [
                    estimate.status,
                    *["injected fault"] * bool(injector and injector.active(estimate.time)),
                ]
                self.trace.add_cycle(estimate, localizer.calibration, labels)
            yield estimate, local_map
        if not self.cycles:
            reasons = "; ".join(
                f"{n} {reason}: {ADVICE[reason]}" for reason, n in gps.dropped.items()
            )
            raise RecordingError(
                f"no usable GPS fix among {gps.received} ({reasons or 'none arrived'})"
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
        }
        if errors := self.accuracy.summary():
            summary["errors"] = errors
        return summary

    def _observe(self, note: Note) -> None:
        if isinstance(note, Recovered):
            self.recoveries.append(note)
        elif self.trace and isinstance(note, Verdict):
            self.trace.add_verdict(note)
