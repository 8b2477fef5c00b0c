"""Reads one CSV file into sorted numeric columns, in the standard units."""

from __future__ import annotations

import csv
import io
import math
import re
from array import array
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isekf_localization.core.arrays import Array
from isekf_localization.errors import RecordingError
from isekf_localization.recordings import csv_cells
from isekf_localization.recordings.csv_columns import UNITS, flag, spelled
from isekf_localization.recordings.csv_header import Column, Layout, Wanted, find_layout
from isekf_localization.recordings.recording import MAX_GAP
from isekf_localization.recordings.text import read_text

MAX_MEGABYTES = 500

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
    columns = {
        name: np.array(values) * _factor(path, layout, name)
        for name, values in rows.values.items()
        if name not in ("t", "nanoseconds")
    }
    times = rows.seconds()
    order = np.argsort(times, kind="stable")
    stray, warnings = _strays(times[order]), rows.warnings
    if stray.any():
        first = order[stray].min()
        more = f" (as are {stray.sum() - 1} more)" * bool(stray.sum() > 1)
        warnings.append(
            f"{path}:{rows.lines[first]}: the time {times[first]:.15g} is far from all others"
            f"{more}; left out"
        )
    columns = {name: column[order[~stray]] for name, column in ({"t": times} | columns).items()}
    return Table(path, columns, layout.columns, warnings)


class _Rows:
    """The cells as numbers, in the file's own order and units."""

    def __init__(self, path: Path, text: str, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self._places = {name: c.place for name, c in layout.columns.items() if name != "date"}
        self._date = layout.columns["date"].place if "date" in layout.columns else len(layout.cells)
        self._width = max(place for place, cell in enumerate(layout.cells) if cell.strip()) + 1
        self._decimal_comma = _uses_decimal_comma(text, layout)
        self._dated = False  # the times are dates, so they have no unit
        self._time_index = list(self._places).index("t")
        self.values = {name: array("d") for name in self._places}
        self.lines, self.warnings = array("L"), list[str]()
        self._read(text)

    def seconds(self) -> Array:
        times, column = self.values["t"], self._layout.columns["t"]
        if self._dated or not times:
            return np.array(times)
        if "nanoseconds" in self.values:
            return np.array(times + np.nan_to_num(self.values["nanoseconds"]) / 1e9)
        try:
            unit = column.unit or csv_cells.infer_time_unit(times)
            if unit not in UNITS["t"]:
                raise ValueError(f"{unit!r} is no unit of time")
        except ValueError as error:
            raise RecordingError(
                f"{self._path}:{self._layout.line}: {column.name}: {error}; "
                f"name the unit, or a better column, with {flag('t', column.name)}"
            ) from None
        return np.array(np.divide(times, csv_cells.PER_SECOND[unit]))

    def _read(self, text: str) -> None:
        path, timeless, ends = self._path, 0, deque[int](maxlen=20)
        last_line, unfinished = text.rstrip().count("\n") + 1, not text.endswith("\n")
        for line, cells in _rows_below(text, self._layout):
            lacking = len(cells) <= max(self._places.values())
            try:
                if lacking or "".join(cells[self._width :]).strip():
                    raise ValueError(f"{len(cells)} values under a header of {self._width}")
                row = [self._parse(name, cells, place) for name, place in self._places.items()]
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
            if math.isfinite(row[self._time_index]):
                self.lines.append(line)
                for values, value in zip(self.values.values(), row, strict=True):
                    values.append(value)
            else:
                timeless += 1
        if timeless:
            self.warnings.append(f"{path}: rows without a time, left out: {timeless}")

    def _parse(self, name: str, cells: list[str], place: int) -> float:
        cell, decimal_comma = cells[place], self._decimal_comma
        if not decimal_comma:
            try:
                return float(cell)
            except ValueError:
                pass
        try:
            if name != "t":
                return csv_cells.parse_number(cell, decimal_comma=decimal_comma)
            date = cells[self._date] if self._date < len(cells) else ""
            time, dated = csv_cells.parse_time(cell, date, decimal_comma=decimal_comma)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        self._dated |= dated
        return time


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
    units = {
        name: spelled(cells[column.place]).strip("-")
        for name, column in layout.columns.items()
        if name in UNITS and column.place < len(cells)
    }
    if not any(unit and unit in UNITS[name] for name, unit in units.items()) or any(
        unit[:1].isdigit() for unit in units.values()
    ):
        return layout
    columns = {
        name: column._replace(unit=column.unit or units.get(name, ""))
        for name, column in layout.columns.items()
    }
    return layout._replace(line=line, columns=columns)


def _strays(times: Array) -> NDArray[np.bool_]:
    """Mark each moment that stands alone, as when a clock is not yet set."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > MAX_GAP)
    counts = np.diff(starts, append=len(times))
    alone = times[starts + counts - 1] == times[starts]
    return np.repeat(alone & ~alone.all(), counts)


def _rows_below(text: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield each data row with its line number. A row is a line: no cell of ours spans two."""
    for number, line in enumerate(islice(io.StringIO(text), layout.line, None), layout.line + 1):
        if '"' in line and len(line) < csv.field_size_limit() and "\0" not in line:
            cells = next(csv.reader([line], delimiter=layout.delimiter, skipinitialspace=True))
        else:
            cells = line.rstrip("\n").split(layout.delimiter)
        if "".join(cells).strip() and not _COMMENT.match(line) and cells != layout.cells:
            yield number, cells


def _uses_decimal_comma(text: str, layout: Layout) -> bool:
    """The decimal mark is the one that ends more numbers, not counting groups of three digits."""
    marks = [
        match[1]
        for _, cells in islice(_rows_below(text, layout), 1000)
        for place, *_ in layout.columns.values()
        if place < len(cells)
        and (match := re.search(r"([.,])(\d{1,2}|\d{4,})([eE].*)?$", cells[place].strip()))
    ]
    if not marks:
        return layout.delimiter == ";" and "." not in text[-10_000:]
    return marks.count(",") > marks.count(".")
