"""Reads one CSV file into sorted numeric columns."""

from __future__ import annotations

import csv
import io
import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.errors import RecordingError
from isekf_localization.localizer.schema import suggestion
from isekf_localization.recordings import csv_cells
from isekf_localization.recordings.text import read_text

MAX_MEGABYTES = 500
MAX_TITLE_ROWS = 100

_ALIASES = {
    "time": "t", "timestamp": "t", "time_stamp": "t", "stamp": "t",
    "lat": "latitude", "lon": "longitude", "lng": "longitude", "long": "longitude",
    "alt": "altitude", "yawrate": "yaw_rate", "steering": "steering_angle",
}  # fmt: skip
_DEGREES, _RADIANS = ("deg", "degrees", "°", "\ufffd"), ("rad", "radians")
_UNITS = {
    "t": tuple(csv_cells.PER_SECOND), "latitude": _DEGREES, "longitude": _DEGREES,
    "altitude": ("m",), "speed": ("m/s", "mps"), "lateral_speed": ("m/s", "mps"),
    "yaw_rate": ("rad/s",), "yaw": _RADIANS,
    "steering_angle": _RADIANS, "variance_east": ("m2", "m²", "m^2"),
    "variance_north": ("m2", "m²", "m^2"),
}  # fmt: skip
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?,;\t])")  # but #N/A and its kin are cells
_UNIT = re.compile(r"(.+?)(?:\s*[(\[](.*)[)\]]|_(s|ms|us|ns|deg|rad|m|mps))")


class Table(NamedTuple):
    columns: dict[str, Array]  # "t" and those of the wanted ones that the file has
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


class _Layout(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    text = read_text(path, MAX_MEGABYTES)
    layout = _find_header(path, text, ("t", *required))
    places, time_unit = _find_columns(path, layout, ("t", *required, *optional))
    values, warnings = _read_rows(path, text, layout, places)
    columns = {name: np.array(column) for name, column in values.items()}
    if len(columns["t"]):
        try:
            columns["t"] /= csv_cells.PER_SECOND[
                time_unit or csv_cells.infer_time_unit(values["t"])
            ]
        except ValueError as error:
            raise RecordingError(f"{path}:{layout.line}: {error}") from None
    order = np.argsort(columns["t"], kind="stable")
    return Table({name: column[order] for name, column in columns.items()}, warnings)


def _name_and_unit(cell: str) -> tuple[str, str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", cell.strip().lstrip("#% ")).lower()
    match = _UNIT.fullmatch(text)
    name, unit = (match[1], match[2] or match[3] or "") if match else (text, "")
    name = re.sub(r"[\s-]+", "_", name)
    return _ALIASES.get(name, name), unit.strip()


def _find_header(path: Path, text: str, required: Sequence[str]) -> _Layout:
    best, found = _Layout(1, ",", []), set[str]()
    for number, line in enumerate(islice(io.StringIO(text[:1_000_000]), MAX_TITLE_ROWS), 1):
        for delimiter in ",;\t|":
            cells = next(
                csv.reader(
                    [line[:10_000].replace("\0", "")], delimiter=delimiter, skipinitialspace=True
                ),
                [],
            )
            names = {_name_and_unit(cell)[0] for cell in cells}.intersection(required)
            if len(names) == len(required):
                return _Layout(number, delimiter, cells)
            if len(names) > len(found):
                best, found = _Layout(number, delimiter, cells), names
    missing = next(name for name in required if name not in found)
    hint = suggestion(missing, (c for c in best.cells if _name_and_unit(c)[0] not in found))
    raise RecordingError(
        f"{path}:{best.line}: no column {missing!r} in a header row (needs {', '.join(required)})"
        + hint.replace("did you mean", "is it")
    )


def _find_columns(path: Path, layout: _Layout, wanted: Sequence[str]) -> tuple[dict[str, int], str]:
    places: dict[str, int] = {}
    time_unit = ""
    exact = {cell.strip() for cell in layout.cells}
    for place, cell in enumerate(layout.cells):
        name, unit = _name_and_unit(cell)
        if name not in wanted or (name in exact and cell.strip() != name):
            continue
        if name in places:
            raise RecordingError(f"{path}:{layout.line}: two columns could be {name!r}")
        if unit and unit not in _UNITS.get(name, (unit,)):
            raise RecordingError(
                f"{path}:{layout.line}: {name} must be in {_UNITS[name][0]}, not {unit}"
            )
        places[name] = place
        time_unit = unit if name == "t" else time_unit
    return places, time_unit


def _read_rows(
    path: Path, text: str, layout: _Layout, places: dict[str, int]
) -> tuple[dict[str, array[float]], list[str]]:
    values = {name: array("d") for name in places}
    width = max(place for place, cell in enumerate(layout.cells) if cell.strip()) + 1
    decimal_comma = _uses_decimal_comma(text, layout, places)
    reader, warnings = _rows_below(text, layout), []
    last_line = text.count("\n") + 1  # it has no line end, so it may have been cut short
    for line, cells in reader:
        try:
            if len(cells) <= max(places.values()) and line == last_line:
                warnings.append(f"{path}:{line}: the last row is cut short and was left out")
            elif (
                len(cells) < min(width, max(places.values()) + 1) or "".join(cells[width:]).strip()
            ):
                raise ValueError(f"{len(cells)} values under a header of {width}")
            else:
                for name, place in places.items():
                    values[name].append(_parse(name, cells[place], decimal_comma))
        except ValueError as error:
            raise RecordingError(f"{path}:{line}: {error}") from None
    return values, warnings


def _rows_below(text: str, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield each data row with its line number. A row is a line: no cell of ours spans two."""
    for number, line in enumerate(islice(io.StringIO(text), layout.line, None), layout.line + 1):
        if '"' in line and len(line) < csv.field_size_limit() and "\0" not in line:
            cells = next(csv.reader([line], delimiter=layout.delimiter, skipinitialspace=True))
        else:
            cells = line.rstrip("\n").split(layout.delimiter)
        if "".join(cells).strip() and not _COMMENT.match(line) and cells != layout.cells:
            yield number, cells


def _uses_decimal_comma(text: str, layout: _Layout, places: dict[str, int]) -> bool:
    """The decimal mark is the one that ends more numbers, not counting groups of three digits."""
    marks = [
        match[1]
        for _, cells in islice(_rows_below(text, layout), 1000)
        for place in places.values()
        if place < len(cells)
        and (match := re.search(r"([.,])(\d{1,2}|\d{4,})([eE].*)?$", cells[place].strip()))
    ]
    if not marks:
        return layout.delimiter == ";" and "." not in text[-10_000:]
    return marks.count(",") > marks.count(".")


def _parse(name: str, cell: str, decimal_comma: bool) -> float:
    if not decimal_comma:
        try:
            value = float(cell)
        except ValueError:
            pass
        else:
            if name != "t" or math.isfinite(value):
                return value
    parser: Callable[..., float] = csv_cells.parse_time if name == "t" else csv_cells.parse_number
    try:
        return parser(cell, decimal_comma=decimal_comma)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
