"""Finds the sensors in CSV files: by the files' standard names, or else by their columns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from isekf_localization.errors import RecordingError
from isekf_localization.recordings import not_wheels
from isekf_localization.recordings.csv_columns import UNITS, Choice, flag
from isekf_localization.recordings.csv_header import MissingColumnError, Wanted
from isekf_localization.recordings.csv_sensors import COLUMNS, ENOUGH, essentials, own_rows
from isekf_localization.recordings.csv_table import Table, read_table
from isekf_localization.recordings.topic_choice import TRUTH_MARK

FILES = {"motion": "odom.csv", "heading": "heading.csv", "gps": "gps.csv", "truth": "truth.csv"}
SENSORS = ("motion", "heading", "gps")

_MISTAKABLE = ("speed", "yaw_rate", "steering_angle", "yaw")  # loggers differ on their units


def read_role(path: Path, role: str, choices: Mapping[str, Choice]) -> Table:
    """Read a file that is known to hold one sensor."""
    always = [name for name in ENOUGH[role][0] if all(name in names for names in ENOUGH[role])]
    optional = (*COLUMNS[role], *choices.keys() & {"accuracy"})
    table = read_table(path, Wanted(always, optional, choices, usual=ENOUGH[role][0][0]))
    if len(table.times) and not essentials(table, role):
        names = [next(n for n in names if n not in table.columns) for names in ENOUGH[role]]
        raise RecordingError(
            f"{path}: no column {' or '.join(names)}; name it with {flag(names[0])}"
        )
    return table


class Search:
    """`tables` has each role's samples."""

    def __init__(self, path: Path, choices: Mapping[str, Choice]) -> None:
        self.tables: dict[str, Table] = {}
        self.warnings: list[str] = []
        self._choices, self._chosen = choices, set[str]()
        self._named = set[str]()  # roles that a file has by its name
        self._passed_over: dict[tuple[Path, str], str] = {}  # a column, by file and what it seems
        if path.is_dir():
            self._search_folder(path)
        else:
            self._search_file(path, ENOUGH["gps"][0])
        for quantity, (column, _) in choices.items():
            if column and quantity not in self._chosen:
                raise RecordingError(f"{path}: no column {column!r} for {quantity}")
        self.warnings += [
            f"{file}: {column} looks like {kind}, so it is not taken for wheels; if it is, name "
            f"{flag('speed', column)} and the yaw_rate likewise"
            for (file, kind), column in self._passed_over.items()
            if "motion" not in self.tables
        ]
        self.tables = {role: self.tables[role] for role in FILES if role in self.tables}

    def _search_folder(self, folder: Path) -> None:
        files = {file.name.lower(): file for file in sorted(folder.iterdir())}
        for role, name in FILES.items():
            if file := files.pop(name, None):
                self.tables[role] = self._noted(read_role(file, role, self._choices))
        if "gps" in self.tables:
            return
        self._named = set(self.tables)
        for name, file in files.items():
            if name.endswith(".csv") and not name.startswith("."):
                with suppress(MissingColumnError):
                    self._search_file(file, ())

    def _noted(self, table: Table) -> Table:
        self.warnings += table.warnings
        self._chosen |= {quantity for quantity, column in table.sources.items() if column.chosen}
        return table

    def _search_file(self, path: Path, needed: tuple[str, ...]) -> None:
        file_name = "" if needed else path.stem  # a lone file may be called anything

        def welcome(column: str, quantity: str) -> bool:
            if quantity in COLUMNS["motion"] and (
                kind := not_wheels.by_name(f"{file_name} {column}")
            ):
                self._passed_over.setdefault((path, kind), column.strip())
                return False
            # The orientation in a pose is the wheels' or a filter's, not a compass.
            is_pose = quantity in COLUMNS["heading"] and "pose" in column.lower()
            return not (is_pose or TRUTH_MARK in column)

        optional = [name for role in SENSORS for name in COLUMNS[role]]
        table = self._noted(
            read_table(path, Wanted(needed, (*optional, "accuracy"), self._choices, welcome))
        )
        if TRUTH_MARK in file_name:
            self._take("truth", table)
            return
        for role in SENSORS:
            if role == "motion" and (kind := _instead_of_wheels(table)):
                self._passed_over[path, kind] = table.sources["speed"].name
            else:
                self._take(role, table)

    def _take(self, role: str, table: Table) -> None:
        if role in self._named or not (names := essentials(table, role)):
            return
        if role in self.tables:
            raise RecordingError(
                f"both {self.tables[role].path} and {table.path.name} could be the {role}; "
                f"move one away, or call the right one {FILES[role]}"
            )
        self.tables[role] = own_rows(table, role)
        for name in names:
            column = table.sources[name]
            if name in _MISTAKABLE and not (column.unit or set(column.name) & set("./")):
                doubt = f"{table.path}: {column.name} states no unit"
                advice = f"name it with {flag(name, column.name)}"
                if (
                    name == "yaw"
                    and math.tau < np.nanmax(abs(table.columns[name]), initial=0) <= 360
                ):
                    raise RecordingError(
                        f"{doubt}, and looks like degrees; {advice}, or as bearing if it is "
                        "clockwise from north, or leave it out with --column yaw="
                    )
                self.warnings.append(f"{doubt}, so {next(iter(UNITS[name]))} is taken; or {advice}")


def _instead_of_wheels(table: Table) -> str | None:
    if "speed" not in table.columns:
        return None
    if not essentials(table, "motion"):
        return "a GPS speed, having no yaw rate beside it"
    forward, left, yaw_rate = (
        table.columns.get(n, np.zeros(1)) for n in ("speed", "lateral_speed", "yaw_rate")
    )
    return None if table.sources["speed"].chosen else not_wheels.by_values(forward, left, yaw_rate)
