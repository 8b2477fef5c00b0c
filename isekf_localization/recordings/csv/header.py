"""Finds a CSV file's header row, and the wanted columns in it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from isekf_localization.errors import RecordingError
from isekf_localization.localizer.schema import suggestion
from isekf_localization.recordings.csv.columns import HEADINGS, Choice, Header, flag, recognise
from isekf_localization.recordings.csv.echo import echoed_header

MAX_TITLE_ROWS = 100
MAX_LINE = 100_000  # characters


class Wanted(NamedTuple):
    """The quantities to read, besides the time."""

    needed: Sequence[str]
    optional: Sequence[str] = ()
    choices: Mapping[str, Choice] = {}
    # Given a column, its quantity and the whole header, whether to take it without being told to.
    accepts: Callable[[str, str, Sequence[str]], bool] = lambda column, quantity, cells: True
    usual: str = "latitude"  # what an error asks for, if the file has nothing but a time


class Column(NamedTuple):
    place: int
    name: str
    unit: str  # empty if neither the header nor the user states one
    chosen: bool  # by the user


class TimeColumn(NamedTuple):
    place: int
    name: str
    unit: str
    doubt: int
    nanoseconds: int | None  # the place of the other half of a ROS stamp
    is_stamp: bool  # the sensor's own, and not the time of arrival


class Layout(NamedTuple):
    line: int  # 0 if the file has no header
    delimiter: str
    cells: list[str]
    columns: dict[str, Column]  # by quantity, but for the time
    times: Sequence[TimeColumn] = ()  # the least doubtful first


class MissingColumnError(RecordingError):
    """The file is no table of what was wanted."""


def find_layout(path: Path, text: str, wanted: Wanted) -> Layout:
    needed = ("t", *wanted.needed)
    best, found = Layout(1, ",", [], {}), set[str]()
    lines = list(enumerate(islice(io.StringIO(text[:1_000_000]), MAX_TITLE_ROWS), 1))
    if lines and (header := echoed_header(lines[0][1])):
        lines = [(0, header)]
    for number, line in lines:
        for delimiter in ",;\t|":
            row = [line[:MAX_LINE].replace("\0", "")]
            cells = next(csv.reader(row, delimiter=delimiter, skipinitialspace=True), [])
            headers = _headers(cells, wanted)
            layout, names = Layout(number, delimiter, cells, {}), {h.quantity for _, h in headers}
            if names.issuperset(needed) and len(names) > 1:
                return layout._replace(
                    columns=_columns(path, layout, headers), times=_times(cells, headers)
                )
            if len(names) > len(found):
                best, found = layout, names
    if not found and lines and _is_data(lines[0][1]):
        raise MissingColumnError(f"{path}:1: no header row; add one, such as t,latitude,longitude")
    missing = next((name for name in needed if name not in found), wanted.usual)
    name = wanted.choices[missing].column if missing in wanted.choices else missing
    hint = suggestion(name, (cell for cell in best.cells if recognise(cell).quantity not in found))
    raise MissingColumnError(
        f"{path}:{best.line}: no column {name!r} in a header row; name it with {flag(missing)}"
        + hint.replace("did you mean", "is it")
    )


def _headers(cells: Sequence[str], wanted: Wanted) -> list[tuple[int, Header]]:
    """Return each place that may hold a wanted quantity. The user's choice has a doubt of -1."""
    quantities = {"t", "nanoseconds", "date", *wanted.needed, *wanted.optional}
    off = {quantity for quantity, choice in wanted.choices.items() if not choice.column}
    off |= set(HEADINGS if off.intersection(HEADINGS) else ())
    headers = []
    for place, cell in enumerate(cells):
        header = recognise(cell)
        chosen = [
            Header(quantity, unit or header.unit, -1)
            for quantity, (column, unit) in wanted.choices.items()
            if quantity in quantities and column and column == cell.strip()
        ]
        if header.quantity in quantities - off and not chosen:
            chosen = [header] if wanted.accepts(cell, header.quantity, cells) else []
        headers += [(place, header) for header in chosen]
    return headers


def _columns(path: Path, layout: Layout, headers: list[tuple[int, Header]]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    doubts: dict[str, int] = {}
    for place, (quantity, unit, doubt) in sorted(headers, key=lambda found: found[1].doubt):
        name = layout.cells[place].strip()
        if quantity in ("t", "nanoseconds"):
            continue
        if quantity not in columns:
            columns[quantity], doubts[quantity] = Column(place, name, unit, doubt < 0), doubt
        elif doubt == doubts[quantity] and quantity != "date":
            raise RecordingError(
                f"{path}:{layout.line}: two columns could be {quantity!r}: "
                f"{columns[quantity].name!r} and {name!r}; choose with {flag(quantity, name)}"
            )
    return columns


def _times(cells: Sequence[str], headers: list[tuple[int, Header]]) -> list[TimeColumn]:
    fractions = [place for place, header in headers if header.quantity == "nanoseconds"]
    times: list[TimeColumn] = []
    for place, (quantity, unit, doubt) in sorted(headers, key=lambda found: found[1].doubt):
        name = cells[place].strip()
        if quantity == "t" and not (times and times[0].doubt < 0):
            stem = re.sub("(?i)secs?$", "", name)
            halves = (p for p in fractions if stem != name and cells[p].strip().startswith(stem))
            is_stamp = bool(re.search(r"(?i)[./]stamp([./]secs?)?$|^stamp[./]secs?$", name))
            times.append(TimeColumn(place, name, unit, doubt, next(halves, None), is_stamp))
    return times


def _is_data(line: str) -> bool:
    cells = re.split("[,;\t|]", line)
    return sum(bool(re.fullmatch(r"\s*[-+]?[\d.]+\s*", cell)) for cell in cells) > len(cells) / 2
