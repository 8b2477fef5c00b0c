"""Keeps `state_file` up to date, on a thread of its own: a slow disk must not delay a cycle."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from rclpy.node import Node

from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Localizer
from isekf_localization.localizer.saved_state import SavedState
from isekf_localization.recordings.settings.state_file import read_state, set_aside, write_state

PERIOD = 30.0  # s between writes, unless the robot stops or sets off; flash wears out


class StateKeeper:
    def __init__(self, node: Node, localizer: Localizer) -> None:
        self.problem = ""
        self._path = Path(localizer.parameters.state_file).expanduser()
        self._localizer, self._logger = localizer, node.get_logger()
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._saved_at = -math.inf
        self._saved: object = None  # what of the saved state must not go stale
        self._unreadable = False
        try:
            if state := read_state(self._path):
                localizer.restore(state)
                self._logger.info(f"going on from the state in {self._path}")
        except RecordingError as error:
            self._unreadable = True
            self._logger.warning(f"{error}; starting without it")

    def save_if_due(self) -> None:
        if (self._writing and not self._writing.done()) or not (
            state := self._localizer.saved_state()
        ):
            return
        essence = state.datum, bool(state.parked), self._localizer.tallies["pose"].received
        if essence != self._saved or time.monotonic() > self._saved_at + PERIOD:
            self._saved, self._saved_at = essence, time.monotonic()
            self._writing = self._writer.submit(self._write, state)

    def close(self) -> None:
        if state := self._localizer.saved_state():
            self._writer.submit(self._write, state)
        self._writer.shutdown()

    def _write(self, state: SavedState) -> None:
        try:
            if self._unreadable:
                self._logger.warning(f"kept the unreadable state file as {set_aside(self._path)}")
                self._unreadable = False
            write_state(self._path, state)
            self.problem = ""
        except OSError as error:
            self.problem = f"cannot write the state file {self._path}: {error.strerror}"
