"""Follows the way up from the robot's base through `/tf`, reading only the messages that matter."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import Any

from isekf_localization.sensors import serialised
from isekf_localization.sensors.mounts import MAX_DEPTH, Link, Mount, Mounts, links_of

MOST_UNREAD = 1000
MAX_DISTANCE = 1e9  # m


class TfTree:
    """Keeps the newest link above each frame, static or not, as tf2 does.

    Links from the `own_parents` are this node's own, and are passed over.
    """

    def __init__(self, own_parents: Collection[str], deserialise: Callable[[bytes], Any]) -> None:
        self._own_parents, self._deserialise = own_parents, deserialise
        self._links = Mounts("", MAX_DISTANCE)
        self._stamps: dict[str, float] = {}  # by child; infinite for a static link
        self._unread: deque[bytes] = deque(maxlen=MOST_UNREAD)
        self._batch: list[bytes] = []  # newest first

    def receive(self, data: bytes) -> None:
        self._unread.append(data)

    def add_static(self, message: Any) -> None:
        self._unread.clear()  # those are older, and moving links come again
        for link in links_of(message):
            self._keep(link._replace(time=math.inf))

    def forget(self) -> None:
        """Drop the moving links, which came before a jump of the clock."""
        self._stamps = {child: time for child, time in self._stamps.items() if time == math.inf}

    def begin_cycle(self) -> None:
        self._batch = list(reversed(self._unread))
        self._unread.clear()

    def climb(self, frame: str) -> Iterator[tuple[str, Mount, float]]:
        """Yield each ancestor, the frame's pose in it, and the oldest stamp on the way there."""
        pose, oldest = Mount(), math.inf
        for _ in range(MAX_DEPTH):
            self._read_link(frame)
            if frame not in self._stamps:
                return
            oldest = min(oldest, self._stamps[frame])
            frame, link = self._links.link(frame)
            pose = link.then(pose)
            yield frame, pose, oldest

    def moving_links_to(self, child: str, parent: str = "") -> Iterator[Link]:
        """Yield the links to a frame that came in this cycle, this node's own included."""
        # A frame's name is in the bytes as it is, so most messages need not be read.
        child_name, parent_name = f"{child}\0".encode(), f"{parent}\0".encode()
        for data in self._batch:
            for link in self.parsed(data) if child_name in data and parent_name in data else ():
                if link.child.lstrip("/") == child and parent in ("", link.parent.lstrip("/")):
                    yield link

    def static_link(self, child: str) -> tuple[str, Mount] | None:
        return self._links.link(child) if self._stamps.get(child) == math.inf else None

    def _read_link(self, child: str) -> None:
        for link in self.moving_links_to(child):
            if link.parent.lstrip("/") not in self._own_parents and self._keep(link):
                return

    def _keep(self, link: Link) -> bool:
        if usable := self._links.add_link(link):
            self._stamps[link.child.lstrip("/")] = link.time
        return usable

    def parsed(self, data: bytes) -> list[Link]:
        if links := serialised.transforms(data):
            return links
        message = self._deserialise(data)
        return links_of(message) if message else []
