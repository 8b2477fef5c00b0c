"""Finds odom→base_link among the messages of `/tf`, reading only those that matter."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from isekf_localization.sensors import rotations, serialised
from isekf_localization.sensors.mounts import Link, Mounts, links_of

StampedPose = tuple[float, complex, float]  # time, position and yaw

MOST_UNREAD = 1000


class OdomLink:
    """Keeps the latest of each link on the way up from the base, static or not."""

    def __init__(
        self, odom_frame: str, base_frame: str, deserialise: Callable[[bytes], Any]
    ) -> None:
        self._odom, self._base, self._deserialise = odom_frame, base_frame, deserialise
        self._tree = Mounts(odom_frame, max_offset=1e9)
        self._static: set[str] = set()  # children
        self._stamps: dict[str, float] = {}  # of the moving links, by child
        self._unread: deque[bytes] = deque(maxlen=MOST_UNREAD)

    def add_static(self, message: Any) -> None:
        self._tree.add(message)
        self._static |= {link.child_frame_id.lstrip("/") for link in message.transforms}

    def hear(self, data: bytes, received: float) -> None:
        self._unread.append(data)

    def forget(self) -> None:
        """Drop the moving links, which came before a jump of the clock."""
        self._stamps.clear()

    def latest(self) -> StampedPose | None:
        """Return the base's pose in odom, at the time of the oldest moving link between them."""
        unread = list(reversed(self._unread))
        self._unread.clear()
        frame, stamps = self._base, {}
        while frame != self._odom:
            if frame not in self._static:
                self._read_link(frame, unread)
                if frame not in self._stamps:
                    return None
            parent = self._tree.parent(frame)
            if parent is None or frame in stamps:  # the way ends, or runs in a circle
                return None
            stamps[frame], frame = self._stamps.get(frame, math.inf), parent
        pose = self._tree.find(self._base)
        if not pose:
            return None
        return min(stamps.values()), complex(*pose.translation[:2]), rotations.yaw_of(pose.rotation)

    def _read_link(self, child: str, newest_first: list[bytes]) -> None:
        """A frame's name is in the bytes as it is, so most messages need not be read."""
        parent = self._tree.parent(child) if child in self._stamps else ""
        name, parent_name = (f"{frame}\0".encode() for frame in (child, parent))
        for data in newest_first:
            for link in self._links(data) if name in data and parent_name in data else ():
                if link.child.lstrip("/") == child and self._tree.add_link(link):
                    self._stamps[child] = link.time
                    return

    def _links(self, data: bytes) -> list[Link]:
        if links := serialised.transforms(data):
            return links
        message = self._deserialise(data)
        return links_of(message) if message else []
