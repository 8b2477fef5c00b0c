"""The one owner of TF. It needs no tf2_ros, whose listener would wake for all of `/tf`."""

from __future__ import annotations

import math
from functools import partial
from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Estimate, Localizer, Parameters
from isekf_localization.nodes.configured_node import deserialised
from isekf_localization.nodes.inbox import Inbox
from isekf_localization.nodes.rival_links import RivalLinks
from isekf_localization.sensors import rotations, writing
from isekf_localization.sensors.frames import Frames
from isekf_localization.sensors.mounts import Link, Mount, links_of
from isekf_localization.sensors.stamp import seconds
from isekf_localization.sensors.tf_tree import MAX_DISTANCE, TfTree

PlanarLink = tuple[float, str, str, complex, float]  # time, parent, child, position and yaw
StampedPose = tuple[float, Mount]

MAX_ODOM_AGE = 1.5  # s; an older odom→base_link is taken to be still valid now
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def transform_message(*links: PlanarLink) -> TFMessage:
    return TFMessage(transforms=[writing.fill_transform(TransformStamped(), *k) for k in links])


def _message(*links: Link) -> TFMessage:
    return TFMessage(transforms=[writing.fill_link(TransformStamped(), link) for link in links])


class Transforms:
    def __init__(self, node: Node, inbox: Inbox, parameters: Parameters, sensors: Frames) -> None:
        self.problem = ""
        self.odom: StampedPose | None = None  # the base in odom, by the robot's own driver
        self._node, self._sensors = node, sensors
        self._frames = frames = parameters.frames
        self._missing_link = (
            f"no transform {'→'.join(frames[1:])}; publish it, or set tf_mode to 'both'"
        )
        self._tree_matters = bool(find_spec("tf2_ros"))  # without it, nothing here can look it up
        self._wheel_odometry = b""
        own_parents = frames[:2] if parameters.tf_mode == "both" else frames[:1]
        self._tree = TfTree(own_parents, partial(deserialised, TFMessage))
        self.rivals = RivalLinks(node)
        self._children: dict[str, str] = {}  # by parent: the frame that our link last went to
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        # These are filled anew in each cycle, which is cheaper than making them.
        self._message, self._blank_links = TFMessage(), [TransformStamped() for _ in range(3)]
        self._static_publisher: Any = None
        self._static_links: dict[str, Link] = {}
        self._map_on_grid: object = None
        inbox.subscribe(TFMessage, "/tf_static", self._on_tf_static, LATCHED)
        inbox.subscribe(TFMessage, "/tf", self._on_tf)

    def set_wheel_odometry(self, serialised: bytes) -> None:
        self._wheel_odometry = serialised

    def reset(self) -> None:
        """Forget what came before a jump of the clock."""
        self._wheel_odometry = b""
        self._tree.forget()

    def listen(self, parameters: Parameters) -> None:
        """Catch up with the tree. Call it once per cycle, before `publish`."""
        self._tree.begin_cycle()
        self.problem, self.odom = "", None
        if parameters.tf_mode == "map_to_odom":
            _, odom_frame, base_frame = self._frames
            way = self._tree.climb(base_frame)
            found = next(((time, pose) for frame, pose, time in way if frame == odom_frame), None)
            self.odom = found or self._pose_of_the_wheels()

    def publish_utm_frame(self, now: float, localizer: Localizer) -> None:
        parameters, local_map, map_frame = localizer.parameters, localizer.map, self._frames[0]
        is_wanted = parameters.publish_tf and parameters.utm_frame
        if is_wanted and local_map and local_map is not self._map_on_grid:
            self._map_on_grid, (origin, turn) = local_map, local_map.in_utm()
            height = 0.0 if parameters.utm_zero_altitude else local_map.altitude
            pose = Mount((origin.real, origin.imag, height), rotations.from_yaw(turn))
            link = Link(now, parameters.utm_frame, map_frame, *pose)
            if not parameters.utm_as_parent:
                link = Link(now, map_frame, parameters.utm_frame, *pose.inverse())
            self._publish_static(link)

    def publish(
        self, now: float, estimate: Estimate | None, localizer: Localizer, slam_frame: str
    ) -> None:
        """Without an estimate there is no link from the map, but there may be one from odom."""
        parameters, odom, links = localizer.parameters, self.odom, list[Link]()
        map_frame, odom_frame, base_frame = self._frames
        stamp = now + parameters.transform_time_offset
        if not (parameters.publish_tf and estimate):
            self.problem = ""
        if not parameters.publish_tf:
            return
        if parameters.tf_mode == "both" and (estimate or localizer.tallies["motion"].used):
            dead_reckoned = localizer.reckoning(now)
            if estimate:
                dead_reckoned = dead_reckoned._replace(roll=estimate.roll, pitch=estimate.pitch)
            odom = now, writing.pose_of(dead_reckoned, now)
            links.append(self._link(now, odom_frame, base_frame, odom[1]))
        if estimate and parameters.tf_mode == "map_to_base_link":
            links.append(self._link(stamp, map_frame, base_frame, writing.pose_of(estimate, now)))
        elif estimate and odom:
            links.append(self._link(stamp, map_frame, odom_frame, _map_to_odom(estimate, odom)))
        if links:
            self.rivals.note_own(links, self._tree)
        if self._is_in_no_tree(slam_frame) and (place := localizer.slam_frame):
            links.append(Link(stamp, map_frame, slam_frame, *Mount.planar(*place)))
        if links:
            self._message.transforms = list(map(writing.fill_link, self._blank_links, links))
            self._publisher.publish(self._message)

    def _is_in_no_tree(self, frame: str) -> bool:
        if not frame or frame in self._frames or any(self._tree.climb(frame)):
            return False
        return frame not in (above for above, _, _ in self._tree.climb(self._frames[-1]))

    def _link(self, stamp: float, parent: str, frame: str, pose: Mount) -> Link:
        """Put a frame at a pose. A second parent would cut the tree, so link to its root."""
        child, placed = frame, pose
        for child, offset, _ in self._tree.climb(frame):
            if child in self._frames:
                self.problem = f"another node links {child} to {frame}; stop it, or change tf_mode"
                child, placed = frame, pose
                break
            placed = pose.then(offset.inverse())
        if (earlier := self._children.get(parent, child)) != child:
            self._restore_static_link(earlier)
        self._children[parent] = child
        return Link(stamp, parent, child, *placed)

    def _restore_static_link(self, child: str) -> None:
        """Send a static link again, since ours may have replaced it before we received it."""
        if static := self._tree.static_link(child):
            self._publish_static(Link(0.0, static[0], child, *static[1]))

    def _publish_static(self, link: Link) -> None:
        self._static_publisher = self._static_publisher or self._node.create_publisher(
            TFMessage, "/tf_static", LATCHED
        )
        self._static_links[link.child] = link  # a late listener may get only the last message
        self._static_publisher.publish(_message(*self._static_links.values()))

    def _on_tf(self, data: bytes, received: float) -> None:
        self._tree.receive(data)
        self._sensors.receive_moving(data, received, self._tree.parsed)

    def _on_tf_static(self, data: bytes, received: float) -> None:
        if message := deserialised(TFMessage, data):
            self._sensors.add_static(links_of(message))
            self._tree.add_static(message)

    def _pose_of_the_wheels(self) -> StampedPose | None:
        """Return the pose in the wheel odometry, as a fallback for a missing odom→base_link."""
        data, stamped = self._wheel_odometry, None
        if data and (message := deserialised(Odometry, data)):
            p, q = message.pose.pose.position, rotations.from_message(message.pose.pose.orientation)
            if q and math.hypot(p.x, p.y, p.z) < MAX_DISTANCE:
                stamped = seconds(message.header.stamp), Mount((p.x, p.y, p.z), q)
        self.problem = self._missing_link if self._tree_matters or not stamped else ""
        return stamped


def _map_to_odom(estimate: Estimate, odom: StampedPose) -> Mount:
    """Compose the two poses of the base at the same instant: that of the odometry."""
    time = odom[0] if abs(odom[0] - estimate.time) < MAX_ODOM_AGE else estimate.time
    return writing.pose_of(estimate, time).then(odom[1].inverse())
