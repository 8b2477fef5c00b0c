"""A recording as one CSV file, or as a folder of them."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping
from itertools import repeat
from operator import itemgetter
from pathlib import Path

from isekf_localization.errors import RecordingError
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.recordings.csv import sensors as csv_sensors
from isekf_localization.recordings.csv.columns import Choice
from isekf_localization.recordings.csv.search import Search
from isekf_localization.recordings.recording import Arrival, Recording, Selection, Topic

LONGEST_MISMATCH = 60.0  # s between the end of one file and the start of another


class CsvRecording(Recording):
    def __init__(self, path: Path, choices: Mapping[str, Choice]) -> None:
        super().__init__(path)
        search = Search(path, choices)
        self.tables, self.warnings = search.tables, search.warnings
        self.files = files = [table.path for table in self.tables.values()]
        self._topics = {
            role: Topic(
                f"{table.path.name} ({role})" if files.count(table.path) > 1 else table.path.name,
                ",".join(table.columns),
                len(table.times),
            )
            for role, table in self.tables.items()
        }
        self.topics = list(self._topics.values())
        self._spans = {r: (t.times[0], t.times[-1]) for r, t in self.tables.items() if len(t.times)}
        self.start = float(min((first for first, _ in self._spans.values()), default=0.0))
        self.end = float(max((last for _, last in self._spans.values()), default=0.0))

    def select(self, parameters: Parameters, chosen: Mapping[str, str]) -> Selection:
        if chosen:
            raise RecordingError(f"{self.path} is CSV, so it has no topics to choose; see --column")
        if "gps" not in self._spans:
            raise RecordingError(
                f"{self.path}: no GPS: no rows with a time, a latitude and a longitude; "
                "--column QUANTITY=COLUMN names columns that are called otherwise"
            )
        gps_first, gps_last = self._spans["gps"]
        for role, (first, last) in self._spans.items():
            if first > gps_last + LONGEST_MISMATCH or last < gps_first - LONGEST_MISMATCH:
                names = f"{self.tables[role].path} and {self._topics['gps'].name}"
                raise RecordingError(f"{names} do not overlap in time")
        if "motion" in self._spans and not parameters.motion.wheelbase:
            wheels = self.tables["motion"]
            if "steering_angle" in csv_sensors.essentials(wheels, "motion"):
                raise RecordingError(
                    f"{wheels.path} has steering angles; add --set motion.wheelbase=METRES"
                )
        return Selection({role: self._topics[role] for role in self._spans}, parameters)

    def arrivals(self, selection: Selection) -> Iterator[Arrival]:
        wheelbase = selection.parameters.motion.wheelbase
        streams = (csv_sensors.arrivals(self.tables[r], r, wheelbase) for r in selection.topics)
        return heapq.merge(*streams, key=itemgetter(0))

    def times(self) -> Iterator[tuple[float, str]]:
        return heapq.merge(
            *(
                zip(table.times.tolist(), repeat(self._topics[role].name))
                for role, table in self.tables.items()
            )
        )
