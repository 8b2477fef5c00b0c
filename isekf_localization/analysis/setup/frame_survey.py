"""What a robot's TF tree holds, and the parameters that follow from it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from isekf_localization.analysis.setup.heading_choice import Samples
from isekf_localization.localizer import Parameters, schema
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.recording import Topic
from isekf_localization.sensors import inputs, rotations
from isekf_localization.sensors.gravity import MAX_GRAVITY, MIN_GRAVITY
from isekf_localization.sensors.mounts import Mounts, links_of

TRANSFORM_COUNT = 5000  # messages of each TF topic that are read


class Setting(NamedTuple):
    name: str
    value: schema.Value
    reason: str


class FrameSurvey:
    def __init__(self, bag: Bag, wheels: Topic | None, parameters: Parameters) -> None:
        self._parameters = parameters
        self.tf_topic = "/tf"
        links, self._moving = [], set()
        for topic in bag.topics:
            name = topic.name.split("/")[-1]
            if topic.type == inputs.TRANSFORMS and name in ("tf", "tf_static") and topic.messages:
                messages = islice(bag.messages(topic), TRANSFORM_COUNT)
                found = [link for message in messages for link in links_of(message)]
                links += found
                self.tf_topic = topic.name.removesuffix("_static")
                if name == "tf":
                    self._moving |= {link.child.lstrip("/") for link in found}
        self._parents = {link.child.lstrip("/"): link.parent.lstrip("/") for link in links}
        self.map_frame, self.odom_frame, self.base_frame = parameters.frames
        if wheels and wheels.type == inputs.ODOMETRY:
            self._take_names_of_wheels(bag, wheels)
        self._mounts = Mounts(self.base_frame, max_offset=math.inf)
        for link in links:
            self._mounts.add_link(link)
        above = self._mounts.ancestry(self.base_frame)
        if self.odom_frame not in above:
            parents = (self._parents[frame] for frame in above if frame in self._moving)
            self.odom_frame = next((f for f in parents if "odom" in f), self.odom_frame)

    def _take_names_of_wheels(self, bag: Bag, wheels: Topic) -> None:
        for message in islice(bag.messages(wheels), 1):
            parent, child = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
            tree = {*self._parents, *self._parents.values()}
            if child and self.base_frame not in tree:
                self.base_frame = child
            if parent and self.odom_frame not in tree and parent not in (self.map_frame, child):
                self.odom_frame = parent

    @property
    def has_map_to_odom(self) -> bool:
        """Whether something already gives the odom frame, or the base, a place in the map."""
        return self.map_frame in self._mounts.ancestry(self.base_frame) or (
            self._parents.get(self.odom_frame) == self.map_frame
        )

    def places(self, frame: str) -> bool:
        """Return whether the tree says where a sensor's frame is on the robot."""
        return self._mounts.find(frame) is not None

    def settings(self, *, is_recording: bool) -> Iterator[Setting]:
        _, odom_frame, base_frame = self._parameters.frames
        if self.odom_frame != odom_frame:
            yield Setting("odom_frame", self.odom_frame, "The frame of the wheel odometry.")
        if self.base_frame != base_frame:
            yield Setting("base_link_frame", self.base_frame, "The frame that the wheels move.")
        link = f"{self.odom_frame}→{self.base_frame}"
        if self.odom_frame in self._mounts.ancestry(self.base_frame):
            yield Setting("tf_mode", "map_to_odom", f"Another node publishes {link}.")
        elif is_recording and not self._moving:
            reason = f"/tf was not recorded. If no other node publishes {link}, set this to both."
            yield Setting("tf_mode", "map_to_odom", reason)
        else:
            yield Setting("tf_mode", "both", f"Nothing publishes {link}, so this node does.")

    def imu_mount(self, imu: Samples) -> Iterator[Setting]:
        """Yield the quarter turns that gravity shows, if the tree does not place the IMU."""
        if not imu.messages or self.places(frame := imu.messages[0].header.frame_id):
            return
        vectors = (message.linear_acceleration for message in imu.messages)
        gravity = np.median([(vector.x, vector.y, vector.z) for vector in vectors], axis=0)
        if not MIN_GRAVITY < np.linalg.norm(gravity) < MAX_GRAVITY:
            return
        axis = abs(gravity).argmax()
        if axis == 2 and not _orientation_is_upside_down(imu):
            return  # Some drivers report gravity with the other sign.
        up = np.eye(3)[axis] * np.sign(gravity[axis]) + 0.0  # The sum makes -0.0 positive.
        reason = f"Gravity shows how the IMU lies, and TF does not place its frame {frame!r}."
        for name, angle in zip(("roll", "pitch"), rotations.tilt_of(tuple(up)), strict=True):
            if angle:
                yield Setting(f"heading.mount_{name}", round(angle, 4), reason)


def _orientation_is_upside_down(imu: Samples) -> bool:
    attitude = rotations.from_message(imu.messages[-1].orientation)
    return bool(imu.has_orientation and attitude and rotations.rotate(attitude, (0, 0, 1))[2] < 0)
