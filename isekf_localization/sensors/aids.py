"""Messages to a receiver's velocity, or to a pose from SLAM."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import Any

from isekf_localization.localizer.measurements import SlamPose, Velocity
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.sensors import inputs, rotations
from isekf_localization.sensors.frames import Frames
from isekf_localization.sensors.mounts import Mount
from isekf_localization.sensors.stamp import seconds
from isekf_localization.sensors.unfilled import MAX_SPEED_STEP, DefaultCheck

_BASE = Mount()


def twist_of(message_type: str, message: Any) -> Any:
    return message.twist if message_type == inputs.TWIST else message.twist.twist


def pose_of(message_type: str, message: Any) -> Any:
    return message.pose if message_type == inputs.BARE_POSE else message.pose.pose


class AidReader:
    def __init__(self, parameters: Parameters, frames: Frames) -> None:
        self.slam_frame = ""  # that the latest pose was given in
        self._map_frame, self._frames = parameters.frames[0], frames
        self._is_ned = parameters.velocity.convention == "ned"
        self._speed_check = DefaultCheck(max_step=MAX_SPEED_STEP)

    def reader(self, role: str, kind: str) -> Callable[[Any], tuple[Velocity | SlamPose, ...]]:
        read = self._velocity if role == "velocity" else self._pose
        return lambda message: (read(kind, message),)

    def track(self, fix: Any) -> tuple[Velocity, ...]:
        """Read a `GPSFix`. A driver that has no velocity leaves its speed at zero."""
        if not (self._speed_check.is_measured(fix.speed) and math.isfinite(fix.speed + fix.track)):
            return ()
        north_east = cmath.rect(fix.speed, math.radians(fix.track))
        axes = north_east.real, north_east.imag
        return (Velocity(seconds(fix.header.stamp), *(axes if self._is_ned else axes[::-1])),)

    def _velocity(self, kind: str, message: Any) -> Velocity:
        """The frame id is ignored, because drivers give east and north in the antenna's frame."""
        linear, variance = twist_of(kind, message).linear, math.nan
        if kind != inputs.TWIST:
            variance = (float(message.twist.covariance[0]) + float(message.twist.covariance[7])) / 2
        return Velocity(seconds(message.header.stamp), linear.x, linear.y, variance)

    def _pose(self, kind: str, message: Any) -> SlamPose:
        time, pose = seconds(message.header.stamp), pose_of(kind, message)
        self.slam_frame, p = message.header.frame_id.lstrip("/"), pose.position
        if not (rotation := rotations.from_message(pose.orientation)):
            return SlamPose(time, math.nan, math.nan, math.nan)
        base = Mount((p.x, p.y, p.z), rotation)
        if kind == inputs.ODOMETRY:  # it may be the lidar's own pose
            base = base.then(self._frames.mount("slam", message.child_frame_id, _BASE).inverse())
        (x, y, _), yaw = base.translation, rotations.yaw_of(base.rotation)
        slam_pose = SlamPose(time, x, y, yaw, self.slam_frame == self._map_frame, self.slam_frame)
        if kind == inputs.BARE_POSE:
            return slam_pose
        covariance = message.pose.covariance
        return slam_pose._replace(
            position_variance=max(float(covariance[0]), float(covariance[7])),
            yaw_variance=float(covariance[35]),
        )
