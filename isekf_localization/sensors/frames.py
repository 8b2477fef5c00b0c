"""Finds each sensor's frame in the tree as tf2 would, and notices when its mount changes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from isekf_localization.localizer.measurements import MountNotice
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.sensors import rotations
from isekf_localization.sensors.mounts import MAX_FRAMES, Link, Mount, Mounts
from isekf_localization.sensors.rotations import Vector

WORLD_FRAMES = ("", "world", "earth", "utm", "enu", "ned")  # a sensor may report in these
# A mount counts as changed if it moves by more than this between two messages. A joint moves less.
MAX_MOUNT_SHIFT = 0.1  # m
MAX_MOUNT_TURN = 0.1  # rad
REREAD_PERIOD = 0.09  # s between two readings of a link on /tf
MOST_LISTED = 12
GRAVITY_SAMPLES = 100  # that are averaged to check an IMU's mount
LEVEL = math.cos(math.radians(60))  # a level IMU has at least this share of gravity on its z axis


class Frames:
    """`news` collects changes of the mounts. The reader passes them on before its measurements."""

    def __init__(self, parameters: Parameters) -> None:
        self.mounts, self.news = Mounts(parameters.base_link_frame), list[MountNotice]()
        *outer, self._base = parameters.frames
        self._outer = {*outer, *WORLD_FRAMES}
        self._used: dict[tuple[str, str], Mount] = {}  # by sensor and frame
        self._moving: dict[str, float] = {}  # frames whose link came on /tf, and when it last did
        self._sought: list[tuple[str, bytes]] | None = []
        self._gravity, self._samples, self.wants_gravity = (0.0, 0.0, 0.0), 0, True

    def mount(self, sensor: str, frame: str, otherwise: Mount) -> Mount:
        """Return a frame's pose in the base frame, or `otherwise` if the tree does not have it."""
        mount = self.mounts.find(frame) or otherwise
        if (used := self._used.get((sensor, frame))) is not mount:
            if not used:
                self._sought = None
            elif _differ(sensor, used, mount):
                self.news.append(MountNotice(math.nan, sensor, "changed"))
                if sensor == "heading":
                    self._gravity, self._samples, self.wants_gravity = (0.0, 0.0, 0.0), 0, True
            if used or len(self._used) < MAX_FRAMES:
                self._used[sensor, frame] = mount
        return mount

    def add_static(self, links: Iterable[Link]) -> None:
        for link in links:
            if self._is_on_the_robot(link) and self.mounts.add_link(link):
                self._moving.pop(link.child.lstrip("/"), None)
        self._sought = None

    def add_moving(self, links: Iterable[Link], now: float) -> None:
        for link in filter(self._is_on_the_robot, links):
            child = link.child.lstrip("/")
            if (child in self._moving or child not in self.mounts) and self.mounts.add_link(link):
                self._sought = self._sought if child in self._moving else None
                self._moving[child] = now

    def receive_moving(self, data: bytes, now: float, parse: Callable[[bytes], list[Link]]) -> None:
        """Take a serialised message of /tf, and parse it only if it names a frame of interest."""
        if self._sought is None:
            self._sought = [(frame, frame.encode()) for frame in self._links_to_seek()]
        for frame, name in self._sought:
            if name in data and not 0 <= now - self._moving.get(frame, -math.inf) < REREAD_PERIOD:
                self.add_moving(parse(data), now)
                return

    def missing(self) -> list[str]:
        """Return a warning for each sensor frame with no link to the base, if there is a tree."""
        known = sorted(self.mounts.frames)
        listed = ", ".join(known[:MOST_LISTED])
        if len(known) > MOST_LISTED:
            listed += ", …"
        return [
            f"no transform leads from {self._base} to {frame!r}, the frame of the {sensor}, so "
            f"parameters or the base's own frame stand in; the tree has {listed}"
            for sensor, frame in self._unplaced()
            if known
        ]

    def add_gravity_sample(self, acceleration: Vector) -> None:
        """Check the IMU's mount against gravity. Call `mount` for the IMU first.

        The acceleration is in the IMU's own frame.
        """
        if not 5 < math.hypot(*acceleration) < 15:
            return
        x, y, z = (total + part for total, part in zip(self._gravity, acceleration, strict=True))
        self._gravity, self._samples = (x, y, z), self._samples + 1
        self.wants_gravity = self._samples <= GRAVITY_SAMPLES
        if self.wants_gravity:
            return
        mount = next(m for (sensor, _), m in reversed(self._used.items()) if sensor == "heading")
        if abs(rotations.rotate(mount.rotation, (x, y, z))[2]) < LEVEL * math.hypot(x, y, z):
            name, angle = ("roll", y) if abs(y) > abs(x) else ("pitch", -x)
            text = (
                f"gravity lies on the IMU's {'y' if name == 'roll' else 'x'} axis, so it is on "
                f"its side; publish its frame on /tf_static, or set heading.mount_{name} to "
                f"{math.copysign(math.pi / 2, angle):.4f}"
            )
            if abs(z) > LEVEL * math.hypot(x, y, z):
                text = "the IMU is level, and its frame or heading.mount_* says that it is not"
            self.news.append(MountNotice(math.nan, "heading", "mount", text))

    def _is_on_the_robot(self, link: Link) -> bool:
        return self._outer.isdisjoint((link.parent.lstrip("/"), link.child.lstrip("/")))

    def _unplaced(self) -> list[tuple[str, str]]:
        placeless = {*self._outer, self._base}
        return [
            (sensor, frame.lstrip("/"))
            for sensor, frame in self._used
            if frame.lstrip("/") not in placeless and not self.mounts.find(frame)
        ]

    def _links_to_seek(self) -> set[str]:
        """Return the children of the links that a sensor lacks, or that may move."""
        unplaced = [frame for _, frame in self._unplaced()]
        sought = {self.mounts.ancestry(frame)[-1] for frame in unplaced}
        if self.mounts.frames.intersection(unplaced):  # it may be the base that lacks a link
            sought.add(self.mounts.ancestry(self._base)[-1])
        for frame in (self._base, *(frame.lstrip("/") for _, frame in self._used)):
            sought |= self._moving.keys() & self.mounts.ancestry(frame)
        return sought


def _differ(sensor: str, old: Mount, new: Mount) -> bool:
    alignment = abs(rotations.multiply(rotations.inverse(old.rotation), new.rotation)[3])
    shifted = math.dist(old.translation[:2], new.translation[:2]) > MAX_MOUNT_SHIFT
    return (shifted and sensor != "heading") or (
        alignment < math.cos(MAX_MOUNT_TURN / 2) and sensor != "gps"
    )
