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
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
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


def parse_time(cell: str, *, decimal_comma: bool) -> float:
    """Return a number as it is, and an ISO 8601 time as Unix seconds (UTC unless it says)."""
    text = cell.strip()
    if _ISO_DATE.match(text):
        try:
            moment = isoparse(text.replace(" UTC", "Z"))
        except ValueError:
            raise ValueError(f"{cell[:40]!r} is not an ISO 8601 time") from None
        return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    time = parse_number(cell, decimal_comma=decimal_comma)
    if not math.isfinite(time):
        raise ValueError("the time is missing")
    return time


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
    raise ValueError(
        f"rows are {step:g} apart; name the unit in the header: t_s, t_ms, t_us or t_ns"
    )
