"""Tells IMUs, a receiver's heading and a localizer's poses apart by what their messages hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

from isekf_localization.recordings import not_wheels
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.topic_choice import FLAGS, TRUTH_MARK, the_only
from isekf_localization.recordings.recording import Topic
from isekf_localization.sensors import inputs, rotations
from isekf_localization.sensors.aids import pose_of
from isekf_localization.sensors.reading import ABSENT

SAMPLE_COUNT = 500  # messages of each topic that are looked at
_HEADING_WORDS = {"azimuth", "bearing", "compass", "hdg", "heading", "yaw"}
_NO_MEASUREMENT_WORDS = {"goal", "initialpose", "set", "waypoint"}


class Samples(NamedTuple):
    topic: Topic
    messages: list[Any]

    @classmethod
    def of(cls, bag: Bag, topic: Topic) -> Samples:
        return cls(topic, list(islice(bag.messages(topic), SAMPLE_COUNT)))

    @property
    def has_gyro(self) -> bool:
        return any(
            message.angular_velocity_covariance[0] != ABSENT and _length(message.angular_velocity)
            for message in self._imu_messages
        )

    @property
    def is_inertial(self) -> bool:
        """Whether it is an IMU's, and not a receiver's heading in an `Imu` message."""
        return self.has_gyro or any(_length(m.linear_acceleration) for m in self._imu_messages)

    @property
    def has_orientation(self) -> bool:
        """A driver without one leaves zeros, or the message's default."""
        return any(
            self._orientation(message) not in (None, rotations.NO_ROTATION)
            for message in self.messages
        )

    @property
    def has_position(self) -> bool:
        """A localizer at its origin still reports the variance of that."""
        if self.topic.type not in (inputs.POSE, inputs.BARE_POSE):
            return False
        has_moved = any(_length(pose_of(self.topic.type, m).position) for m in self.messages)
        return has_moved or not self.has_orientation

    @property
    def _imu_messages(self) -> list[Any]:
        return self.messages if self.topic.type == inputs.IMU else []

    def _orientation(self, message: Any) -> rotations.Quaternion | None:
        kind = self.topic.type
        if kind == inputs.IMU:
            is_absent = message.orientation_covariance[0] == ABSENT
            return None if is_absent else rotations.from_message(message.orientation)
        if kind == inputs.QUATERNION:
            return rotations.from_message(message.quaternion)
        if kind in (inputs.POSE, inputs.BARE_POSE):
            return rotations.from_message(pose_of(kind, message).orientation)
        return None


class Choice(NamedTuple):
    imu: Samples | None
    heading: Samples | None
    pose: Samples | None
    notes: list[str]

    @property
    def heading_type(self) -> str:
        """The value of `heading.type`."""
        if not self.heading:
            return "none"
        if self.heading.topic.type == inputs.IMU:
            return "imu" if self.heading is self.imu else "imu_heading"
        return inputs.type_setting("heading", self.heading.topic.type) or "none"


def choose(bag: Bag, named: Mapping[str, Topic]) -> Choice:
    """`named` has the topics that the user has chosen, by role."""
    types = set(inputs.HEADING_TYPES.values())
    topics = [t for t in bag.topics if t.type in types and _may_be_a_sensor(t)]
    samples = {topic: Samples.of(bag, topic) for topic in (*topics, *named.values())}
    free = [
        each for topic, each in samples.items() if each.messages and topic not in named.values()
    ]

    def pick(role: str, fitting: list[Samples]) -> Samples | None:
        if role in named:
            return samples[named[role]]
        return samples[the_only([each.topic for each in fitting], role)] if fitting else None

    # A filter such as Madgwick's republishes the raw IMU with an orientation.
    inertial = [each for each in free if each.is_inertial]
    named_heading = samples[named["heading"]] if "heading" in named else None
    if named_heading and named_heading.is_inertial and "imu" not in named:
        imu: Samples | None = named_heading
    else:
        imu = pick("imu", [each for each in inertial if each.has_orientation] or inertial)

    ranks = [rank for rank in _ranked_headings(free, imu) if rank]
    heading = pick("heading", ranks[0] if ranks else [])
    notes = []
    if others := [each.topic.name for rank in ranks for each in rank if each is not heading]:
        notes.append(f"{', '.join(others)} could give the heading too; {FLAGS['heading']} chooses.")
    poses = [e for e in free if e.has_position and not _is_fused_or_from_receiver(e.topic.name)]
    if len(poses) > 1 and "slam" not in named:
        names = ", ".join(each.topic.name for each in poses)
        notes.append(f"{names} could be a localizer's pose. None is used; {FLAGS['slam']} chooses.")
        poses = []
    return Choice(imu, heading, pick("slam", poses), notes)


def _ranked_headings(free: list[Samples], imu: Samples | None) -> list[list[Samples]]:
    """Return the candidates from the best kind on: receivers, the IMU, magnetometers, numbers."""
    own = [imu] if imu and imu.has_orientation else []
    frames_of_imu = {each.messages[0].header.frame_id for each in own} - {""}
    receivers = [
        each
        for each in free
        if each.has_orientation
        and not (each.is_inertial or each.has_position)
        and each.messages[0].header.frame_id not in frames_of_imu
    ]
    magnetometers = [each for each in free if each.topic.type == inputs.MAGNETIC_FIELD]
    numbers = [
        each
        for each in free
        if each.topic.type == inputs.FLOAT
        and _HEADING_WORDS & not_wheels.words_of(each.topic.name.split("/")[-1])
    ]
    return [receivers, own, magnetometers, numbers]


def _may_be_a_sensor(topic: Topic) -> bool:
    is_command = not_wheels.by_name(topic.name) == not_wheels.COMMAND
    return not (
        is_command
        or TRUTH_MARK in topic.name
        or _NO_MEASUREMENT_WORDS & not_wheels.words_of(topic.name)
    )


def _is_fused_or_from_receiver(name: str) -> bool:
    return not_wheels.is_filtered(name) or not_wheels.by_name(name) == not_wheels.GPS_VELOCITY


def _length(vector: Any) -> float:
    """Return 0 for a vector that is not finite."""
    length = math.hypot(vector.x, vector.y, vector.z)
    return length if math.isfinite(length) else 0.0
