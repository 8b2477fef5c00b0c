"""Applies faults to ROS messages in place, touching only what is measured."""

from __future__ import annotations

import math
from operator import attrgetter
from typing import Any

from isekf_localization.localizer.measurements import Fix, Heading, SlamPose, Velocity
from isekf_localization.sensors import aids, inputs, rotations
from isekf_localization.sensors.writing import DIAGONAL_KNOWN, UNKNOWN, fill_rotation
from isekf_localization.simulation.faults import FaultInjector

_QUATERNIONS = {
    inputs.IMU: attrgetter("orientation"),
    inputs.QUATERNION: attrgetter("quaternion"),
    inputs.BARE_POSE: attrgetter("pose.orientation"),
    inputs.ODOMETRY: attrgetter("pose.pose.orientation"),
    inputs.POSE: attrgetter("pose.pose.orientation"),
}


def corrupt(
    injector: FaultInjector,
    message_type: str,
    message: Any,
    time: float,
    *,
    degrees: bool = False,
    role: str = "",
) -> bool:
    """Return False if the message is lost. `degrees` is the unit of a `Float64`."""
    if role in inputs.AID_TOPICS:
        return _corrupt_aid(injector, message_type, message, time, role)
    if message_type in inputs.GPS_TYPES.values():
        fix = injector.fix(
            Fix(time, message.latitude, message.longitude, status=message.status.status)
        )
        if fix:
            message.latitude, message.longitude = fix.latitude, fix.longitude
        return fix is not None
    yaw = _yaw(message_type, message, degrees)
    clean = Heading(time, yaw if math.isfinite(yaw) else math.nan)
    faulty = injector.heading(clean)
    if faulty and faulty is not clean and math.isfinite(faulty.yaw - yaw):
        _turn(message_type, message, faulty.yaw - yaw, degrees)
    return faulty is not None


def _corrupt_aid(injector: FaultInjector, kind: str, message: Any, time: float, role: str) -> bool:
    if role == "velocity":
        vector = aids.twist_of(kind, message).linear
        faulty = injector.aid(Velocity(time, vector.x, vector.y), time)
    else:
        vector, yaw = aids.pose_of(kind, message).position, _yaw(kind, message, False)
        faulty = injector.aid(SlamPose(time, vector.x, vector.y, yaw), time)
        if faulty and math.isfinite(turn := faulty[3] - yaw) and turn:
            _turn(kind, message, turn, False)
    if faulty:
        vector.x, vector.y = faulty[1:3]
    return faulty is not None


def report_added_noise(fix: Any, std: float) -> None:
    """Add the variance of steady noise to the fix's covariance, as a real receiver would."""
    if fix.position_covariance_type == UNKNOWN:
        fix.position_covariance[:] = 0.0
        fix.position_covariance_type = DIAGONAL_KNOWN
    fix.position_covariance[[0, 4]] += std**2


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
