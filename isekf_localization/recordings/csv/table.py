"""Reads one CSV file into sorted numeric columns, in the standard units."""

from __future__ import annotations

import csv
import io
import math
import re
from array import array
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.errors import RecordingError
from isekf_localization.files.text import read_text
from isekf_localization.recordings.csv import cells as csv_cells
from isekf_localization.recordings.csv.columns import UNITS, flag, spelled
from isekf_localization.recordings.csv.header import Column, Layout, Wanted, find_layout
from isekf_localization.recordings.csv.times import Times, choose, is_day_first
from isekf_localization.recordings.recording import MAX_GAP

MAX_MEGABYTES = 500
MAX_CELL_LINES = 50
EARTH_RADIUS = 6.4e6  # m
WHOLE_DEGREES = 1e5  # from so large a latitude or longitude on, it is in fractions of a degree

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?,;\t])")  # but #N/A and its kin are cells


class Table(NamedTuple):
    path: Path
    columns: dict[str, Array]  # "t" and those of the wanted quantities that the file has
    sources: dict[str, Column]  # where each came from
    warnings: list[str]

    @property
    def times(self) -> Array:
        return self.columns["t"]

    def rows(self, *names: str) -> Iterator[tuple[float, ...]]:
        """Yield the named columns row by row, with NaN for one that the file lacks."""
        absent = np.broadcast_to(math.nan, len(self.times))
        for start in range(0, len(self.times), 4096):
            parts = (
                self.columns.get(name, absent)[start : start + 4096].tolist() for name in names
            )
            yield from zip(*parts, strict=True)


def read_table(path: Path, wanted: Wanted) -> Table:
    text = read_text(path, MAX_MEGABYTES)
    layout = _with_units_row(text, find_layout(path, text, wanted))
    rows = _Rows(path, text, layout)
    columns = {name: np.array(values) for name, values in rows.values.items()}
    layout = _with_whole_degrees(path, layout, columns)
    columns = {name: values * _factor(path, layout, name) for name, values in columns.items()}
    times = rows.seconds(_places(columns))
    if timeless := len(times) - np.isfinite(times).sum():
        rows.warnings.append(f"{path}: rows without a time, left out: {timeless}")
    order = np.argsort(np.where(np.isfinite(times), times, np.inf), kind="stable")
    order = order[: len(order) - timeless]
    isolated, warnings = _isolated_times(times[order]), rows.warnings
    if isolated.any():
        first = order[isolated].min()
        more = f" (as are {isolated.sum() - 1} more)" if isolated.sum() > 1 else ""
        warnings.append(
            f"{path}:{rows.lines[first]}: the time {times[first]:.15g} is far from all others"
            f"{more}; left out"
        )
    columns = {name: column[order[~isolated]] for name, column in ({"t": times} | columns).items()}
    first_time = layout.times[0]
    source = Column(first_time.place, first_time.name, first_time.unit, first_time.doubt < 0)
    return Table(path, columns, layout.columns | {"t": source}, warnings)


class _Rows:
    """The cells as numbers, in the file's own order and units."""

    def __init__(self, path: Path, text: str, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self._places = {name: c.place for name, c in layout.columns.items() if name != "date"}
        self._date = layout.columns["date"].place if "date" in layout.columns else len(layout.cells)
        self._width = max(place for place, cell in enumerate(layout.cells) if cell.strip()) + 1
        time_places = [column.nanoseconds or column.place for column in layout.times]
        self._least_width = max([*self._places.values(), time_places[0]]) + 1
        self._decimal_comma = _uses_decimal_comma(text, layout)
        self.values = {name: array("d") for name in self._places}
        self.lines, self.warnings = array("L"), list[str]()
        day_first = self._is_day_first(text)
        self._times = [
            Times(column, decimal_comma=self._decimal_comma, day_first=day_first)
            for column in layout.times
        ]
        self._read(text)

    def seconds(self, places: ComplexArray | None) -> Array:
        readings, problems = [], []
        for times in self._times:
            try:
                readings.append((times.column, times.seconds(places)))
                self.warnings += [f"{self._path}: {warning}" for warning in times.warnings]
            except ValueError as error:
                problems.append(f"{times.column.name}: {error}")
        try:
            if not readings:
                raise ValueError(problems[0])
            seconds, warning = choose(readings)
        except ValueError as error:
            raise RecordingError(f"{self._path}:{self._layout.line}: {error}") from None
        if warning:
            self.warnings.append(f"{self._path}: {warning}")
        return seconds

    def _is_day_first(self, text: str) -> bool:
        if not csv_cells.YEAR_LAST.search(text):
            return True
        places = self._date, *(column.place for column in self._layout.times)
        rows = (cells for _, cells in _rows_below(text, self._layout))
        try:
            day_first, warning = is_day_first(
                row[p] for row in rows for p in places if p < len(row)
            )
        except ValueError as error:
            raise RecordingError(f"{self._path}: {error}") from None
        if warning:
            self.warnings.append(f"{self._path}: {warning}")
        return day_first

    def _read(self, text: str) -> None:
        path, ends = self._path, deque[int](maxlen=20)
        last_line, unfinished = text.rstrip().count("\n") + 1, not text.endswith("\n")
        for line, cells in _rows_below(text, self._layout):
            lacking = len(cells) < self._least_width
            date = cells[self._date] if self._date < len(cells) else ""
            try:
                if lacking or "".join(cells[self._width :]).strip():
                    raise ValueError(f"{len(cells)} values under a header of {self._width}")
                row = [self._parse(name, cells, place) for name, place in self._places.items()]
                times = self._parse_times(cells, date, last=line == last_line)
            except ValueError as error:
                if not (
                    line == last_line and (unfinished or lacking) and len(cells) <= self._width
                ):
                    raise RecordingError(f"{path}:{line}: {error}") from None
                self.warnings.append(f"{path}:{line}: the last row is cut short and was left out")
                break
            if (
                line == last_line
                and unfinished
                and ends
                and len(",".join(cells[self._width - 1 :])) < median(ends)
            ):
                self.warnings.append(f"{path}:{line}: the last row may be cut short; it was used")
            ends.append(len(cells[-1]) if len(cells) >= self._width else 0)
            self.lines.append(line)
            for values, value in zip(self.values.values(), row, strict=True):
                values.append(value)
            for column, time in zip(self._times, times, strict=True):
                column.append(time, date)

    def _parse_times(self, cells: list[str], date: str, *, last: bool) -> list[float]:
        """A column that cannot be read is given up, as long as another one can."""
        readable, problem = {}, None
        for column in self._times:
            try:
                readable[column] = column.parse(cells, date)
            except (ValueError, IndexError) as error:
                problem = problem or error
        if problem and (not readable or (last and self.lines)):
            raise ValueError(f"t: {problem}")
        self._times = list(readable)
        return list(readable.values())

    def _parse(self, name: str, cells: list[str], place: int) -> float:
        if not self._decimal_comma:
            try:
                return float(cells[place])
            except ValueError:
                pass
        try:
            return csv_cells.parse_number(cells[place], decimal_comma=self._decimal_comma)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None


def _places(columns: dict[str, Array]) -> ComplexArray | None:
    """Return them in metres, well enough to judge a speed by."""
    if not {"latitude", "longitude"} <= columns.keys():
        return None
    north, east = (
        np.radians(np.where(abs(columns[name]) <= 360, columns[name], np.nan))
        for name in ("latitude", "longitude")
    )
    return np.array(EARTH_RADIUS * (east * np.cos(north) + 1j * north))


def _with_whole_degrees(path: Path, layout: Layout, values: dict[str, Array]) -> Layout:
    """Autopilots and receivers log a place as integers, and then its altitude in millimetres."""
    names: list[str] = [
        n for n in ("latitude", "longitude") if n in values and not layout.columns[n].unit
    ]
    sizes = np.nan_to_num(abs(np.array([values[name] for name in names])), posinf=0.0)
    if len(names) < 2 or not sizes.any() or (sizes % 1).any():
        return layout
    latitude, longitude = np.median(sizes[:, sizes.any(axis=0)], axis=1)
    if max(latitude, longitude) < WHOLE_DEGREES:
        return layout
    if max(2 * latitude, longitude) <= 180e6:  # a millionth of a degree would fit as well
        flags = " ".join(f"--column '{name}={layout.columns[name].name}:UNIT'" for name in names)
        raise RecordingError(f"{path}: the place is not in degrees; add {flags} (dege7|dege6)")
    units = dict.fromkeys(names, "dege7")
    if "altitude" in values and np.all(values["altitude"] == values["altitude"].round()):
        units["altitude"] = "mm"
    return _with_units(layout, units)


def _factor(path: Path, layout: Layout, quantity: str) -> float:
    column, units = layout.columns[quantity], UNITS[quantity]
    if column.unit and column.unit not in units and "" not in units:
        raise RecordingError(
            f"{path}:{layout.line}: {quantity} cannot be in {column.unit!r}; "
            f"name its unit with {flag(quantity, column.name)}"
        )
    return units.get(column.unit, 1.0)


def _with_units_row(text: str, layout: Layout) -> Layout:
    """Take in the row below the header, if it holds units and no numbers."""
    line, cells = next(_rows_below(text, layout), (0, []))
    places = {name: column.place for name, column in layout.columns.items() if name in UNITS}
    places["t"] = layout.times[0].place
    units = {
        n: spelled(cells[place]).strip("-") for n, place in places.items() if place < len(cells)
    }
    if not any(unit and unit in UNITS[name] for name, unit in units.items()) or any(
        unit[:1].isdigit() for unit in units.values()
    ):
        return layout
    first, *others = layout.times
    times = [first._replace(unit=first.unit or units.get("t", "")), *others]
    return _with_units(layout, units)._replace(line=line, times=times)


def _with_units(layout: Layout, units: dict[str, str]) -> Layout:
    columns = {
        name: column._replace(unit=column.unit or units.get(name, ""))
        for name, column in layout.columns.items()
    }
    return layout._replace(columns=columns)


def _isolated_times(times: Array) -> NDArray[np.bool_]:
    """Mark each moment that stands alone, as when a clock is not yet set."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > MAX_GAP)
    counts = np.diff(starts, append=len(times))
    alone = times[starts + counts - 1] == times[starts]
    return np.repeat(alone & ~alone.all(), counts)


def _rows_below(text: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield each data row with the number of its last line."""
    lines, number = io.StringIO(text), layout.line
    deque(islice(lines, layout.line), maxlen=0)
    while line := lines.readline():
        number += 1
        if '"' in line and len(line) < csv.field_size_limit() and "\0" not in line:
            cells = next(csv.reader([line], delimiter=layout.delimiter, skipinitialspace=True))
            if line.count('"') % 2 and (whole := _row_of_several_lines(line, lines, layout)):
                cells, number = whole[0], number + whole[1] - 1
        else:
            cells = line.rstrip("\n").split(layout.delimiter)
        if "".join(cells).strip() and not _COMMENT.match(line) and cells != layout.cells:
            yield number, cells


def _row_of_several_lines(
    first: str, lines: io.StringIO, layout: Layout
) -> tuple[list[str], int] | None:
    """Return its cells and its number of lines. A stray quote must not swallow the rows below."""
    start = lines.tell()
    rest = islice(iter(lines.readline, ""), MAX_CELL_LINES)
    rows = csv.reader(
        chain([first], rest), delimiter=layout.delimiter, skipinitialspace=True, strict=True
    )
    with suppress(csv.Error):
        if len(cells := next(rows)) == len(layout.cells):
            return cells, rows.line_num
    lines.seek(start)
    return None


def _uses_decimal_comma(text: str, layout: Layout) -> bool:
    """The decimal mark is the one that ends more numbers, not counting groups of three digits."""
    places = [c.place for c in layout.columns.values()] + [c.place for c in layout.times]
    marks = [
        match[1]
        for _, cells in islice(_rows_below(text, layout), 1000)
        for place in places
        if place < len(cells)
        and (match := re.search(r"([.,])(\d{1,2}|\d{4,})([eE].*)?$", cells[place].strip()))
    ]
    if not marks:
        return layout.delimiter == ";" and "." not in text[-10_000:]
    return marks.count(",") > marks.count(".")
