"""Finds and opens the storage files of a bag.

Each file is read for itself: metadata.yaml is too often missing, outdated or wrong.
"""

from __future__ import annotations

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Protocol

import zstandard
from mcap.reader import make_reader
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection

from isekf_localization.errors import IsekfError, RecordingError
from isekf_localization.files.yaml_entries import read_entries
from isekf_localization.recordings.bags.scanning import ScannedFile

SUFFIXES = (".bag", ".bag.active", ".db3", ".mcap", ".db3.zstd", ".mcap.zstd")
FREE_DISK_RESERVE = 2**30  # bytes that unpacking leaves free


class BagFile(Protocol):
    @property
    def connections(self) -> list[Connection]: ...
    @property
    def start_time(self) -> int: ...
    @property
    def end_time(self) -> int: ...
    def messages(
        self, connections: Collection[Connection]
    ) -> Iterator[tuple[Connection, int, bytes]]: ...


def storage_files(path: Path) -> list[Path]:
    """Return the bag's files in the order in which they were split."""
    if not path.is_dir():
        return [path] if path.name.endswith(SUFFIXES) else []
    files = [file for file in path.iterdir() if file.name.endswith(SUFFIXES)]
    listed = _listed_files(path)
    if listed and listed <= {file.name for file in files}:
        # A file that the metadata lacks still belongs to the bag if it continues the numbering.
        stems = {re.sub(r"\d+(?=\.)", "", name) for name in listed}
        files = [file for file in files if re.sub(r"\d+(?=\.)", "", file.name) in stems]
    files = [file for file in files if file.with_name(file.name + ".zstd") not in files]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def missing_files(path: Path) -> list[str]:
    return sorted(name for name in _listed_files(path) if not (path / name).exists())


def open_file(path: Path, stack: ExitStack, warnings: list[str]) -> BagFile:
    """Open one storage file until `stack` closes. A damaged one gives what is readable."""
    name = path
    if path.suffix == ".zstd":
        path = _unpacked(path, _scratch(stack))
    elif path.suffix == ".db3" and (_has_journal(path) or set("?#%") & set(str(path))):
        path = _checkpointed(path, _scratch(stack))
    try:
        if path.suffix == ".mcap" and not _has_full_index(path):
            raise rosbag2.ReaderError("it has no index")
        reader = rosbag1.Reader(path) if is_ros1(path) else rosbag2.Reader(path)
        reader.open()
    except PermissionError as error:
        raise RecordingError(f"{name}: {error.strerror}") from None
    except Exception as error:  # A damaged file fails in more ways than the readers declare.
        scanned = ScannedFile(path)
        if scanned.is_whole:
            return scanned
        if not scanned.connections:
            raise RecordingError(f"{name}: not a readable bag: {error}") from None
        count = sum(connection.msgcount for connection in scanned.connections)
        warnings.append(f"{name} is cut short or damaged; using its first {count} messages")
        return scanned
    stack.callback(reader.close)
    return reader


def _has_full_index(path: Path) -> bool:
    """An MCAP file need not have one. rosbags reads four times as fast, but only with it."""
    with path.open("rb") as file:
        summary = make_reader(file).get_summary()
    if not (summary and summary.schemas and summary.channels and summary.chunk_indexes):
        return False
    return all(chunk.message_index_offsets for chunk in summary.chunk_indexes)


def is_ros1(path: Path) -> bool:
    return path.name.endswith((".bag", ".bag.active"))


def _listed_files(folder: Path) -> set[str]:
    with suppress(IsekfError):
        entries = read_entries(folder / "metadata.yaml")
        return {Path(str(e.value)).name for e in entries if "relative_file_paths" in e.keys}
    return set()


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="isekf-")))


def _unpacked(path: Path, folder: Path) -> Path:
    target = folder / ("storage" + Path(path.stem).suffix)
    room = shutil.disk_usage(folder).free - FREE_DISK_RESERVE
    # What was unpacked before a cut is still worth salvaging.
    with (
        zstandard.open(path, "rb") as packed,
        target.open("wb") as file,
        suppress(zstandard.ZstdError),
    ):
        while block := packed.read(2**20):
            if (room := room - file.write(block)) < 0:
                raise RecordingError(f"{path}: no room to unpack it in {folder.parent}; set TMPDIR")
    return target


def _has_journal(path: Path) -> bool:
    journal = Path(f"{path}-wal")
    return journal.exists() and journal.stat().st_size > 0


def _checkpointed(path: Path, folder: Path) -> Path:
    """Return a copy of, or a link to, a database that rosbags would misread.

    rosbags ignores the write-ahead log that a power cut leaves, and takes the path for a URI.
    """
    target = folder / "storage.db3"
    if not _has_journal(path):
        target.symlink_to(path.resolve())
        return target
    shutil.copyfile(path, target)
    shutil.copyfile(f"{path}-wal", f"{target}-wal")
    with suppress(sqlite3.Error), closing(sqlite3.connect(target)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return target
