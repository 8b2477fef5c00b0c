"""Applies faults to the messages of the wheels."""

from __future__ import annotations

import cmath
import math
from typing import Any

from isekf_localization.localizer.measurements import Motion, PlanarPose, composed, steered, wrap
from isekf_localization.sensors import inputs, rotations
from isekf_localization.sensors.aids import twist_of
from isekf_localization.sensors.reading import MAX_POSE_INTERVAL, planar_pose
from isekf_localization.sensors.stamp import seconds
from isekf_localization.sensors.writing import fill_rotation
from isekf_localization.simulation.injector import FaultInjector


class WheelFaults:
    """An `Odometry`'s pose integrates the faulty motion, and so keeps its error afterwards.

    Otherwise a reader would take a stalled twist for one that the driver does not fill.
    """

    def __init__(self, injector: FaultInjector, message_type: str, wheelbase: float) -> None:
        self._injector, self._type, self._wheelbase = injector, message_type, wheelbase
        self._last: tuple[float, PlanarPose] = math.nan, (0j, 0.0)  # a stamp and the clean pose
        self._faulty_pose: PlanarPose | None = None  # once that differs

    def apply(self, message: Any, time: float) -> bool:
        """Change the message in place. Return False if it is lost."""
        if self._type == inputs.ACKERMANN:
            return self._apply_to_drive(message.drive, time)
        twist = twist_of(self._type, message)
        clean = Motion(time, twist.linear.x, twist.angular.z, lateral_speed=twist.linear.y)
        has_twist = bool(clean.speed or clean.yaw_rate or clean.lateral_speed)
        interval, step = self._step(message) if self._type == inputs.ODOMETRY else (0.0, (0j, 0.0))
        is_pose_only = not has_twist and step != (0j, 0.0)
        if is_pose_only:
            velocity = step[0] / interval
            clean = Motion(time, velocity.real, step[1] / interval, lateral_speed=velocity.imag)

        faulty = self._injector.apply(clean, time)
        if faulty and not is_pose_only:
            twist.linear.x, twist.linear.y = faulty.speed, faulty.lateral_speed
            twist.angular.z = faulty.yaw_rate
        if self._type == inputs.ODOMETRY:
            self._move_pose(message, step, interval, clean, faulty or clean)
        return faulty is not None

    def _apply_to_drive(self, drive: Any, time: float) -> bool:
        clean = steered(time, drive.speed, drive.steering_angle, self._wheelbase)
        faulty = self._injector.apply(clean, time)
        if faulty and faulty is not clean:
            drive.speed = faulty.speed
            if faulty.speed:
                drive.steering_angle = math.atan(self._wheelbase * faulty.yaw_rate / faulty.speed)
        return faulty is not None

    def _step(self, message: Any) -> tuple[float, PlanarPose]:
        """Return the time since the last pose, and the motion since then in the robot's axes."""
        last_stamp, (start, start_yaw) = self._last
        stamp, (position, yaw) = seconds(message.header.stamp), planar_pose(message.pose.pose)
        if not (0 < stamp - last_stamp < MAX_POSE_INTERVAL and math.isfinite(yaw + start_yaw)):
            return 0.0, (0j, 0.0)
        shift = (position - start) * cmath.rect(1.0, -start_yaw)
        return stamp - last_stamp, (shift, wrap(yaw - start_yaw))

    def _move_pose(
        self, message: Any, step: PlanarPose, interval: float, clean: Motion, faulty: Motion
    ) -> None:
        pose = message.pose.pose
        start = self._faulty_pose or self._last[1]
        position, yaw = planar_pose(pose)
        self._last = seconds(message.header.stamp), (position, yaw)
        if faulty is not clean:
            extra = complex(faulty.speed - clean.speed, faulty.lateral_speed - clean.lateral_speed)
            extra_turn = faulty.yaw_rate - clean.yaw_rate
            stands = not (faulty.speed or faulty.yaw_rate or faulty.lateral_speed)
            shift, turn = step[0] + extra * interval, step[1] + extra_turn * interval
            step = (0j, 0.0) if stands else (shift, turn)
        elif not self._faulty_pose:
            return
        if not (interval or self._faulty_pose) or math.isnan(yaw):
            return
        self._faulty_pose = position, faulty_yaw = composed(start, step)
        pose.position.x, pose.position.y = position.real, position.imag
        q = pose.orientation
        turned = rotations.multiply(rotations.from_yaw(faulty_yaw - yaw), (q.x, q.y, q.z, q.w))
        fill_rotation(q, turned)
