"""Applies faults to ROS messages in place, touching only what is measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from isekf_localization.localizer.measurements import Fix, Heading, SlamPose, Velocity, YawRate
from isekf_localization.sensors import aids, inputs, rotations
from isekf_localization.sensors.gravity import MIN_GRAVITY
from isekf_localization.sensors.reading import ABSENT
from isekf_localization.sensors.writing import DIAGONAL_KNOWN, UNKNOWN, fill_rotation
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.wheel_faults import WheelFaults

_QUATERNIONS = {
    inputs.IMU: attrgetter("orientation"),
    inputs.QUATERNION: attrgetter("quaternion"),
    inputs.BARE_POSE: attrgetter("pose.orientation"),
    inputs.ODOMETRY: attrgetter("pose.pose.orientation"),
    inputs.POSE: attrgetter("pose.pose.orientation"),
}


class MessageFaults:
    """Applies the faults to the messages of one topic. An IMU's can carry two sensors."""

    def __init__(
        self,
        injector: FaultInjector,
        message_type: str,
        sensors: Sequence[str],
        *,
        degrees: bool = False,
        wheelbase: float = 1.0,
    ) -> None:
        """`degrees` is the unit of a `Float64`. `wheelbase` converts a steering angle."""
        self._injector, self._type, self._sensors = injector, message_type, sensors
        self._degrees = degrees
        self._changes = {
            "gps": self._fix,
            "heading": self._heading,
            "velocity": self._velocity,
            "slam": self._pose,
            "wheels": WheelFaults(injector, message_type, wheelbase).apply,
            "gyro": self._gyro,
        }

    def is_due(self, time: float) -> bool:
        """Return whether `apply` needs a message that arrives now."""
        if "wheels" in self._sensors:
            return self._injector.hits("wheels")
        return any(self._injector.active(time, sensor) for sensor in self._sensors)

    def apply(self, message: Any, time: float) -> bool:
        """Change the message in place. Return False if it is lost."""
        return all(self._changes[sensor](message, time) for sensor in self._sensors)

    def delay(self, time: float) -> float:
        return max(self._injector.delay(time, sensor) for sensor in self._sensors)

    def _fix(self, message: Any, time: float) -> bool:
        has_covariance = message.position_covariance_type != UNKNOWN
        variance = float(message.position_covariance[0]) if has_covariance else 0.0
        place = message.latitude, message.longitude
        fix = self._injector.apply(
            Fix(time, *place, variance=variance, status=message.status.status), time
        )
        if fix:
            message.latitude, message.longitude = fix.latitude, fix.longitude
            if fix.variance > variance:
                report_added_noise(message, math.sqrt(fix.variance - variance))
        return fix is not None

    def _heading(self, message: Any, time: float) -> bool:
        yaw = _yaw(self._type, message, self._degrees)
        clean = Heading(time, yaw if math.isfinite(yaw) else math.nan)
        faulty = self._injector.apply(clean, time)
        if faulty and faulty is not clean and math.isfinite(faulty.yaw - yaw):
            _turn(self._type, message, faulty.yaw - yaw, self._degrees)
        return faulty is not None

    def _velocity(self, message: Any, time: float) -> bool:
        vector = aids.twist_of(self._type, message).linear
        if faulty := self._injector.apply(Velocity(time, vector.x, vector.y), time):
            vector.x, vector.y = faulty.east, faulty.north
        return faulty is not None

    def _pose(self, message: Any, time: float) -> bool:
        vector, yaw = aids.pose_of(self._type, message).position, _yaw(self._type, message, False)
        if faulty := self._injector.apply(SlamPose(time, vector.x, vector.y, yaw), time):
            vector.x, vector.y = faulty.x, faulty.y
            if math.isfinite(turn := faulty.yaw - yaw) and turn:
                _turn(self._type, message, turn, False)
        return faulty is not None

    def _gyro(self, message: Any, time: float) -> bool:
        """In a dropout the gyro is marked as absent, so that the IMU's heading goes on."""
        axis, sign = _upward_axis(message.linear_acceleration)
        rate = sign * getattr(message.angular_velocity, axis)
        if faulty := self._injector.apply(YawRate(time, rate), time):
            setattr(message.angular_velocity, axis, sign * faulty.yaw_rate)
        else:
            message.angular_velocity_covariance = np.full(9, ABSENT)
        return True


def _upward_axis(acceleration: Any) -> tuple[str, float]:
    """Return the axis of an IMU that gravity lies on, and its sign. Without gravity it is z."""
    axis = max("xyz", key=lambda name: abs(getattr(acceleration, name)))
    value = getattr(acceleration, axis)
    return (axis, math.copysign(1.0, value)) if abs(value) > MIN_GRAVITY else ("z", 1.0)


def report_added_noise(fix: Any, std: float) -> None:
    """Add the variance of steady noise to the fix's covariance, as a real receiver would."""
    covariance = np.array(fix.position_covariance)  # That of a bag's message is read-only.
    if fix.position_covariance_type == UNKNOWN:
        covariance[:] = 0.0
        fix.position_covariance_type = DIAGONAL_KNOWN
    covariance[[0, 4]] += std**2
    fix.position_covariance = covariance


def _yaw(message_type: str, message: Any, degrees: bool) -> float:
    if quaternion_of := _QUATERNIONS.get(message_type):
        attitude = rotations.from_message(quaternion_of(message))
        return rotations.yaw_of(attitude) if attitude else math.nan
    if message_type == inputs.MAGNETIC_FIELD:
        return math.atan2(message.magnetic_field.x, message.magnetic_field.y)
    return math.radians(message.data) if degrees else float(message.data)


def _turn(message_type: str, message: Any, angle: float, degrees: bool) -> None:
    if quaternion_of := _QUATERNIONS.get(message_type):
        q = quaternion_of(message)
        fill_rotation(q, rotations.multiply(rotations.from_yaw(angle), (q.x, q.y, q.z, q.w)))
    elif message_type == inputs.MAGNETIC_FIELD:  # about the sensor's own z axis
        field = message.magnetic_field
        field.x, field.y, _ = rotations.rotate(rotations.from_yaw(-angle), (field.x, field.y, 0.0))
    else:
        message.data += math.degrees(angle) if degrees else angle
