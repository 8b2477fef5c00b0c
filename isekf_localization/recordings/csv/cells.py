"""Numbers and times as people and spreadsheets write them. Each parser raises ValueError."""

from __future__ import annotations

import math
import re
from datetime import datetime, timezone

from dateutil.parser import isoparse, parse

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SPACES = str.maketrans({"−": "-", " ": None, "\xa0": None, "\u202f": None, "'": None, "’": None})
_HAS_YEAR_FIRST = re.compile(r"\b\d{4}[-/]\d\d[-/]\d\d")
_YEAR_FIRST = re.compile(_HAS_YEAR_FIRST.pattern + r"[T /]\d")
_TIME_OF_DAY = re.compile(r"\d\d?:[\d:.,]+ ?([AP]M)? ?(Z|UTC|[-+][\d:]+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d[-+\d:.,Z]*")
_ZONE_BEFORE_OFFSET = re.compile(r"(GMT|UTC)(?=[-+])")
_NO_DATE = datetime.min
YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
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
        return float(whole.replace(grouping, "") + ("." if has_mark else "") + fraction)
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not a number") from None


def parse_time(cell: str, date: str, *, decimal_comma: bool, day_first: bool) -> tuple[float, bool]:
    """Return a number as it is, or a date as Unix seconds (UTC unless it says), and which it was.

    `date` is the row's cell in a column of dates, if there is one.
    """
    text = cell.strip()
    is_year_first = bool(_YEAR_FIRST.match(text))
    if not (":" in text or is_year_first):
        return parse_number(cell, decimal_comma=decimal_comma), False
    if text.count(":") < 2 and not is_year_first:  # Minutes alone are too coarse.
        raise ValueError(f"{text[:40]!r} is not a time; it needs a date and seconds")
    whole = f"{date} {text}" if _TIME_OF_DAY.fullmatch(text) else text
    try:
        moment = _moment(whole, day_first=day_first)
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a time that can be read; use ISO 8601") from None
    if moment.year == _NO_DATE.year:
        raise ValueError(f"{cell[:40]!r} needs its date, in the same cell or a column 'date'")
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp(), True


def full_year(digits: str) -> int:
    return 2000 + int(digits) if len(digits) == 2 else int(digits)


def _moment(text: str, *, day_first: bool) -> datetime:
    if _ISO.fullmatch(text):  # This parser is several times as fast as the general one.
        return isoparse(text)
    text = _ZONE_BEFORE_OFFSET.sub("", text)  # dateutil would take GMT+1 for an hour behind.
    is_day_first = day_first and not _HAS_YEAR_FIRST.search(text)
    return parse(text, default=_NO_DATE, dayfirst=is_day_first, tzinfos=_zone)


def _zone(name: str | None, offset: int | None) -> int:
    """Return the seconds ahead of UTC. A zone's name other than UTC's would be ambiguous."""
    if name and offset is None:
        raise ValueError(name)
    return offset or 0
