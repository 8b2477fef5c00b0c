"""Finds the sensors in CSV files: by the files' standard names, or else by their columns."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from isekf_localization.errors import RecordingError
from isekf_localization.files.text import read_text
from isekf_localization.recordings import not_wheels
from isekf_localization.recordings.bags.topic_choice import TRUTH_MARK
from isekf_localization.recordings.csv.columns import HEADINGS, UNITS, Choice, flag
from isekf_localization.recordings.csv.header import MissingColumnError, Wanted, find_layout
from isekf_localization.recordings.csv.sensors import COLUMNS, ENOUGH, essentials, own_rows
from isekf_localization.recordings.csv.table import MAX_MEGABYTES, Table, read_table

FILES = {"motion": "odom.csv", "heading": "heading.csv", "gps": "gps.csv", "truth": "truth.csv"}
AIDS = {"velocity": "velocity.csv", "slam": "pose.csv"}  # other logs have such names too
FILES |= AIDS
SENSORS = ("motion", "heading", "gps")

_MISTAKABLE = ("speed", "yaw_rate", "steering_angle", "yaw")  # loggers differ on their units
_OUR_ESTIMATE = b"t,latitude,longitude,x,y,yaw,var_x,"  # how replay's own result begins
_OF_A_POSE = re.compile(r"pose|position[./]|linear[./]x|child_frame_id")
_OF_A_PHONE = re.compile(r"^(orientation|attitude)\w*\.csv|seconds_elapsed|logging_?time")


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
        self._gyro: Table | None = None  # a yaw rate that the user has named, with no speed
        if path.is_dir():
            self._search_folder(path)
        else:
            self._search_file(path, ENOUGH["gps"][0])
        for quantity, (column, _) in choices.items():
            if column and quantity not in self._chosen:
                raise RecordingError(f"{path}: no column {column!r} for {quantity}")
        self.warnings += [
            f"{file}: {column} looks like {kind}, so it is not taken for wheels; if it is, name "
            f"{flag('speed', column)} and any yaw_rate likewise"
            for (file, kind), column in self._passed_over.items()
            if "motion" not in self.tables
        ]
        if wheels := self.tables.get("motion"):
            self.tables["motion"] = self._with_yaw_rate(wheels)
            file_name = wheels.path.name if path.is_dir() else ""
            source = f"{file_name} {wheels.sources['speed'].name}".strip()
            self.warnings += filter(None, [not_wheels.if_filtered(source)])
        self.tables = {role: self.tables[role] for role in FILES if role in self.tables}

    def _search_folder(self, folder: Path) -> None:
        files = {file.name.lower(): file for file in sorted(folder.iterdir())}
        for role, name in FILES.items():
            if name in files and (role not in AIDS or self._holds_aid(files[name], role)):
                self.tables[role] = self._noted(read_role(files.pop(name), role, self._choices))
        self._named = set(self.tables)
        tables = [f for name, f in files.items() if name.endswith(".csv") and name[0] != "."]
        estimates = [file for file in tables if _is_our_estimate(file)]
        for file in (file for file in tables if file not in estimates):
            if not self._named.issuperset(SENSORS):
                self._search_file_in_folder(file)
        for file in estimates if "gps" not in self.tables else ():
            self._search_file_in_folder(file)

    def _holds_aid(self, path: Path, role: str) -> bool:
        """Whether it has the role's own columns, and no place on Earth beside them."""
        needed = ENOUGH[role][0]
        text = read_text(path, MAX_MEGABYTES)
        try:
            columns = find_layout(path, text, Wanted(needed[:1], (*needed, "latitude"))).columns
        except MissingColumnError:
            columns = {}
        if "latitude" in columns:
            return False
        if missing := [name for name in needed if name not in columns]:
            self.warnings.append(
                f"{path}: no column {' or '.join(missing)}, so it is not used as a "
                f"{path.stem.lower()}; that needs t,{','.join(needed)}"
            )
        return not missing

    def _search_file_in_folder(self, path: Path) -> None:
        try:
            self._search_file(path, ())
        except MissingColumnError:
            pass
        except RecordingError as error:
            if "gps" not in self._named:
                raise
            self.warnings.append(f"{error}; continuing without that file")

    def _with_yaw_rate(self, wheels: Table) -> Table:
        if essentials(wheels, "motion") != ("speed",):
            return wheels
        if gyro := self._gyro:
            rate = np.interp(wheels.times, gyro.times, gyro.columns["yaw_rate"], math.nan, math.nan)
            sources = wheels.sources | {"yaw_rate": gyro.sources["yaw_rate"]}
            return wheels._replace(columns=wheels.columns | {"yaw_rate": rate}, sources=sources)
        self.warnings.append(
            f"{wheels.path}: the speed has no yaw rate beside it, so turns are known only from the "
            f"other sensors; name one with {flag('yaw_rate')}"
        )
        return wheels

    def _noted(self, table: Table) -> Table:
        self.warnings += table.warnings
        self._chosen |= {quantity for quantity, column in table.sources.items() if column.chosen}
        return table

    def _search_file(self, path: Path, needed: tuple[str, ...]) -> None:
        file_name = "" if needed else path.stem  # a lone file may be called anything

        def accepts(column: str, quantity: str, cells: Sequence[str]) -> bool:
            if quantity in COLUMNS["motion"] and (
                kind := not_wheels.by_name(f"{file_name} {column}")
            ):
                self._passed_over.setdefault((path, kind), column.strip())
                return False
            return TRUTH_MARK not in column and (
                quantity not in HEADINGS or self._may_be_compass(path, column, cells)
            )

        optional = [name for role in SENSORS for name in COLUMNS[role]]
        table = self._noted(
            read_table(path, Wanted(needed, (*optional, "accuracy"), self._choices, accepts))
        )
        if TRUTH_MARK in file_name:
            self._take("truth", table)
            return
        if "gps" in self._named and essentials(table, "gps"):
            return  # another track, such as a reference; its speed and yaw are no sensors'
        if "speed" not in table.columns and len(table.times) and _is_chosen(table, "yaw_rate"):
            self._gyro = table
        for role in SENSORS:
            if role == "motion" and (kind := _instead_of_wheels(table)):
                self._passed_over[path, kind] = table.sources["speed"].name
            else:
                self._take(role, table)

    def _may_be_compass(self, path: Path, column: str, cells: Sequence[str]) -> bool:
        """The orientation in a pose is the wheels' or a filter's. A phone may lie any way round."""
        if any(self._choices[name].column for name in HEADINGS if name in self._choices):
            return "pose" not in column.lower()
        topic, is_message, _ = column.lower().partition("orientation")
        siblings = (
            cell.lower().removeprefix(topic) for cell in cells if cell.lower().startswith(topic)
        )
        if "pose" in column.lower() or (is_message and any(map(_OF_A_POSE.match, siblings))):
            return False
        if is_message or not _OF_A_PHONE.search(" ".join((path.name, *cells)).lower()):
            return True
        warning = (
            f"{path}: a phone's orientation is not taken for a compass; if the phone was fixed to "
            f"the vehicle, name it with {flag('yaw')} or as bearing"
        )
        if warning not in self.warnings:
            self.warnings.append(warning)
        return False

    def _take(self, role: str, table: Table) -> None:
        if role in self._named or not (names := essentials(table, role)):
            return
        if role == "heading" and _is_unset(table, names):
            unset = table.sources[names[0]].name
            self.warnings.append(
                f"{table.path}: {unset} is always 0, so it is not taken for a compass"
            )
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
                    and math.tau < np.fmax.reduce(abs(table.columns[name]), initial=0) <= 360
                ):
                    raise RecordingError(
                        f"{doubt}, and looks like degrees; {advice}, or as bearing if it is "
                        "clockwise from north, or leave it out with --column yaw="
                    )
                self.warnings.append(f"{doubt}, so {next(iter(UNITS[name]))} is taken; or {advice}")


def _is_our_estimate(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_OUR_ESTIMATE)) == _OUR_ESTIMATE


def _is_chosen(table: Table, quantity: str) -> bool:
    return quantity in table.sources and table.sources[quantity].chosen


def _is_unset(table: Table, names: tuple[str, ...]) -> bool:
    """Whether a heading is 0 throughout, as from an autopilot that has none."""
    turning = [np.nan_to_num(table.columns[name]).any() for name in names if name != "qw"]
    return not (any(turning) or _is_chosen(table, names[0]))


def _instead_of_wheels(table: Table) -> str | None:
    if "speed" not in table.columns:
        return None
    if not essentials(table, "motion"):
        return "a GPS speed, having no yaw rate beside it"
    forward, left, yaw_rate = (
        table.columns.get(n, np.zeros(1)) for n in ("speed", "lateral_speed", "yaw_rate")
    )
    return None if _is_chosen(table, "speed") else not_wheels.by_values(forward, left, yaw_rate)
