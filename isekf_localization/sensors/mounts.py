"""Where the sensors sit on the robot. Works without tf2, so in replay too."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from isekf_localization.sensors import rotations
from isekf_localization.sensors.rotations import Quaternion, Vector
from isekf_localization.sensors.stamp import seconds

MAX_FRAMES = 2000
MAX_DEPTH = 100
MAX_OFFSET = 1e3  # m


class Link(NamedTuple):
    """A `TransformStamped`, unchecked."""

    time: float
    parent: str
    child: str
    translation: Vector
    rotation: Quaternion


def links_of(message: Any) -> list[Link]:
    """Return the links of a `TFMessage`."""
    links = []
    for stamped in message.transforms:
        header, t, q = stamped.header, stamped.transform.translation, stamped.transform.rotation
        time, frames = seconds(header.stamp), (header.frame_id, stamped.child_frame_id)
        links.append(Link(time, *frames, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)))
    return links


class Mount(NamedTuple):
    """The pose of one frame in another."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = rotations.NO_ROTATION

    @classmethod
    def planar(cls, position: complex, yaw: float) -> Mount:
        return cls((position.real, position.imag, 0.0), rotations.from_yaw(yaw))

    def then(self, child: Mount) -> Mount:
        x, y, z = self.translation
        dx, dy, dz = rotations.rotate(self.rotation, child.translation)
        return Mount((x + dx, y + dy, z + dz), rotations.multiply(self.rotation, child.rotation))

    def inverse(self) -> Mount:
        back = rotations.inverse(self.rotation)
        x, y, z = rotations.rotate(back, self.translation)
        return Mount((-x, -y, -z), back)


class Mounts:
    def __init__(self, base_frame: str, max_offset: float = MAX_OFFSET) -> None:
        self._max_offset = max_offset
        self._base_frame = base_frame.lstrip("/")
        self._parents: dict[str, tuple[str, Mount]] = {}
        self._found: dict[str, Mount | None] = {}

    def __len__(self) -> int:
        return len(self._parents)

    def __contains__(self, child: str) -> bool:
        return child in self._parents

    @property
    def frames(self) -> set[str]:
        return {*self._parents, *(parent for parent, _ in self._parents.values())}

    def ancestry(self, frame: str) -> list[str]:
        """Return the frame and those above it."""
        way = [frame]
        while way[-1] in self._parents and len(way) < MAX_DEPTH:
            way.append(self._parents[way[-1]][0])
        return way

    def add_link(self, link: Link) -> bool:
        """Return False if it is of no use."""
        child, rotation = link.child.lstrip("/"), rotations.normalised(*link.rotation)
        has_room = child in self._parents or len(self._parents) < MAX_FRAMES
        if not (rotation and math.hypot(*link.translation) < self._max_offset and has_room):
            return False
        self._parents[child] = link.parent.lstrip("/"), Mount(link.translation, rotation)
        self._found.clear()
        return True

    def link(self, child: str) -> tuple[str, Mount]:
        """Return a known frame's parent, and its pose in that."""
        return self._parents[child]

    def find(self, frame: str) -> Mount | None:
        """Return a frame's pose in the base frame, or None if no transform links them.

        A sensor that claims to be the base itself has no mount either: parameters may say better.
        """
        if frame not in self._found:
            if len(self._found) > MAX_FRAMES:
                self._found.clear()
            name = frame.lstrip("/")
            (root, sensor), (base_root, base) = map(self._climb, (name, self._base_frame))
            linked = root == base_root and name != self._base_frame
            self._found[frame] = base.inverse().then(sensor) if linked else None
        return self._found[frame]

    def _climb(self, frame: str) -> tuple[str, Mount]:
        pose = Mount()
        for _ in range(MAX_DEPTH):
            if frame not in self._parents:
                break
            frame, link = self._parents[frame]
            pose = link.then(pose)
        return frame, pose
