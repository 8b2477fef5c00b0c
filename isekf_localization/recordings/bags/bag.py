"""A ROS 1 or ROS 2 bag, read through rosbags."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import zstandard
from rosbags.interfaces import Connection
from rosbags.serde import SerdeError

from isekf_localization.errors import RecordingError
from isekf_localization.localizer.measurements import Measurement
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.recordings import not_wheels
from isekf_localization.recordings.bags import files as bag_files
from isekf_localization.recordings.bags import shared_clock
from isekf_localization.recordings.bags.message_types import typestore
from isekf_localization.recordings.bags.topic_choice import FLAGS, choose_topics
from isekf_localization.recordings.batches import read_ahead
from isekf_localization.recordings.recording import Arrival, MapTruth, Recording, Selection, Topic
from isekf_localization.sensors import inputs, serialised
from isekf_localization.sensors.aids import twist_of
from isekf_localization.sensors.frames import Frames
from isekf_localization.sensors.mounts import Link, links_of
from isekf_localization.sensors.reading import MessageReader, planar_pose
from isekf_localization.sensors.stamp import seconds
from isekf_localization.simulation.robot import Truth

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_MESSAGE_BYTES = 2**30
EARLY, EARLY_TRANSFORMS = 3.0, 1000  # s and messages, within which each fixed joint comes
TWIST_SAMPLES = 5000  # on the move; enough to tell east and north from forward and left


class Bag(Recording):
    def __init__(self, path: Path, files: list[Path]) -> None:
        super().__init__(path)
        self.files = files
        self.is_ros1 = bag_files.is_ros1(files[0])
        if any(bag_files.is_ros1(file) != self.is_ros1 for file in files):
            raise RecordingError(f"{path} holds both ROS 1 and ROS 2 bags; name one file")
        self.warnings += [f"{path}: {name} is missing" for name in bag_files.missing_files(path)]
        self._files: list[bag_files.BagFile] = []
        try:
            self._open(files)
        except BaseException:
            self.close()
            raise
        self.connections = [c for file in self._files for c in file.connections]
        counts = Counter[tuple[str, str]]()
        for connection in self.connections:
            counts[connection.topic, connection.msgtype] += connection.msgcount
        self.topics = [Topic(*key, count) for key, count in sorted(counts.items())]
        filled = [file for file in self._files if any(c.msgcount for c in file.connections)]
        self.start = min((file.start_time for file in filled), default=0) / 1e9
        self.end = max((file.end_time for file in filled), default=0) / 1e9

    def _open(self, files: list[Path]) -> None:
        for file in files:
            try:
                self._files.append(bag_files.open_file(file, self, self.warnings))
            except RecordingError as error:
                if not self._files:
                    raise
                self.warnings.append(f"{error}; continuing without it")

    def select(self, parameters: Parameters, chosen: Mapping[str, str]) -> Selection:
        not_wheel_topics = {}

        def is_wheels(topic: Topic) -> bool:
            if kind := not_wheels.by_name(topic.name) or self._kind_of_twist(topic):
                not_wheel_topics[topic.name] = kind
            return not kind

        def is_estimate(topic: Topic) -> bool:
            is_in_map = (
                topic.type == inputs.ODOMETRY and self.frame_of(topic) == parameters.frames[0]
            )
            return is_in_map or not_wheels.is_filtered(topic.name)

        try:
            selection = choose_topics(
                self.topics, parameters, chosen, is_wheels, self._is_velocity, is_estimate
            )
        except RecordingError as error:
            raise RecordingError(f"{self.path}: {error}") from None
        if "velocity" in selection.topics:
            not_wheel_topics.pop(selection.topics["velocity"].name, None)
        for name, kind in not_wheel_topics.items() if "motion" not in selection.topics else ():
            self._warn(
                f"{name} looks like {kind}, so it is not taken for wheels; "
                f"if it is, say {FLAGS['motion']} {name}"
            )
        if (wheels := selection.topics.get("motion")) and (
            warning := not_wheels.if_filtered(wheels.name)
        ):
            self._warn(warning)
        return selection

    def messages(self, topic: Topic) -> Iterator[Any]:
        """Yield those of one topic that can be read."""
        decoded = (self.decode(topic.name, topic.type, data) for _, _, data in self.raw([topic]))
        return filter(None, decoded)

    def frame_of(self, topic: Topic) -> str:
        """Return the frame id of its first message."""
        return next((m.header.frame_id.lstrip("/") for m in self.messages(topic)), "")

    def _is_velocity(self, topic: Topic) -> bool:
        """By its name or its values. navsat_transform's odometry has such a name, and no twist."""
        if (
            not_wheels.by_name(topic.name) or self._kind_of_twist(topic)
        ) != not_wheels.GPS_VELOCITY:
            return False
        return any(twist_of(topic.type, message).linear.y for message in self.messages(topic))

    def _kind_of_twist(self, topic: Topic) -> str | None:
        """Return what a bare twist is, if not wheels. Only `Odometry` says what frame it is in."""
        if topic.type not in (inputs.TWIST, inputs.TWIST_WITH_COVARIANCE):
            return None
        read = MessageReader(Parameters()).reader(topic.type)

        def rows() -> Iterator[tuple[float, float, float]]:
            motions: Iterator[Any] = (read(message)[0] for message in self.messages(topic))
            return ((motion.speed, motion.lateral_speed, motion.yaw_rate) for motion in motions)

        moving = list(islice((row for row in rows() if math.hypot(*row[:2]) > 0.1), TWIST_SAMPLES))
        # At rest a receiver still shows its noise, and never a turn.
        telling = moving or [row for row in islice(rows(), TWIST_SAMPLES) if not abs(row[2]) > 0]
        return not_wheels.by_values(*np.reshape(telling, (-1, 3)).T)

    def with_mounts(self, selection: Selection) -> list[Topic]:
        """Return the selected topics and the static transforms."""
        static = (
            t for t in self.topics if t.type == inputs.TRANSFORMS and t.name.endswith("tf_static")
        )
        return [*selection.topics.values(), *static]

    def raw(self, topics: Collection[Topic]) -> Iterator[tuple[Connection, int, bytes]]:
        """Yield serialised messages with their receive times in nanoseconds."""
        keys = {(topic.name, topic.type) for topic in topics}
        for file in self._files:
            wanted = [c for c in file.connections if (c.topic, c.msgtype) in keys]
            try:
                for connection, time, data in file.messages(wanted) if wanted else ():
                    yield connection, time, _unpacked(data) if data[:4] == ZSTD_MAGIC else data
            except Exception as error:  # a damaged file fails in more ways than the readers declare
                self._warn(f"{self.path} is damaged ({error}); using what came before that")

    def decode(self, topic: str, message_type: str, data: bytes) -> Any:
        """Return the message, or None for one that is damaged."""
        store = typestore(ros1=self.is_ros1)
        try:
            if self.is_ros1:
                return store.deserialize_ros1(data, message_type)
            return store.deserialize_cdr(data, message_type)
        except (SerdeError, ValueError, AssertionError):
            self._warn(f"{self.path}: left out unreadable messages on {topic}")
            return None

    def arrivals(self, selection: Selection) -> Iterator[Arrival]:
        recorded = self._recorded_arrivals(selection)
        first = list(islice(recorded, shared_clock.SAMPLES))
        arrivals = read_ahead(recorded)
        if not (pace := shared_clock.pace_of_stamps(first)):
            return chain(first, arrivals)
        self._warn(
            f"the stamps run at {pace:.2g} times the recorder's clock and agree with each other, "
            "as in a simulation, so they are used in its place"
        )
        return shared_clock.by_their_stamps(chain(first, arrivals))

    def _preload(self, frames: Frames, topics: list[Topic]) -> None:
        """Read the mounts first: a recorder receives them late, but they hold from the start."""
        for static in (True, False):
            wanted = [topic for topic in topics if topic.name.endswith("tf_static") == static]
            for connection, time, data in islice(self.raw(wanted), EARLY_TRANSFORMS):
                links = self._links(connection.topic, data)
                links = [link for link in links if link.child.lstrip("/") not in frames.mounts]
                if static:
                    frames.add_static(links)
                elif time / 1e9 < self.start + EARLY:
                    frames.add_moving(links, -math.inf)
                else:
                    break

    def _links(self, topic: str, data: bytes) -> list[Link]:
        if not self.is_ros1 and (links := serialised.transforms(data)):
            return links
        return links_of(message) if (message := self.decode(topic, inputs.TRANSFORMS, data)) else []

    def _recorded_arrivals(self, selection: Selection) -> Iterator[Arrival]:
        sensors, topics = MessageReader(selection.parameters), self.with_mounts(selection)
        trees = [topic for topic in self.topics if topic.type == inputs.TRANSFORMS]
        moving = [topic for topic in trees if topic.name.split("/")[-1] == "tf"]
        self._preload(sensors.frames, [topic for topic in trees if topic in topics + moving])
        roles = {topic: role for role, topic in reversed(selection.topics.items())}

        def reader(topic: Topic) -> Callable[[bytes], Iterable[Measurement | Truth | MapTruth]]:
            decode = partial(self.decode, topic.name, topic.type)
            role = roles.get(topic, "")
            if not (role == "truth" or self.is_ros1):
                return sensors.cdr_reader(topic.type, decode, role)
            read = _read_truth if role == "truth" else sensors.reader(topic.type, role)
            return lambda data: read(message) if (message := decode(data)) else ()

        readers = {topic.name: reader(topic) for topic in topics}
        for connection, time, data in self.raw(topics + moving):
            if read := readers.get(connection.topic):
                for item in read(data):
                    yield time / 1e9, item
            else:
                sensors.frames.receive_moving(
                    data, time / 1e9, partial(self._links, connection.topic)
                )
        for warning in sensors.frames.missing():
            self._warn(warning)

    def times(self) -> Iterator[tuple[float, str]]:
        return ((time / 1e9, connection.topic) for connection, time, _ in self.raw(self.topics))

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def _unpacked(data: bytes) -> bytes:
    return zstandard.ZstdDecompressor().stream_reader(data).read(MAX_MESSAGE_BYTES)


def _read_truth(message: Any) -> tuple[Truth | MapTruth]:
    time = seconds(message.header.stamp)
    if hasattr(message, "latitude"):
        return (Truth(time, message.latitude, message.longitude),)
    return (MapTruth(time, *planar_pose(message.pose.pose)),)
