"""Opens whatever kind of recording a path names."""

from __future__ import annotations

from pathlib import Path

from isekf_localization.errors import RecordingError
from isekf_localization.recordings.bag import Bag
from isekf_localization.recordings.bag_files import storage_files
from isekf_localization.recordings.csv_folder import CsvFolder, csv_files
from isekf_localization.recordings.recording import Recording


def open_recording(path: Path) -> Recording:
    if not path.exists():
        raise RecordingError(f"{path}: no such file or folder")
    if path.name == "metadata.yaml":
        path = path.parent
    if files := storage_files(path):
        return Bag(path, files)
    if path.is_dir() and csv_files(path):
        return CsvFolder(path)
    raise RecordingError(
        f"{path}: not a recording; expected a .bag, .db3 or .mcap file, a ROS 2 bag folder, "
        "or a folder with gps.csv and odom.csv"
    )
