"""Opens whatever kind of recording a path names."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from isekf_localization.errors import RecordingError
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.files import storage_files
from isekf_localization.recordings.csv.columns import Choice
from isekf_localization.recordings.csv.recording import CsvRecording
from isekf_localization.recordings.foreign_formats import refuse_foreign_format
from isekf_localization.recordings.recording import Recording

_TABLES = (".csv", ".tsv", ".txt", ".log")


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
        refuse_foreign_format(file)
    if path.is_file() and path.suffix.lower() in _TABLES:
        return CsvRecording(path, columns or {})
    raise RecordingError(
        f"{path}: not a recording; expected a .bag, .db3, .mcap or .csv file, a ROS 2 bag folder, "
        "or a folder of CSV files"
    )
