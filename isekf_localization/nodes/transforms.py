"""The one owner of TF. Uses tf2_ros where it is installed, and plain messages elsewhere."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Estimate, Localizer, Parameters
from isekf_localization.nodes.configured_node import deserialised
from isekf_localization.sensors import rotations
from isekf_localization.sensors.reading import planar_pose, seconds
from isekf_localization.sensors.writing import fill_transform

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

StampedPose = tuple[float, complex, float]  # time, position and yaw
Link = tuple[float, str, str, complex, float]  # time, parent, child, position and yaw

FRESH = 1.5  # s; an older odom→base_link is taken to hold still
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def transform_message(*links: Link) -> TFMessage:
    return TFMessage(transforms=[fill_transform(TransformStamped(), *link) for link in links])


class Transforms:
    def __init__(self, node: Node, parameters: Parameters, on_static: Callable[[Any], Any]) -> None:
        self.problem = ""
        self._frames = _frames(parameters)
        link = "→".join(self._frames[1:])
        self._missing_link = f"no transform {link}; publish it, or set tf_mode to 'both'"
        self._wheel_odometry = b""
        self._buffer = None
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        node.create_subscription(TFMessage, "/tf_static", on_static, LATCHED)
        if tf2_ros and parameters.tf_mode == "map_to_odom":
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)
            self._static = _StaticLinks(node, self._buffer)

    def hear_wheel_odometry(self, serialised: bytes) -> None:
        self._wheel_odometry = serialised

    def reset(self) -> None:
        """Forget what came before a jump of the clock."""
        self._wheel_odometry = b""
        if self._buffer:
            self._buffer.clear()
            self._static.restore()

    def publish(self, estimate: Estimate, localizer: Localizer) -> None:
        parameters = localizer.parameters
        map_frame, odom_frame, base_frame = self._frames
        stamp = estimate.time + parameters.transform_time_offset
        self.problem = ""
        if parameters.tf_mode == "map_to_base_link":
            self._send((stamp, map_frame, base_frame, *estimate.pose_at(estimate.time)))
        elif parameters.tf_mode == "both":
            time, position, yaw = localizer.reckoned_pose
            rolled = estimate._replace(time=time, x=position.real, y=position.imag, yaw=yaw)
            odom = (estimate.time, *rolled.pose_at(estimate.time))
            self._send(
                (estimate.time, odom_frame, base_frame, *odom[1:]),
                (stamp, map_frame, odom_frame, *_map_to_odom(estimate, odom)),
            )
        elif heard := self._odom_to_base():
            self._send((stamp, map_frame, odom_frame, *_map_to_odom(estimate, heard)))
        else:
            self.problem = self._missing_link

    def _send(self, *links: Link) -> None:
        self._publisher.publish(transform_message(*links))

    def _odom_to_base(self) -> StampedPose | None:
        _, odom_frame, base_frame = self._frames
        found: StampedPose | None = None
        if self._buffer and self._buffer.can_transform(odom_frame, base_frame, Time()):
            stamped = self._buffer.lookup_transform(odom_frame, base_frame, Time())
            shift, rotation = stamped.transform.translation, stamped.transform.rotation
            yaw = rotations.yaw_of(rotations.from_message(rotation) or rotations.NO_ROTATION)
            found = seconds(stamped.header.stamp), complex(shift.x, shift.y), yaw
        elif self._wheel_odometry and (message := deserialised(Odometry, self._wheel_odometry)):
            self.problem = self._missing_link if self._buffer else ""  # only tf2 can tell
            found = (seconds(message.header.stamp), *planar_pose(message.pose.pose))
        return found if found and math.hypot(found[1].real, found[1].imag, found[2]) < 1e9 else None


class _StaticLinks:
    """Static transforms are sent once, so they must outlive a cleared buffer."""

    def __init__(self, node: Node, buffer: Any) -> None:
        self._buffer = buffer
        self._links: dict[str, Any] = {}
        node.create_subscription(TFMessage, "/tf_static", self._keep, LATCHED)

    def _keep(self, message: Any) -> None:
        self._links |= {link.child_frame_id: link for link in message.transforms}

    def restore(self) -> None:
        for link in self._links.values():
            self._buffer.set_transform_static(link, "isekf_node")


def _frames(parameters: Parameters) -> list[str]:
    frames = parameters.map_frame, parameters.odom_frame, parameters.base_link_frame
    return [frame.lstrip("/") for frame in frames]


def _map_to_odom(estimate: Estimate, odom: StampedPose) -> tuple[complex, float]:
    """Compose the two poses of the base at the same instant: that of the odometry."""
    time, odom_position, odom_yaw = odom
    position, yaw = estimate.pose_at(time if abs(time - estimate.time) < FRESH else estimate.time)
    return position - odom_position * cmath.rect(1.0, yaw - odom_yaw), yaw - odom_yaw
