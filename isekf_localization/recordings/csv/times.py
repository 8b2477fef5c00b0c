"""Turns a file's columns of times into seconds, and chooses among them."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timezone

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.recordings.csv import cells as csv_cells
from isekf_localization.recordings.csv.columns import CALENDARS, CLOCK_FACES, TIME_UNITS, flag
from isekf_localization.recordings.csv.header import TimeColumn

DAY = 86400.0  # s
UNIX_SIZES = {"ns": 1e17, "us": 1e14, "ms": 1e11}  # the least of each, since 1973
PERIODS = 1e-4, 60.0  # s; no sensor's rows are closer, or further apart
EPOCHS = {"days": 25569 * DAY, "ticks": 719162 * DAY}  # s from where each counts to 1970
EARLIEST_DATE, LATEST_DATE = 9e8, 3e9  # s
LEAST_ROWS = 10  # that can show a drive to be implausible
TOP_SPEED = 100.0  # m/s
FINER = 1.1  # times as many different values
SAME_CLOCK = 3.0  # s between a stamp and its arrival


class Times:
    """One column of times, as it is read."""

    def __init__(self, column: TimeColumn, *, decimal_comma: bool, day_first: bool) -> None:
        self.column, self.warnings = column, list[str]()
        self.values, self._dates = array("d"), array("d")
        self._decimal_comma, self._day_first = decimal_comma, day_first
        self._dated = False  # the times are dates, so they have no unit

    def parse(self, cells: Sequence[str], date_cell: str) -> float:
        """Return a row's time in the column's own unit, or raise ValueError."""
        time = self._number(cells[self.column.place], date_cell)
        if self.column.nanoseconds is not None:
            fraction = self._number(cells[self.column.nanoseconds], "")
            time += fraction / 1e9 if math.isfinite(fraction) else 0.0
        return time

    def append(self, time: float, date_cell: str) -> None:
        self.values.append(time)
        if date_cell.strip().isdecimal() and len(date_cell) < 10:
            self._dates.append(int(date_cell))

    def seconds(self, places: ComplexArray | None) -> Array:
        """Raise ValueError if the unit is not clear. `places` has each row's, in metres."""
        seconds = self._in_seconds()
        inferred = not (self._dated or self.column.unit or self.column.name == "t")
        if flaw := _flaw(seconds, places, inferred=inferred):
            known = np.array(self.values)[np.isfinite(self.values)]
            units = _possible_units(known) if inferred else None
            advice = flag("t", self.column.name if inferred else "COLUMN", units)
            raise ValueError(f"{flaw}; name the unit, or a better column, with {advice}")
        return seconds

    def _in_seconds(self) -> Array:
        values, unit = np.array(self.values), self.column.unit
        known = values[np.isfinite(values)]
        if self._dated or self.column.nanoseconds is not None or not len(known):
            return values
        face = _evident_clock_face(known) if self.column.name != "t" else None
        if unit and face not in (None, unit):
            self.warnings.append(f"{self.column.name} is read in {unit}, but looks like {face}")
        unit = unit or face or _evident_calendar(known) or _inferred_unit(known)
        if unit in CALENDARS and np.isfinite(_on_calendar(known, unit)).all():
            return _on_calendar(values, unit)
        if unit in TIME_UNITS:
            return np.array(values / round(1 / TIME_UNITS[unit]))
        if unit in CLOCK_FACES and np.isfinite(_time_of_day(known, unit)).all():
            return self._on_their_days(_time_of_day(values, unit))
        why = f"{unit!r} is no unit of these times" if unit else f"rows are {_step(known):g} apart"
        advice = flag("t", self.column.name, _possible_units(known))
        raise ValueError(f"{why}; name the unit, or a better column, with {advice}")

    def _number(self, cell: str, date_cell: str) -> float:
        if not self._decimal_comma:
            with suppress(ValueError):
                return float(cell)
        time, dated = csv_cells.parse_time(
            cell, date_cell, decimal_comma=self._decimal_comma, day_first=self._day_first
        )
        self._dated |= dated
        return time

    def _on_their_days(self, seconds: Array) -> Array:
        """Receivers give the date as ddmmyy. Without one, a day ends where the clock falls."""
        if len(self._dates) == len(seconds):
            dates, rows = np.unique(self._dates, return_inverse=True)
            midnights = np.array([_midnight(f"{number:06.0f}", "%d%m%y") for number in dates])[rows]
            if np.isfinite(midnights).mean() > 0.5:
                return np.array(seconds + midnights)
        return seconds + DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)


def choose(readings: Sequence[tuple[TimeColumn, Array]]) -> tuple[Array, str]:
    """Return the finest times, the sensors' own stamps where those agree, and a warning or ""."""
    stamps = [seconds for column, seconds in readings if column.is_stamp]
    others = [reading for reading in readings if not reading[0].is_stamp]
    if not others:
        return np.array(np.fmax.reduce(stamps)), ""
    first, best = others[0]
    for column, seconds in others[1:]:
        if _same_span(seconds, best) or _distinct(best) <= 1:
            best = seconds if _distinct(seconds) > FINER * _distinct(best) else best
        elif column.doubt == first.doubt:
            raise ValueError(
                f"two columns could be 't': {first.name!r} and {column.name!r}; "
                f"choose with --column 't={column.name}'"
            )
    if not stamps:
        return best, ""
    is_set = np.array(stamps) > 0
    own = np.where(is_set.sum(axis=0) == 1, np.fmax.reduce(stamps), best)
    agreeing = abs(own - best) <= SAME_CLOCK
    if 2 * agreeing.sum() < len(best):
        offset = np.nanmedian(own - best)
        return best, f"its stamps are {offset:+.1f} s from {first.name}, so they are not used"
    own = np.where(agreeing, own, best)
    return own if FINER * _distinct(own) >= _distinct(best) else best, ""  # else a stamp is held


def is_day_first(cells: Iterable[str]) -> tuple[bool, str]:
    """Decide how dates with the year last are meant. Also return a warning, or ""."""
    dates = {match.groups() for cell in cells if (match := csv_cells.YEAR_LAST.search(cell))}
    spans = {}
    for day_first in (True, False) if dates else ():
        with suppress(ValueError):
            days = [
                date(
                    csv_cells.full_year(year),
                    *(map(int, (second, first) if day_first else (first, second))),
                )
                for first, _, second, year in dates
            ]
            spans[day_first] = (max(days) - min(days)).days
    if len(spans) < 2:
        return next(iter(spans), True), ""
    if len(dates) == 1:
        first, mark, second, year = dates.pop()
        doubtful = mark != "." and int(first) != int(second)
        warning = (
            f"{first}{mark}{second}{mark}{year} is read day first; only the date depends on it"
        )
        return True, warning if doubtful else ""
    if min(spans.values()) >= len(dates):
        raise ValueError("its dates could be day first or month first; write the year first")
    return spans[True] <= spans[False], ""  # the days follow each other


def _distinct(seconds: Array) -> int:
    return len(np.unique(seconds[np.isfinite(seconds)]))


def _same_span(a: Array, b: Array) -> bool:
    both = np.isfinite(a + b)
    spans = [float(np.ptp(np.quantile(x[both], (0.1, 0.9)))) if both.any() else 0.0 for x in (a, b)]
    return bool(abs(spans[0] - spans[1]) <= max(2.0, 0.05 * max(spans)))


def _step(values: Array) -> float:
    steps = np.diff(np.unique(values[:1000]))
    return float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) > 2 else 0.0


def _flaw(seconds: Array, places: ComplexArray | None, *, inferred: bool) -> str:
    """Say why these cannot be the times of a drive, if they cannot."""
    known = np.isfinite(seconds) & (True if places is None else np.isfinite(places))
    times = seconds[known]
    if len(times) < LEAST_ROWS:
        return ""
    steps = np.diff(np.unique(times))
    step = float(np.median(steps)) if len(steps) else math.inf
    moves = places is not None and len(np.unique(places[known])) > LEAST_ROWS * (len(steps) + 1) / 2
    if moves and step > PERIODS[1] / 2:
        return f"{len(times)} rows share {len(steps) + 1} different times, so it lacks the seconds"
    if not (inferred and len(steps)):
        return ""
    if step < PERIODS[0] or (step > PERIODS[1] and np.median(times) < EARLIEST_DATE):
        return f"as it was read, its rows would be {step:.3g} s apart"
    if places is not None:
        stride = min(len(times) // 2, LEAST_ROWS)
        ways, spans = (abs(v[stride:] - v[:-stride]) for v in (places[known], times))
        if np.median(ways) > TOP_SPEED * np.median(spans) > 0:
            return (
                f"as it was read, the speed would be {np.median(ways) / np.median(spans):.0f} m/s"
            )
    return ""


def _evident_calendar(values: Array) -> str | None:
    """Each is known by giving dates of our time, where no other reading would give a drive."""
    for unit in CALENDARS:
        dates = _on_calendar(values[:1000], unit)
        recent = np.isfinite(dates).all() and EARLIEST_DATE < np.median(dates) < LATEST_DATE
        if recent and (unit != "days" or 0 < _step(values) * DAY < PERIODS[1] / 2):
            return unit
    return None


def _on_calendar(values: Array, unit: str) -> Array:
    """Return Unix seconds, and NaN for digits that are no date."""
    if unit in EPOCHS:
        return np.array((values * CALENDARS[unit] - EPOCHS[unit]).round(6))
    days, rows = np.unique(np.nan_to_num(values // 1e6), return_inverse=True)
    midnights = np.array(
        [_midnight(f"{day:.0f}", "%Y%m%d") if day > 1e7 else np.nan for day in days]
    )
    return np.array(midnights[rows] + _time_of_day(values % 1e6, "hhmmss"))


def _inferred_unit(values: Array) -> str:
    """Tell the unit from the size and the spacing, or return ""."""
    middle: float = np.median(abs(values)).item()
    step = _step(values)
    for unit, least in UNIX_SIZES.items():
        if middle >= least:
            return unit
    if step < 10 or (values[:1000] % 1).any():
        return "s"
    return "ns" if step >= 2e6 else ""  # as microseconds, that would be slower than any sensor


def _possible_units(values: Array) -> list[str]:
    faces = [face for face in CLOCK_FACES if np.isfinite(_time_of_day(values, face)).all()]
    sizes = TIME_UNITS | {face: CLOCK_FACES[face] for face in faces}
    fitting = [unit for unit in sizes if PERIODS[0] <= sizes[unit] * _step(values) <= PERIODS[1]]
    return fitting or list(TIME_UNITS)


def _time_of_day(values: Array, face: str) -> Array:
    """Return the seconds since midnight, and NaN for digits that no clock shows."""
    digits = values / round(1 / CLOCK_FACES[face])
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    valid = (hours >= 0) & (hours < 24) & (minutes < 60) & (seconds < 61)
    return np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def _evident_clock_face(values: Array) -> str | None:
    """A clock's digits leap from 59 to 100 where its time takes an ordinary step."""
    if not 1e4 <= np.median(values) < 24e7:
        return None
    for face, size in CLOCK_FACES.items():
        seconds = _time_of_day(values, face)
        steps, leaps = np.diff(seconds), np.diff(values) * size - np.diff(seconds) > 1
        if np.isfinite(seconds).all() and leaps.any() and np.median(seconds) >= 60:
            usual = _step(values) * size
            if usual < PERIODS[1] / 2 and 0 < np.median(steps[leaps]) <= 2 * usual:
                return face
    return None


def _midnight(digits: str, form: str) -> float:
    try:
        return datetime.strptime(digits, form).replace(tzinfo=timezone.utc).timestamp()
    except ValueError:
        return math.nan
