"""Which quantity a CSV column holds, and in which unit, from its header or from `--column`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from isekf_localization.errors import ParameterError
from isekf_localization.localizer.schema import suggestion

_DEGREE = math.pi / 180
# Each unit's size in the first, which is the one that a column has unless it says otherwise.
CLOCK_FACES = {"hhmmss": 1.0, "hhmmsscc": 1e-2, "hhmmssmmm": 1e-3}  # the last digit, in seconds
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
CALENDARS = {"days": 86400.0, "ticks": 1e-7, "yyyymmddhhmmss": 1.0}  # spreadsheets', and .NET's
_LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_SPEED = {
    "m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600, "cm/s": 0.01, "mm/s": 0.001,
    "ft/s": 0.3048,
}  # fmt: skip
_RADIANS, _DEGREES = {"rad": 1.0, "deg": _DEGREE}, {"deg": 1.0, "rad": 1 / _DEGREE}
_PLACE = _DEGREES | {"dege7": 1e-7, "dege6": 1e-6}
_NUMBER = {"": 1.0}

UNITS = {
    "t": TIME_UNITS | CLOCK_FACES | CALENDARS,
    "latitude": _PLACE, "longitude": _PLACE, "altitude": _LENGTH, "status": _NUMBER,
    "variance_east": {"m2": 1.0}, "variance_north": {"m2": 1.0}, "accuracy": _LENGTH,
    "speed": _SPEED, "lateral_speed": _SPEED, "yaw_rate": {"rad/s": 1.0, "deg/s": _DEGREE},
    "steering_angle": _RADIANS, "yaw": _RADIANS, "bearing": _DEGREES,
    "qx": _NUMBER, "qy": _NUMBER, "qz": _NUMBER, "qw": _NUMBER,
    "east": _SPEED, "north": _SPEED, "variance": _NUMBER, "x": _LENGTH, "y": _LENGTH,
}  # fmt: skip

QUATERNION = ("qx", "qy", "qz", "qw")
HEADINGS = ("yaw", "bearing", *QUATERNION)

_SPELLINGS = (
    (r"degrees?|°|º|\ufffd", "deg"), (r"radians?", "rad"), (r"milli(sec(ond)?)?s?$|msec", "ms"),
    (r"micro(sec(ond)?)?s?$|usec|[µμ]s", "us"), (r"nano(sec(ond)?)?s?$|nsec", "ns"),
    (r"sec(ond)?s?", "s"), (r"met(er|re)s?", "m"), (r"feet", "ft"), (r"^mps$", "m/s"),
    (r"^km?ph$|^kmh$", "km/h"), (r"^dps$", "deg/s"), (r"^knots?$|^kts?$", "kn"), (r"²|\^2", "2"),
    (r",?/?(a?msl|hae|wgs-?84|ellipsoid|utc)$", ""),  # says what it counts from, and is no unit
)  # fmt: skip
_ALIASES = {
    "time": "t", "timestamp": "t", "time_stamp": "t", "stamp": "t", "utc": "t",
    "lat": "latitude", "lon": "longitude", "lng": "longitude", "long": "longitude",
    "alt": "altitude", "yawrate": "yaw_rate", "steering": "steering_angle",
}  # fmt: skip
# How the fields of ROS messages end, and what loggers call things. The earlier wins.
_ENDINGS = {
    r"^(date_?time|time_?utc|utc_?time|logging_?time|unix_?time|rosbag_?timestamp)": "t",
    r"^(millis|micros|seconds_elapsed)": "t",
    r"^(gps_|location_)?(horizontal_)?accuracy": "accuracy",
    r"(\.|^gps_|^location_)lat(itude)?": "latitude",
    r"(\.|^gps_|^location_)lon(gitude)?": "longitude",
    r"(\.|^gps_|^location_)alt(itude)?": "altitude",
    r"\bstatus\.status": "status",
    r"\bposition_covariance[._]?0": "variance_east",
    r"\bposition_covariance[._]?4": "variance_north",
    r"\b(linear\.x|drive\.speed)": "speed",
    r"\blinear\.y": "lateral_speed",
    r"\bangular\.z": "yaw_rate",
    r"\bdrive\.steering_angle": "steering_angle",
    **{rf"\b(orientation|quaternion)[._]{axis}": f"q{axis}" for axis in "xyzw"},
    r"\bstamp(\.secs?)?": "t",
    r"\bstamp\.n(ano)?secs?": "nanoseconds",
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_SUFFIX = re.compile(r"(.+?)_(s|ms|us|usec|ns|deg|rad|m|mps)")
_LONG_SUFFIX = re.compile(r"(.+?)_(kmh|kph|mph|knots|dps|(?:km|m|deg|rad)_[hs])")


class Header(NamedTuple):
    quantity: str
    unit: str
    doubt: int  # of several columns for one quantity, that with the least is taken


class Choice(NamedTuple):
    """What `--column` says about a quantity. An empty column switches it off."""

    column: str
    unit: str


def recognise(cell: str) -> Header:
    if cell.strip() in UNITS and cell.strip() != "bearing":
        return Header(cell.strip(), "", 0)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", cell.strip().lstrip("#% ")).lower()
    text = re.sub(r"\[(\d+)\]$", r".\1", text)
    long_suffix = _LONG_SUFFIX.fullmatch(text)
    match = _BRACKETED.fullmatch(text) or long_suffix or _SUFFIX.fullmatch(text)
    name, unit = (match[1], match[2]) if match else (text, "")
    name, unit = re.sub(r"[\s-]+", "_", name).replace("/", ".").lstrip("_"), spelled(unit)
    unit = unit or {"millis": "ms", "micros": "us", "seconds_elapsed": "s"}.get(name, "")
    for doubt, (ending, quantity) in enumerate(_ENDINGS.items(), 3):
        if re.search(f"{ending}$", name):
            return Header(quantity, unit, doubt)
    # A bearing is as often the course by GPS as a compass, so only the user can say.
    return Header(
        "" if name == "bearing" else _ALIASES.get(name, name), unit, 2 if long_suffix else 1
    )


def spelled(unit: str) -> str:
    """Return a unit as `UNITS` spells it."""
    unit = unit.strip(" ()[]").lower().replace(" ", "").replace("_", "/")
    for pattern, spelling in _SPELLINGS:
        unit = re.sub(pattern, spelling, unit)
    return unit


def flag(quantity: str, column: str = "COLUMN", possible: Iterable[str] | None = None) -> str:
    """Return how `--column` would name this quantity, in one of the `possible` units."""
    units = "|".join(UNITS[quantity] if possible is None else possible)
    choice = f"{quantity}={column.strip()}"
    return f"--column '{choice}:UNIT' ({units})" if units else f"--column '{choice}'"


def parse_choices(texts: Iterable[str]) -> dict[str, Choice]:
    choices = {}
    for text in texts:
        quantity, equals, column = (part.strip() for part in text.partition("="))
        if not equals or quantity not in UNITS:
            raise ParameterError(
                f"--column takes QUANTITY=COLUMN[:UNIT], with a quantity out of {', '.join(UNITS)};"
                f" not {text!r}{suggestion(quantity, UNITS)}"
            )
        name, colon, unit = column.rpartition(":")
        if colon and spelled(unit) not in {"", *UNITS[quantity]}:
            raise ParameterError(f"{quantity} cannot be in {unit!r}; give {flag(quantity, name)}")
        choices[quantity] = Choice(name.strip(), spelled(unit)) if colon else Choice(column, "")
    return choices
