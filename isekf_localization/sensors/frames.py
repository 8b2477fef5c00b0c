"""Finds each sensor's frame in the tree as tf2 would, and notices when its mount is corrected.

A joint that moves a sensor makes nothing wrong that the filter has learned, since each message is
converted with the mount of its time. A correction means that the earlier messages were converted
wrongly. It is a link that comes late, or a fixed link that is published with another value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from isekf_localization.localizer.measurements import MountNotice
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.sensors import rotations
from isekf_localization.sensors.gravity import GravityCheck
from isekf_localization.sensors.joints import JointMotion, StepDetector
from isekf_localization.sensors.mounts import MAX_FRAMES, Link, Mount, Mounts

WORLD_FRAMES = ("", "world", "earth", "utm", "enu", "ned")  # a sensor may report in these
# A smaller correction of a mount than this is left to the filter.
MAX_MOUNT_SHIFT = 0.1  # m
MAX_MOUNT_TURN = 0.1  # rad
REREAD_PERIOD = 0.09  # s between two readings of a link on /tf
MOST_LISTED = 12


class Frames:
    """`news` collects changes of the mounts. The reader passes them on before its measurements."""

    def __init__(self, parameters: Parameters) -> None:
        self.mounts, self.news = Mounts(parameters.base_link_frame), list[MountNotice]()
        *outer, self._base = parameters.frames
        self._outer = {*outer, *WORLD_FRAMES}
        self._used: dict[tuple[str, str], Mount] = {}  # by sensor and frame
        self._moving: dict[str, float] = {}  # frames whose link came on /tf, and when it last did
        self._sought: list[tuple[str, bytes]] | None = []
        self.gravity = GravityCheck()
        # The tree with each link on /tf held at its first value. Only corrections change it.
        self._held_tree = Mounts(parameters.base_link_frame)
        self._held: dict[tuple[str, str], Mount] = {}  # the mounts in that tree, as in `_used`
        self._step_detectors: dict[str, StepDetector] = {}  # by the child of each link on /tf
        self.joints: dict[tuple[str, str], JointMotion] = {}  # by sensor and frame, if on /tf

    def mount(self, sensor: str, frame: str, otherwise: Mount) -> Mount:
        """Return a frame's pose in the base frame, or `otherwise` if the tree does not have it."""
        mount = self.mounts.find(frame) or otherwise
        if (used := self._used.get((sensor, frame))) is not mount:
            held = self._held_tree.find(frame) or otherwise
            if not used:
                self._sought = None
            elif _differ(sensor, self._held[sensor, frame], held):
                self._report_correction(sensor)
            if used or len(self._used) < MAX_FRAMES:
                self._used[sensor, frame] = mount
                self._held[sensor, frame] = held
        return mount

    def joint_motion(self, sensor: str, frame: str, time: float) -> tuple[complex, float]:
        """Return the velocity and yaw rate at which joints move a frame relative to the base."""
        joint = self.joints.get((sensor, frame))
        if joint and joint.is_valid_at(time):
            return joint.velocity, joint.yaw_rate
        return 0j, 0.0

    def add_static(self, links: Iterable[Link]) -> None:
        for link in links:
            if self._is_on_the_robot(link) and self.mounts.add_link(link):
                self._held_tree.add_link(link)
                self._moving.pop(link.child.lstrip("/"), None)
        self._sought = None

    def add_moving(self, links: Iterable[Link], now: float) -> None:
        stamps: dict[str, float] = {}  # by child
        for link in filter(self._is_on_the_robot, links):
            child = link.child.lstrip("/")
            is_static = child in self.mounts and child not in self._moving
            if is_static or not self.mounts.add_link(link):
                continue
            parent, pose = self.mounts.link(child)
            if child not in self._moving or parent != self._held_tree.link(child)[0]:
                self._held_tree.add_link(link)
                self._step_detectors[child] = StepDetector(link.time, pose)
                self._sought = None
            elif before := self._step_detectors[child].add(link.time, pose):
                self._report_step(child, before, pose)
            self._moving[child] = now
            stamps[child] = link.time
        self._measure_joints(stamps)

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
            "its mount is taken from the parameters, or else to be the base itself; the tree has "
            f"{listed}"
            for sensor, frame in self._unplaced()
            if known
        ]

    def _report_correction(self, sensor: str) -> None:
        self.news.append(MountNotice(math.nan, sensor, "changed"))
        self.joints.clear()  # A correction is no motion.
        if sensor == "heading":
            self.gravity = GravityCheck()

    def _report_step(self, child: str, before: Mount, after: Mount) -> None:
        """Take a step of a link on /tf for a correction, unless it only moves the antenna.

        Each fix carries its own lever arm, and the filter follows a step of that.
        """
        for sensor, frame in self._used:
            is_affected = sensor != "gps" and child in self._links_to(frame)
            if is_affected and _differ(sensor, before, after):
                self._report_correction(sensor)

    def _measure_joints(self, stamps: dict[str, float]) -> None:
        """Update the motion of each IMU and twist that these new links carry."""
        for sensor, frame in self._used:
            if sensor not in ("heading", "motion"):
                continue
            carrying = stamps.keys() & self._links_to(frame)
            if carrying and (mount := self.mounts.find(frame)):
                time = max(stamps[child] for child in carrying)
                joint = self.joints.get((sensor, frame), JointMotion(time=time, mount=mount))
                self.joints[sensor, frame] = joint.updated(time, mount)

    def _links_to(self, frame: str) -> set[str]:
        """Return the children of the links between the base and a frame."""
        way_up = self.mounts.ancestry(frame.lstrip("/"))
        way_up_from_base = self.mounts.ancestry(self._base)
        if way_up[-1] != way_up_from_base[-1]:
            return set()
        return set(way_up) ^ set(way_up_from_base)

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
