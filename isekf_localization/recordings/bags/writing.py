"""Writes ROS 2 bags without ROS."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from isekf_localization.errors import RecordingError
from isekf_localization.localizer.filter.odometry.integrator import OdometryIntegrator
from isekf_localization.localizer.measurements import Fix, Heading, Motion, SlamPose, Velocity
from isekf_localization.recordings.bags.message_types import blank, typestore
from isekf_localization.sensors import inputs, writing
from isekf_localization.simulation.robot import Sample


class RawMessage(NamedTuple):
    time: float  # of receipt
    topic: str
    type: str
    data: bytes  # CDR


def serialised(time: float, topic: str, message: Any) -> RawMessage:
    if not 0 <= time < 2**31:
        raise RecordingError(f"a ROS stamp cannot hold the time {time}")
    kind = message.__msgtype__
    return RawMessage(time, topic, kind, bytes(typestore().serialize_cdr(message, kind)))


def as_messages(samples: Iterable[Sample]) -> Iterator[RawMessage]:
    """Yield what a robot with these sensors would publish, under the node's topic names."""
    fix, imu, odometry = blank(inputs.FIX), blank(inputs.IMU), blank(inputs.ODOMETRY)
    integrator = OdometryIntegrator(measure_noise=False)
    for sample in samples:
        if isinstance(sample, Fix):
            topic, message = "/gps/fix", writing.fill_fix(fix, sample, "gps")
        elif isinstance(sample, Heading):
            topic, message = "/imu/data", writing.fill_imu(imu, sample, "imu")
        elif isinstance(sample, Motion):
            integrator.advance(sample.time)
            if math.hypot(sample.speed, sample.yaw_rate) < 1e3:
                integrator.add_wheels(sample)
            topic = "/odometry/wheel"
            message = writing.fill_wheel_odometry(
                odometry, sample, integrator.position, integrator.yaw
            )
        elif isinstance(sample, Velocity):
            topic = "/gps/velocity"
            message = writing.fill_velocity(blank(inputs.TWIST_WITH_COVARIANCE), sample)
        elif isinstance(sample, SlamPose):
            topic, message = "/pose", writing.fill_slam_pose(blank(inputs.POSE), sample)
        else:
            topic = "/ground_truth/fix"
            message = writing.fill_fix(fix, Fix(*sample[:3], 0.0), "base_link")
        yield serialised(sample.time, topic, message)


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Connection] = {}

    def write(self, message: RawMessage) -> None:
        time, topic, kind, data = message
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=typestore()
            )
        self._writer.write(self._connections[topic], round(time * 1e6) * 1000, data)


@contextmanager
def new_bag(path: Path) -> Iterator[BagWriter]:
    """Create an MCAP bag folder."""
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        yield BagWriter(writer)
