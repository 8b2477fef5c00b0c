"""Publishes the simulated robot's sensors and its truth."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import (
    PoseWithCovarianceStamped,
    Twist,
    TwistStamped,
    TwistWithCovarianceStamped,
)
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer.filter.odometry.integrator import OdometryIntegrator
from isekf_localization.localizer.measurements import Fix, Heading, Motion, SlamPose, Velocity
from isekf_localization.nodes.configured_node import PUBLISHER_QOS, SUBSCRIBER_QOS, ConfiguredNode
from isekf_localization.nodes.transforms import transform_message
from isekf_localization.sensors import writing
from isekf_localization.simulation.commanded_robot import CommandedRobot, SimulatorSettings
from isekf_localization.simulation.robot import Sample, SimulatedRobot

MAX_BACKLOG = 1.0  # s; after a longer stall the robot carries on from where it stopped


class RobotSimulator(ConfiguredNode[SimulatorSettings]):
    def __init__(self) -> None:
        super().__init__("robot_simulator", SimulatorSettings())
        self._robot = (
            self._commanded() if self.settings.follow_cmd_vel else SimulatedRobot(self.settings)
        )
        self._samples = self._robot.samples()
        self._next = next(self._samples)
        self._start = math.nan
        self._integrator = OdometryIntegrator(measure_noise=False)
        self._fix = self.create_publisher(NavSatFix, "gps/fix", PUBLISHER_QOS)
        self._imu = self.create_publisher(Imu, "imu/data", PUBLISHER_QOS)
        self._wheels = self.create_publisher(Odometry, "odometry/wheel", PUBLISHER_QOS)
        self._truth = self.create_publisher(Odometry, "ground_truth", PUBLISHER_QOS)
        self._true_fix = self.create_publisher(NavSatFix, "ground_truth/fix", PUBLISHER_QOS)
        self._tf = self.create_publisher(TFMessage, "/tf", 100)
        settings = self.settings
        if settings.velocity_noise:
            kind = TwistWithCovarianceStamped
            self._velocity = self.create_publisher(kind, "gps/velocity", PUBLISHER_QOS)
        if settings.slam_noise:
            self._pose = self.create_publisher(PoseWithCovarianceStamped, "pose", PUBLISHER_QOS)
        fastest = max(settings.gps_rate, settings.heading_rate, settings.odometry_rate)
        self.create_timer(1 / fastest, self._tick)

    def _commanded(self) -> SimulatedRobot:
        robot, stamped = CommandedRobot(self.settings), self.settings.cmd_vel_stamped

        def obey(command: Any) -> None:
            twist = command.twist if stamped else command
            robot.command(twist.linear.x, twist.angular.z)

        self.create_subscription(
            TwistStamped if stamped else Twist, "cmd_vel", obey, SUBSCRIBER_QOS
        )
        return robot

    def _tick(self) -> None:
        now = self.now()
        if (
            not abs(now - self._start - self._next.time)
            < MAX_BACKLOG + 1 / self.settings.odometry_rate
        ):
            self._start = now - self._next.time
        while self._start + self._next.time <= now:
            self._publish(self._next._replace(time=self._start + self._next.time))
            self._next = next(self._samples)

    def _publish(self, sample: Sample) -> None:
        if isinstance(sample, Fix):
            self._fix.publish(writing.fill_fix(NavSatFix(), sample, "gps"))
        elif isinstance(sample, Heading):
            self._imu.publish(writing.fill_imu(Imu(), sample, "imu"))
        elif isinstance(sample, Velocity):
            self._velocity.publish(writing.fill_velocity(TwistWithCovarianceStamped(), sample))
        elif isinstance(sample, SlamPose):
            self._pose.publish(writing.fill_slam_pose(PoseWithCovarianceStamped(), sample))
        elif isinstance(sample, Motion):
            self._integrator.advance(sample.time)
            self._integrator.add_wheels(sample)
            pose = self._integrator.position, self._integrator.yaw
            odometry = writing.fill_wheel_odometry(Odometry(), sample, *pose)
            speed, yaw_rate = self.settings.speed_noise, self.settings.yaw_rate_noise
            odometry.twist.covariance[[0, 7, 35]] = speed**2, speed**2, yaw_rate**2  # for others
            self._wheels.publish(odometry)
            self._tf.publish(transform_message((sample.time, "odom", "base_link", *pose)))
        else:
            self._true_fix.publish(
                writing.fill_fix(NavSatFix(), Fix(*sample[:3], 0.0), "base_link")
            )
            truth = writing.fill_header(Odometry(child_frame_id="base_link"), sample.time, "map")
            writing.fill_pose(truth.pose.pose, self._robot.position, self._robot.yaw)
            self._truth.publish(truth)
