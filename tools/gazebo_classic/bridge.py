"""Stands in for ros_gz_bridge: the same topics, with zero covariances and sim time."""

from __future__ import annotations

import cmath
import math
import signal
import threading
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.measurements import Fix, Motion, wrap
from isekf_localization.nodes.transforms import transform_message
from isekf_localization.sensors import rotations, writing
from isekf_localization.sensors.stamp import fill_stamp
from tools.gazebo_classic import transport, world

PREFIX = "/gazebo/outdoor"
ODOMETRY_PERIOD = 0.04  # s


def seconds(time: Any) -> float:
    return time.sec + time.nsec / 1e9


class Bridge(Node):
    def __init__(self, gazebo: transport.Gazebo) -> None:
        super().__init__("classic_bridge")
        self._map = LocalMap(world.number("latitude_deg"), world.number("longitude_deg"))
        self._radius, self._track = world.number("wheel_radius"), world.number("wheel_separation")
        self._encoders: tuple[float, float, float] | None = None  # time, left and right angle
        self._spawn = rotations.from_yaw(world.spawn_yaw())
        self._position, self._yaw = 0j, 0.0
        topics = {
            "/clock": Clock,
            "/tf": TFMessage,
            "odometry/wheel": Odometry,
            "raw/imu/data": Imu,
            "raw/gps/fix": NavSatFix,
            "ground_truth/fix": NavSatFix,
        }
        self._send = {
            name: self.create_publisher(kind, name, 50).publish for name, kind in topics.items()
        }
        self._gazebo = gazebo  # hanging up on the master would withdraw our publisher
        self._commands = gazebo.advertise(f"{PREFIX}/rover/vel_cmd", "Pose")
        self.create_subscription(Twist, "cmd_vel", self._on_command, 10)
        for topic, handle in (
            ("pose/local/info", self._on_poses),
            ("rover/base_link/gps", self._on_gps),
            ("rover/base_link/imu/imu", self._on_imu),
        ):
            messages = gazebo.subscribe(f"{PREFIX}/{topic}")
            threading.Thread(target=_pump, args=(messages, handle), daemon=True).start()

    def _on_command(self, twist: Any) -> None:
        # Classic's drive turns right on a positive yaw.
        turn = dict(zip("xyzw", rotations.from_yaw(-twist.angular.z), strict=True))
        speed = {"x": twist.linear.x, "y": 0.0, "z": 0.0}
        transport.send(self._commands, transport.TYPES["Pose"](position=speed, orientation=turn))

    def _on_gps(self, gps: Any) -> None:
        fix = Fix(seconds(gps.time), gps.latitude_deg, gps.longitude_deg, gps.altitude)
        self._send["raw/gps/fix"](writing.fill_fix(NavSatFix(), fix, "base_link"))

    def _on_imu(self, imu: Any) -> None:
        message = writing.fill_header(Imu(), seconds(imu.stamp), "base_link")
        # Classic counts from the spawn pose, whatever the world file asks for.
        in_world = rotations.multiply(self._spawn, rotations.from_message(imu.orientation))
        writing.fill_rotation(message.orientation, in_world)
        self._send["raw/imu/data"](message)

    def _on_poses(self, stamped: Any) -> None:
        time, poses = seconds(stamped.time), {pose.name: pose for pose in stamped.pose}
        if "rover" not in poses or (
            self._encoders and time < self._encoders[0] + ODOMETRY_PERIOD - 1e-6
        ):
            return
        clock, true = Clock(), poses["rover"].position
        fill_stamp(clock.clock, time)
        self._send["/clock"](clock)
        truth = Fix(time, *self._map.to_geodetic(complex(true.x, true.y)), true.z)
        self._send["ground_truth/fix"](writing.fill_fix(NavSatFix(), truth, "base_link"))
        # A wheel's pose in the model is a pure turn about y: its encoder's angle.
        wheels = (poses[f"rover::{side}_wheel"].orientation for side in ("left", "right"))
        previous, self._encoders = (
            self._encoders,
            (time, *(2 * math.atan2(q.y, q.w) for q in wheels)),
        )
        if previous:
            dt, left, right = (b - a for a, b in zip(previous, self._encoders, strict=True))
            self._send_odometry(time, dt, wrap(left) * self._radius, wrap(right) * self._radius)

    def _send_odometry(self, time: float, dt: float, left: float, right: float) -> None:
        distance, turn = (left + right) / 2, (right - left) / self._track
        self._position += cmath.rect(distance, self._yaw + turn / 2)
        self._yaw += turn
        motion, pose = Motion(time, distance / dt, turn / dt), (self._position, self._yaw)
        self._send["odometry/wheel"](writing.fill_wheel_odometry(Odometry(), motion, *pose))
        self._send["/tf"](transform_message((time, "odom", "base_link", *pose)))


def _pump(messages: Iterable[Any], handle: Callable[[Any], None]) -> None:
    for message in messages:
        handle(message)


if __name__ == "__main__":
    rclpy.init()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # it holds nothing that needs closing
    rclpy.spin(Bridge(transport.Gazebo()))
