"""Lists what happened in a replay, for the report's table of events."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from isekf_localization.analysis.report.trace import Trace, rows_of
from isekf_localization.localizer.results import REJECTION_WEIGHT

# s. Rejections that are closer together are one event, so that spikes do not flood the table.
REJECTION_GAP = 5.0
_SAMPLE_NAMES = {"gps": "fixes", "heading": "headings", "velocity": "velocities", "slam": "poses"}


class Event(NamedTuple):
    time: float  # s from the start of the track
    seconds: float
    text: str


def events(summary: Mapping[str, Any], trace: Trace) -> list[Event]:
    """Return every outage, rejection, recovery, restart, stop and injected fault, in order."""
    start = summary["track"]["start"]
    found = (*_of_summary(summary), *_rejections(trace), *_injected_faults(trace))
    return sorted(event._replace(time=max(event.time - start, 0.0)) for event in found)


def _of_summary(summary: Mapping[str, Any]) -> Iterator[Event]:
    track = summary["track"]
    for outage in track["outages"]:
        jump = outage["jump"]
        end = "with no fix after it" if jump is None else f"ended by a jump of {jump:.2f} m"
        yield Event(outage["time"], outage["seconds"], f"outage, {end}")
    for restart in track["restarts"]:
        yield Event(restart["time"], restart["seconds"], f"restart, {restart['jump']:.2f} m away")
    for stop in track["stops"]:
        yield Event(stop["time"], stop["seconds"], "stop, since the robot was lost")
    for recovery in summary["recoveries"]:
        text = f"recovery ({recovery['cause']}), by a jump of {recovery['jump']:.2f} m"
        yield Event(recovery["time"], 0.0, text)


def _rejections(trace: Trace) -> Iterator[Event]:
    for sensor, samples in _SAMPLE_NAMES.items():
        times, _, _, weights = rows_of(trace.fusions[sensor], 6).T[:4]
        times = times[weights < REJECTION_WEIGHT]
        for run in np.split(times, np.flatnonzero(np.diff(times) > REJECTION_GAP) + 1):
            if len(run):
                how_often = "once" if len(run) == 1 else f"{len(run)} times"
                yield Event(run[0], run[-1] - run[0], f"{samples} rejected {how_often}")


def _injected_faults(trace: Trace) -> Iterator[Event]:
    for start, end in trace.spans.get("injected fault", ()):
        yield Event(start, end - start, "injected fault")
