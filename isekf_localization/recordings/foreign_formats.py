"""Recognises log formats that cannot be read, and names a command that converts each."""

from __future__ import annotations

import re
import shlex
from pathlib import Path

from isekf_localization.errors import RecordingError

_BABEL = "gpsbabel -t -i {reader} -f {source} -o unicsv,utc=0,prec=9 -F track.csv"
_FORMATS = {  # by name: what the first bytes show, and a command
    "a PX4 ULog": (rb"\AULog\x01\x12\x35", "ulog2csv -m vehicle_gps_position {path}"),
    "an ArduPilot log": (rb"\A\xa3\x95\x80", "mavlogdump.py --format csv --types GPS {path}"),
    "u-blox UBX": (rb"(?s)\xb5\x62[\x01\x02\x05\x0a\x0d\x10\x28]", "gpsdecode < {path}"),
    "an RTKLIB solution": (
        rb"(?m)^% +(program|GPST|UTC) ",
        "pos2kml -gpx -o track.gpx {path} && " + _BABEL.format(reader="gpx", source="track.gpx"),
    ),
    "NMEA": (rb"(?m)^\$G[A-Z]{4},", _BABEL.replace("{source}", "{path}")),
    "NMEA with a prefix on each line": (
        rb"(?i)\A(?![^\n]*lat)(.*\n)*?.*\$G[A-Z]{4},",
        r"grep -o '\$G[^*]*\*..' {path} | " + _BABEL.replace("{source}", "-"),
    ),
    "GPX": (rb"<gpx\b", _BABEL.format(reader="gpx", source="{path}")),
}
_DATED = rb"\$G.(RMC|ZDA),"  # GGA sentences have no date, and gpsbabel drops them without


def refuse_foreign_format(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(4096)
    for name, (pattern, command) in _FORMATS.items():
        if re.search(pattern, start):
            reader = "nmea" if re.search(_DATED, start) else "nmea,date=20000101"
            raise RecordingError(
                f"{path} is {name}, which is not read; bring a bag with NavSatFix, or a CSV file "
                "with time, latitude and longitude, as from "
                f"`{command.format(path=shlex.quote(str(path)), reader=reader)}`"
            )
