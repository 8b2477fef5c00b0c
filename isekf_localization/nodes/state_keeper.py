"""Keeps `state_file` up to date, on a thread of its own: a slow disk must not delay a cycle."""

from __future__ import annotations

import fcntl
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO

from rclpy.node import Node

from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Localizer
from isekf_localization.localizer.saved_state import SavedState
from isekf_localization.settings import state_file

PERIOD = 30.0  # s between writes, unless the robot stops or sets off; flash wears out


class StateKeeper:
    def __init__(self, node: Node, localizer: Localizer) -> None:
        self.problem = ""
        self._localizer, self._logger = localizer, node.get_logger()
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._saved_at = -math.inf
        self._saved: object = None  # the values whose change calls for a write at once
        self._path: Path | None = None
        self._lock: IO[str] | None = None
        try:
            self._path = state_file.state_path(localizer.parameters.state_file)
            if state := state_file.read_state(self._path, self._logger.warning):
                localizer.restore(state)
                self._logger.info(f"continuing from the state in {self._path}")
        except RecordingError as error:
            self.problem = "" if self._path else f"{error}; nothing is saved"
            self._logger.warning(f"{error}; starting without it")

    def save_if_due(self) -> None:
        if (self._writing and not self._writing.done()) or not (
            state := self._localizer.saved_state()
        ):
            return
        key_values = state.datum, bool(state.parked), self._localizer.tallies["pose"].received
        if key_values != self._saved or time.monotonic() > self._saved_at + PERIOD:
            self._saved, self._saved_at = key_values, time.monotonic()
            self._writing = self._writer.submit(self._write, state)

    def close(self) -> None:
        if state := self._localizer.saved_state():
            self._writer.submit(self._write, state)
        self._writer.shutdown()
        if self._lock:
            self._lock.close()

    def _write(self, state: SavedState) -> None:
        if not (path := self._path):
            return
        try:
            if self._may_replace(path, state):
                state_file.write_state(path, state)
                self.problem = ""
            else:
                self.problem = (
                    f"another node writes the state file {path}, so this one saves nothing"
                )
        except OSError as error:
            self.problem = f"cannot write the state file {path}: {error.strerror}"

    def _may_replace(self, path: Path, state: SavedState) -> bool:
        """Keep a copy first, if the file has anything that would be lost for good."""
        kind, damage = state.setup["filter"], list[str]()
        if not self._holds_lock(path.with_name(f".{path.name}.{kind}.lock")):
            return False
        old = None
        try:
            old = state_file.read_state(path, damage.append)
        except RecordingError as error:
            damage.append(str(error))
        if old and old.setup.get("filter") == "isekf" != kind:  # it runs for comparison
            return False
        if damage:
            copy = state_file.keep_copy(path, "unreadable")
            self._logger.warning(f"kept the unreadable state file as {copy}")
        elif old and (old.datum.latitude, old.datum.longitude) != (
            state.datum.latitude,
            state.datum.longitude,
        ):
            copy = state_file.keep_copy(path, "old-datum")
            self._logger.warning(
                f"the datum has moved; kept the state file with the old datum as {copy}"
            )
        return True

    def _holds_lock(self, path: Path) -> bool:
        """Try to take the lock. The system releases it however the process ends."""
        path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = self._lock or path.open("a")
        with suppress(OSError):  # a file system may have no locks
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
        return True
