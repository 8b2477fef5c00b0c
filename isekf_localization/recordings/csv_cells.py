"""Numbers and times as people and spreadsheets write them. Each parser raises ValueError."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence
from datetime import timezone
from itertools import pairwise

from dateutil.parser import isoparse

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SPACES = str.maketrans({"−": "-", " ": None, "\xa0": None, "\u202f": None, "'": None, "’": None})
_YEAR_FIRST = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[T /](\d.*)")
_TIME_OF_DAY = re.compile(r"\d\d:\d\d:\d\d")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")


def parse_number(cell: str, *, decimal_comma: bool) -> float:
    """Return NaN for a cell that says "no value"."""
    text = cell.strip().translate(_SPACES)
    if text.lower() in _MISSING:
        return math.nan
    mark, grouping = (",", ".") if decimal_comma else (".", ",")
    whole, has_mark, fraction = text.partition(mark)
    if grouping in text:
        if not _GROUPED.fullmatch(whole.replace(grouping, ",")):
            raise ValueError(f"{cell[:40]!r} is not a number with {mark!r} as the decimal mark")
        if not has_mark and whole.count(grouping) == 1:
            raise ValueError(f"{cell!r} is ambiguous; write it without a thousands separator")
    try:
        return float(whole.replace(grouping, "") + "." * len(has_mark) + fraction)
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not a number") from None


def parse_time(cell: str, date: str, *, decimal_comma: bool) -> tuple[float, bool]:
    """Return a number as it is, or a date as Unix seconds (UTC unless it says), and which it was.

    `date` is the row's cell in a column of dates, if there is one.
    """
    text = cell.strip()
    if _TIME_OF_DAY.match(text):
        if not date.strip():
            raise ValueError(f"{cell[:40]!r} needs its date, in the same cell or a column 'date'")
        text = f"{date.strip()} {text}"
    if not (match := _YEAR_FIRST.fullmatch(text)):
        if ":" in text:
            raise ValueError(f"{text[:40]!r} is not a time; write the date with the year first")
        return parse_number(cell, decimal_comma=decimal_comma), False
    try:
        moment = isoparse(
            "{}-{}-{}T{}".format(*match.groups()).replace(" UTC", "Z").replace(" ", "")
        )
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not an ISO 8601 time") from None
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp(), True


def infer_time_unit(times: Sequence[float]) -> str:
    """Tell the unit of an unlabelled time column from its size and its spacing."""
    middle = abs(statistics.median_low(times))
    for unit, least in (("ns", 1e17), ("us", 1e14), ("ms", 1e11)):  # Unix time, since 1973
        if middle >= least:
            return unit
    steps = [b - a for a, b in pairwise(sorted(set(times[:1000])))]
    step = statistics.median_low(steps) if len(steps) > 2 else 0.0
    if step < 10 or not all(time.is_integer() for time in times[:1000]):
        return "s"
    if step >= 2e6:  # as microseconds, that would be slower than any sensor
        return "ns"
    raise ValueError(f"rows are {step:g} apart")
