"""A recording as a folder with gps.csv, odom.csv, and perhaps heading.csv and truth.csv."""

from __future__ import annotations

import csv
import heapq
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import repeat
from operator import itemgetter
from pathlib import Path
from typing import Any

from isekf_localization.errors import RecordingError
from isekf_localization.localizer.measurements import Fix, Heading, Motion
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.recordings.csv_table import Table, read_table
from isekf_localization.recordings.recording import Arrival, Recording, Selection, Topic
from isekf_localization.sensors.reading import steered
from isekf_localization.simulation.robot import Sample, Truth

FILES = {"motion": "odom.csv", "heading": "heading.csv", "gps": "gps.csv", "truth": "truth.csv"}
_COLUMNS = {  # required, optional
    "gps": (("latitude", "longitude"), ("altitude", "status", "variance_east", "variance_north")),
    "motion": (("speed",), ("yaw_rate", "lateral_speed", "steering_angle")),
    "heading": (("yaw",), ()),
    "truth": (("latitude", "longitude"), ("yaw",)),
}
_ROLES = {Fix: "gps", Motion: "motion", Heading: "heading", Truth: "truth"}


def csv_files(folder: Path) -> dict[str, Path]:
    """Return the recording's files by role, in whatever letter case they are named."""
    present = {path.name.lower(): path for path in sorted(folder.iterdir())}
    return {role: present[name] for role, name in FILES.items() if name in present}


def read_truth(path: Path) -> Iterator[Arrival]:
    return _truth(read_table(path, *_COLUMNS["truth"]))


class CsvFolder(Recording):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.files = csv_files(path)
        self._tables = {
            role: read_table(file, *_COLUMNS[role]) for role, file in self.files.items()
        }
        self._topics = {
            role: Topic(self.files[role].name, ",".join(table.columns), len(table.times))
            for role, table in self._tables.items()
        }
        self.topics = list(self._topics.values())
        self.warnings = [warning for table in self._tables.values() for warning in table.warnings]
        self._spans = {
            r: (t.times[0], t.times[-1]) for r, t in self._tables.items() if len(t.times)
        }
        self.start = float(min((first for first, _ in self._spans.values()), default=0.0))
        self.end = float(max((last for _, last in self._spans.values()), default=0.0))

    def select(self, parameters: Parameters, chosen: Mapping[str, str]) -> Selection:
        if chosen:
            raise RecordingError(f"{self.path} is a CSV folder, so it has no topics to choose")
        for role in ("gps", "motion") if parameters.motion.enabled else ("gps",):
            if role not in self._spans:
                sensor = "GPS" if role == "gps" else "wheel odometry"
                raise RecordingError(f"{self.path}: no {sensor}: {FILES[role]} is missing or empty")
        gps_first, gps_last = self._spans["gps"]
        for role, (first, last) in self._spans.items():
            if first > gps_last + 60 or last < gps_first - 60:
                raise RecordingError(f"{self.files[role]} and gps.csv do not overlap in time")
        if "motion" in self._spans and "yaw_rate" not in (wheels := self._tables["motion"].columns):
            if "steering_angle" not in wheels:
                raise RecordingError(
                    f"{self.files['motion']}: no column yaw_rate or steering_angle"
                )
            if not parameters.motion.wheelbase:
                raise RecordingError(
                    f"{self.files['motion']} has steering angles; add --set motion.wheelbase=METRES"
                )
        return Selection({role: self._topics[role] for role in self._spans}, parameters)

    def arrivals(self, selection: Selection) -> Iterator[Arrival]:
        streams = {
            "motion": lambda table: _motions(table, selection.parameters.motion.wheelbase),
            "heading": lambda table: ((t, Heading(t, yaw)) for t, yaw in table.rows("t", "yaw")),
            "gps": _fixes,
            "truth": _truth,
        }
        chosen = (streams[role](self._tables[role]) for role in selection.topics)
        return heapq.merge(*chosen, key=itemgetter(0))

    def times(self) -> Iterator[tuple[float, str]]:
        return heapq.merge(
            *(
                zip(t.times.tolist(), repeat(self.files[role].name))
                for role, t in self._tables.items()
            )
        )


def _fixes(table: Table) -> Iterator[Arrival]:
    for t, latitude, longitude, altitude, status, east, north in table.rows(
        "t", *_COLUMNS["gps"][0], *_COLUMNS["gps"][1]
    ):
        variance = (east + north) / 2 if east > 0 and north > 0 else math.nan
        yield (
            t,
            Fix(
                t, latitude, longitude, altitude, variance, int(status) if abs(status) < 100 else 0
            ),
        )


def _motions(table: Table, wheelbase: float) -> Iterator[Arrival]:
    if "yaw_rate" in table.columns:
        rows = table.rows("t", "speed", "yaw_rate", "lateral_speed")
        return (
            (t, Motion(t, v, w, lateral_speed=0.0 if math.isnan(u) else u)) for t, v, w, u in rows
        )
    rows = table.rows("t", "speed", "steering_angle")
    return ((t, steered(t, speed, angle, wheelbase)) for t, speed, angle in rows)


def _truth(table: Table) -> Iterator[Arrival]:
    return ((row[0], Truth(*row)) for row in table.rows("t", "latitude", "longitude", "yaw"))


def write_csv_folder(folder: Path, samples: Iterable[Sample]) -> None:
    """Write a file for each kind of sample that occurs."""
    with ExitStack() as stack:
        writers: dict[str, Any] = {}
        for sample in samples:
            role = _ROLES[type(sample)]
            cells = cells_of(sample)
            if role not in writers:
                writers[role] = csv.writer(
                    stack.enter_context((folder / FILES[role]).open("w")), lineterminator="\n"
                )
                writers[role].writerow(cells)
            writers[role].writerow("" if math.isnan(value) else value for value in cells.values())


def cells_of(sample: Sample) -> dict[str, float]:
    values: tuple[float, ...] = tuple(sample[:4])
    if isinstance(sample, Fix):
        values += (sample.status, sample.variance, sample.variance)
    elif not isinstance(sample, Truth):
        values = values[:3] if isinstance(sample, Motion) else values[:2]
    required, optional = _COLUMNS[_ROLES[type(sample)]]
    return dict(zip(("t", *required, *optional), values, strict=False))
