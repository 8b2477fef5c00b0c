"""Numbers and times as people and spreadsheets write them. Each parser raises ValueError."""

from __future__ import annotations

import math
import re
import warnings
from datetime import datetime, timezone

from dateutil.parser import isoparse, parse

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SPACES = str.maketrans({"−": "-", " ": None, "\xa0": None, "\u202f": None, "'": None, "’": None})
_YEAR_FIRST = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[T /](\d.*)")
_TIME_OF_DAY = re.compile(
    r"(\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?),? ?(.*)"
)
_TWELVE_HOURS = re.compile(r"(\d\d?)(:[\d:.,]+) ?([AP])M(.*)")
YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
_MONTH_NAME = re.compile(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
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
    if clock := _TIME_OF_DAY.fullmatch(text):
        if not (date := clock[2] or date.strip()):
            raise ValueError(f"{cell[:40]!r} needs its date, in the same cell or a column 'date'")
        text = f"{date} {clock[1]}"
    if _MONTH_NAME.search(text) and text.count(":") >= 2:
        text = _with_month_number(text)
    if (dated := YEAR_LAST.match(text)) and text.count(":") >= 2:  # minutes alone are too coarse
        day, month = (dated[1], dated[3]) if day_first else (dated[3], dated[1])
        text = f"{full_year(dated[4])}-{month:0>2}-{day:0>2} {text[dated.end() :].lstrip(', T')}"
    if not (match := _YEAR_FIRST.fullmatch(text)):
        if ":" in text:
            raise ValueError(f"{text[:40]!r} is not a time; it needs a date and seconds")
        return parse_number(cell, decimal_comma=decimal_comma), False
    try:
        moment = isoparse("{}-{}-{}T".format(*match.groups()) + _in_iso_form(match[4]))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not an ISO 8601 time") from None
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp(), True


def full_year(digits: str) -> int:
    return 2000 + int(digits) if len(digits) == 2 else int(digits)


def _with_month_number(text: str) -> str:
    """A zone's name other than UTC's would be ambiguous."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return parse(text, default=datetime(1970, 1, 1)).isoformat()
    except (ValueError, OverflowError, Warning):
        raise ValueError(f"{text[:40]!r} is not a time that can be read; use ISO 8601") from None


def _in_iso_form(clock: str) -> str:
    if half := _TWELVE_HOURS.fullmatch(clock):
        hour = int(half[1]) % 12
        if half[3] == "P":
            hour += 12
        clock = f"{hour}{half[2]}{half[4]}"
    if clock[1:2] == ":":  # the hour has one digit
        clock = f"0{clock}"
    return clock.replace("UTC", "Z").replace(" ", "")
