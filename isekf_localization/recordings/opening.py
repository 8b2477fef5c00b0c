"""Opens whatever kind of recording a path names."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from isekf_localization.errors import RecordingError
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.files import storage_files
from isekf_localization.recordings.csv.columns import Choice
from isekf_localization.recordings.csv.recording import CsvRecording
from isekf_localization.recordings.recording import Recording

_TABLES = (".csv", ".tsv", ".txt", ".log")
_TRACK_FORMATS = {"NMEA": rb"(?m)^\$G[A-Z]{4},", "GPX": rb"<gpx\b"}  # as their first bytes show
_DATED = rb"<gpx\b|\$G.(RMC|ZDA),"  # GGA sentences have no date, and gpsbabel drops them without


def open_recording(path: Path, columns: Mapping[str, Choice] | None = None) -> Recording:
    if not path.exists():
        raise RecordingError(f"{path}: no such file or folder")
    if path.name == "metadata.yaml":
        path = path.parent
    if files := storage_files(path):
        if columns:
            raise RecordingError(f"{path} is a bag, so it has no columns to name")
        return Bag(path, files)
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    if path.is_dir() and any(file.suffix.lower() == ".csv" for file in files):
        return CsvRecording(path, columns or {})
    for file in filter(Path.is_file, files):
        _refuse_track_format(file)
    if path.is_file() and path.suffix.lower() in _TABLES:
        return CsvRecording(path, columns or {})
    raise RecordingError(
        f"{path}: not a recording; expected a .bag, .db3, .mcap or .csv file, a ROS 2 bag folder, "
        "or a folder of CSV files"
    )


def _refuse_track_format(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(4096)
    for name, pattern in _TRACK_FORMATS.items():
        if re.search(pattern, start):
            reader = name.lower() + ("" if re.search(_DATED, start) else ",date=20000101")
            raise RecordingError(
                f"{path} is {name}, which is not read; bring a bag with NavSatFix, or a CSV file "
                "with time, latitude and longitude, as from "
                f"`gpsbabel -t -i {reader} -f {shlex.quote(str(path))} "
                "-o unicsv,utc=0,prec=9 -F track.csv`"
            )
