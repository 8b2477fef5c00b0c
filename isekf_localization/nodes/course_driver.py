"""Has Nav2 drive a course of GPS waypoints, and says how well the true path kept to it."""

from __future__ import annotations

import cmath
import json
import math
from pathlib import Path
from typing import Any

from rclpy.action import ActionClient
from sensor_msgs.msg import NavSatFix

from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.nodes.configured_node import SUBSCRIBER_QOS, ConfiguredNode, message_class
from isekf_localization.settings.companion_nodes import CourseSettings
from isekf_localization.simulation.course import judge, parse_waypoints

PERIOD = 0.5  # s


class CourseDriver(ConfiguredNode[CourseSettings]):
    def __init__(self) -> None:
        super().__init__("course_driver", CourseSettings())
        self._waypoints = parse_waypoints(self.settings.waypoints)
        self._map = LocalMap(self.settings.latitude, self.settings.longitude)
        self._action = message_class("nav2_msgs/action/FollowGPSWaypoints")
        self._client = ActionClient(self, self._action, "follow_gps_waypoints")
        self._path: list[complex] = []
        self._elapsed, self._set_off_at, self._asked = 0.0, math.nan, False
        self.create_subscription(NavSatFix, "ground_truth/fix", self._on_truth, SUBSCRIBER_QOS)
        self.create_timer(PERIOD, self._tick)

    def destroy_node(self) -> None:
        result = judge(self._path, self._waypoints, self.settings.reach)
        set_off = not math.isnan(self._set_off_at)
        seconds = self._elapsed - self._set_off_at if set_off else 0.0
        print(f"In {seconds:.0f} s, {result}" if set_off else "Nav2 accepted no goal", flush=True)
        if self.settings.summary:
            path = [(round(p.real, 3), round(p.imag, 3)) for p in self._path]
            summary = result._asdict() | {"seconds": seconds, "path": path}
            Path(self.settings.summary).write_text(json.dumps(summary))
        self._client.destroy()
        super().destroy_node()

    def _on_truth(self, fix: Any) -> None:
        if cmath.isfinite(position := self._map.to_map(fix.latitude, fix.longitude)):
            self._path.append(position)

    def _tick(self) -> None:
        self._elapsed += PERIOD
        if self._elapsed >= self.settings.timeout:
            self.get_logger().warning(f"giving up after {self._elapsed:.0f} s")
            self.finished.set_result(None)
        elif (
            self._elapsed >= self.settings.wait
            and not self._asked
            and self._client.server_is_ready()
        ):
            self._asked = True
            self._client.send_goal_async(self._goal()).add_done_callback(self._on_answer)

    def _goal(self) -> Any:
        poses = [message_class("geographic_msgs/msg/GeoPose")() for _ in self._waypoints]
        for pose, waypoint in zip(poses, self._waypoints, strict=True):
            pose.position.latitude, pose.position.longitude = self._map.to_geodetic(waypoint)
        return self._action.Goal(gps_poses=poses)

    def _on_answer(self, answer: Any) -> None:
        goal = answer.result()
        self._asked = goal.accepted  # Nav2 refuses goals until it is active
        if goal.accepted:
            self._set_off_at = self._elapsed
            self.get_logger().info(f"Nav2 is driving to {len(self._waypoints)} waypoints")
            goal.get_result_async().add_done_callback(lambda _: self.finished.set_result(None))
