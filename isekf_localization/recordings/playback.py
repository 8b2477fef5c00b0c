"""A recording's sensors as ROS 2 messages, under the names that the node listens to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from isekf_localization.localizer import Fix, Heading, Motion, SlamPose, Velocity
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.message_types import blank, typestore
from isekf_localization.recordings.bags.writing import RawMessage, as_messages, serialised
from isekf_localization.recordings.recording import Recording, Selection
from isekf_localization.sensors import inputs
from isekf_localization.simulation.robot import Truth


class Playback:
    def __init__(self, recording: Recording, selection: Selection, *, raw: bool) -> None:
        """`raw` puts fix and heading where the outlier injector expects them."""
        self._recording, self._selection = recording, selection
        is_bag = isinstance(recording, Bag)
        as_csv = {"gps.type": "nav_sat_fix", "heading.type": "imu", "motion.type": "odometry"}
        as_csv |= {"velocity.type": "twist_with_covariance", "slam.type": "pose_with_covariance"}
        wanted = inputs.inputs(selection.parameters.with_values({} if is_bag else as_csv))
        self.types: dict[str, str] = {}
        self._names: dict[str, str] = {}  # by the name in the recording
        for role, source in selection.topics.items():
            topic, kind = wanted.get(
                role, ("ground_truth/fix", source.type if is_bag else inputs.FIX)
            )
            topic = "ground_truth" if role == "truth" and kind == inputs.ODOMETRY else topic
            prefix = "/raw/" if raw and role in ("gps", "heading") else "/"
            self._names[source.name if is_bag else f"/{topic}"] = prefix + topic
            self.types[prefix + topic] = kind
        self.sensor_topics = [topic for topic in self.types if "ground_truth" not in topic]
        self._sends_tf = selection.parameters.tf_mode == "map_to_odom"
        self.types["/tf"] = inputs.TRANSFORMS
        for source in recording.with_mounts(selection) if isinstance(recording, Bag) else ():
            if source.type == inputs.TRANSFORMS:
                self._names[source.name], self.types["/tf_static"] = "/tf_static", source.type

    def messages(self) -> Iterator[RawMessage]:
        """Wheel odometry comes with its pose on /tf, as from the robot's base driver."""
        transforms, link = blank(inputs.TRANSFORMS), blank("geometry_msgs/msg/TransformStamped")
        transforms.transforms = [link]
        for message in self._sensor_messages():
            yield message
            if (
                message.type == inputs.ODOMETRY
                and message.topic == "/odometry/wheel"
                and self._sends_tf
            ):
                odometry: Any = typestore().deserialize_cdr(message.data, message.type)
                link.header, link.child_frame_id = odometry.header, odometry.child_frame_id
                position, shift = odometry.pose.pose.position, link.transform.translation
                shift.x, shift.y, shift.z = position.x, position.y, position.z
                link.transform.rotation = odometry.pose.pose.orientation
                yield serialised(message.time, "/tf", transforms)

    def _sensor_messages(self) -> Iterator[RawMessage]:
        recording = self._recording
        if not isinstance(recording, Bag):
            items = (item for _, item in recording.arrivals(self._selection))
            for message in as_messages(
                i
                for i in items
                if isinstance(i, Fix | Heading | Motion | Velocity | SlamPose | Truth)
            ):
                yield message._replace(topic=self._names[message.topic])
            return
        for source, time, data in recording.raw(recording.with_mounts(self._selection)):
            if recording.decode(source.topic, source.msgtype, data):
                cdr = (
                    bytes(typestore().ros1_to_cdr(data, source.msgtype))
                    if recording.is_ros1
                    else data
                )
                yield RawMessage(time / 1e9, self._names[source.topic], source.msgtype, cdr)
