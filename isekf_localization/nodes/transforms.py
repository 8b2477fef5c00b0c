"""The one owner of TF. It needs no tf2_ros, whose listener would wake for all of `/tf`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Estimate, Localizer, Parameters
from isekf_localization.localizer.measurements import PlanarPose, relative
from isekf_localization.nodes.configured_node import deserialised
from isekf_localization.nodes.inbox import Inbox
from isekf_localization.sensors.odom_link import OdomLink, StampedPose
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from isekf_localization.sensors.writing import fill_transform

PlanarLink = tuple[float, str, str, complex, float]  # time, parent, child, position and yaw

FRESH = 1.5  # s; an older odom→base_link is taken to hold still
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def transform_message(*links: PlanarLink) -> TFMessage:
    return TFMessage(transforms=[fill_transform(TransformStamped(), *link) for link in links])


class Transforms:
    def __init__(
        self, node: Node, inbox: Inbox, parameters: Parameters, on_static: Callable[[Any], Any]
    ) -> None:
        self.problem = ""
        self._frames = frames = parameters.frames
        self._missing_link = (
            f"no transform {'→'.join(frames[1:])}; publish it, or set tf_mode to 'both'"
        )
        self._tree_matters = bool(find_spec("tf2_ros"))  # without it, nothing here can look it up
        self._wheel_odometry = b""
        self._odom_link = OdomLink(*frames[1:], partial(deserialised, TFMessage))
        self._on_static = on_static
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        inbox.subscribe(TFMessage, "/tf_static", self._hear_static, LATCHED)
        if parameters.tf_mode == "map_to_odom":
            inbox.subscribe(TFMessage, "/tf", self._odom_link.hear)

    def hear_wheel_odometry(self, serialised: bytes) -> None:
        self._wheel_odometry = serialised

    def reset(self) -> None:
        """Forget what came before a jump of the clock."""
        self._wheel_odometry = b""
        self._odom_link.forget()

    def publish(self, now: float, estimate: Estimate | None, localizer: Localizer) -> None:
        """Without an estimate there is no link from the map, but there may be one from odom."""
        parameters, links = localizer.parameters, list[PlanarLink]()
        map_frame, odom_frame, base_frame = self._frames
        stamp, odom = now + parameters.transform_time_offset, self._odom_link.latest()
        self.problem = ""
        if not parameters.publish_tf:
            return
        if parameters.tf_mode == "both" and (estimate or localizer.tallies["motion"].used):
            odom = (now, *localizer.reckoning(now).pose_at(now))
            links.append((now, odom_frame, base_frame, *odom[1:]))
        if estimate and parameters.tf_mode == "map_to_base_link":
            links.append((stamp, map_frame, base_frame, *estimate.pose_at(now)))
        elif estimate and (odom := odom or self._pose_of_the_wheels()):
            links.append((stamp, map_frame, odom_frame, *_map_to_odom(estimate, odom)))
        if links:
            self._publisher.publish(transform_message(*links))

    def _hear_static(self, data: bytes, received: float) -> None:
        if message := deserialised(TFMessage, data):
            self._on_static(message)
            self._odom_link.add_static(message)

    def _pose_of_the_wheels(self) -> StampedPose | None:
        """Stand in for a missing odom→base_link."""
        data = self._wheel_odometry
        message: Any = deserialised(Odometry, data) if data else None
        position, yaw = planar_pose(message.pose.pose) if message else (0j, math.nan)
        usable = math.hypot(position.real, position.imag, yaw) < 1e9
        self.problem = self._missing_link if self._tree_matters or not usable else ""
        return (seconds(message.header.stamp), position, yaw) if usable else None


def _map_to_odom(estimate: Estimate, odom: StampedPose) -> PlanarPose:
    """Compose the two poses of the base at the same instant: that of the odometry."""
    time = odom[0] if abs(odom[0] - estimate.time) < FRESH else estimate.time
    return relative(estimate.pose_at(time), odom[1:])
