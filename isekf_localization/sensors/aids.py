"""Messages to a receiver's velocity, or to a pose from SLAM."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from functools import partial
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
        if role == "velocity":
            return partial(self._velocity, kind)
        return partial(self._pose, kind)

    def track(self, fix: Any) -> tuple[Velocity, ...]:
        """Read a `GPSFix`. A driver that has no velocity leaves its speed at zero."""
        if not (self._speed_check.is_measured(fix.speed) and math.isfinite(fix.speed + fix.track)):
            return ()
        north_east = cmath.rect(fix.speed, math.radians(fix.track))
        axes = north_east.real, north_east.imag
        return (Velocity(seconds(fix.header.stamp), *(axes if self._is_ned else axes[::-1])),)

    def velocity_values(self, time: float, frame: str, values: Sequence[float]) -> tuple[Velocity]:
        """The frame id is ignored, because drivers give east and north in the antenna's frame."""
        east, north, east_variance, north_variance = values
        return (Velocity(time, east, north, (east_variance + north_variance) / 2),)

    def pose_values(
        self, time: float, frame: str, values: Sequence[float], sensor: Mount = _BASE
    ) -> tuple[SlamPose]:
        """`sensor` is the mount of the frame whose pose this is."""
        x, y, z, qx, qy, qz, qw, x_variance, y_variance, yaw_variance = values
        self.slam_frame = frame.lstrip("/")
        if not (rotation := rotations.normalised(qx, qy, qz, qw)):
            return (SlamPose(time, math.nan, math.nan, math.nan),)
        if sensor is not _BASE:
            (x, y, _), rotation = Mount((x, y, z), rotation).then(sensor.inverse())
        pose = SlamPose(
            time=time,
            x=x,
            y=y,
            yaw=rotations.yaw_of(rotation),
            in_map=self.slam_frame == self._map_frame,
            frame_id=self.slam_frame,
            position_variance=max(x_variance, y_variance),
            yaw_variance=yaw_variance,
        )
        return (pose,)

    def _velocity(self, kind: str, message: Any) -> tuple[Velocity]:
        linear, variances = twist_of(kind, message).linear, [math.nan] * 2
        if kind != inputs.TWIST:
            variances = message.twist.covariance[[0, 7]].tolist()
        values = linear.x, linear.y, *variances
        return self.velocity_values(seconds(message.header.stamp), message.header.frame_id, values)

    def _pose(self, kind: str, message: Any) -> tuple[SlamPose]:
        pose, variances, sensor = pose_of(kind, message), [math.nan] * 3, _BASE
        if kind != inputs.BARE_POSE:
            variances = message.pose.covariance[[0, 7, 35]].tolist()
        if kind == inputs.ODOMETRY:  # It may be the lidar's own pose.
            sensor = self._frames.mount("slam", message.child_frame_id, _BASE)
        p, q, header = pose.position, pose.orientation, message.header
        values = p.x, p.y, p.z, q.x, q.y, q.z, q.w, *variances
        return self.pose_values(seconds(header.stamp), header.frame_id, values, sensor)
