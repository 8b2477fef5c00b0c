"""Measurements and estimates into blank messages. Each function returns the message it filled."""

from __future__ import annotations

import math
from typing import Any

from isekf_localization.localizer.measurements import Fix, Heading, Motion, SlamPose, Velocity
from isekf_localization.localizer.results import Estimate
from isekf_localization.sensors import rotations
from isekf_localization.sensors.mounts import Link, Mount
from isekf_localization.sensors.stamp import fill_stamp

UNKNOWN, DIAGONAL_KNOWN, KNOWN = 0, 2, 3  # NavSatFix's covariance types
PLANAR_VARIANCE = 1e-6  # of z, roll and pitch, where `two_d_mode` holds them at zero
UNFILTERED_ALTITUDE_VARIANCE = 100.0  # m²
TWIST_VARIANCES = (0.01, 0.01, 0.01)  # nominal, of forward speed, sideways speed and yaw rate


def fill_header(message: Any, time: float, frame: str) -> Any:
    fill_stamp(message.header.stamp, time)
    message.header.frame_id = frame.lstrip("/")
    return message


def fill_rotation(q: Any, rotation: rotations.Quaternion) -> None:
    q.x, q.y, q.z, q.w = rotation


def fill_pose(pose: Any, position: complex, yaw: float) -> None:
    pose.position.x, pose.position.y = position.real, position.imag
    fill_rotation(pose.orientation, rotations.from_yaw(yaw))


def fill_transform(
    message: Any, time: float, parent: str, child: str, position: complex, yaw: float
) -> Any:
    return fill_link(message, Link(time, parent, child, *Mount.planar(position, yaw)))


def fill_link(message: Any, link: Link) -> Any:
    message.child_frame_id = link.child.lstrip("/")
    translation = message.transform.translation
    translation.x, translation.y, translation.z = link.translation
    fill_rotation(message.transform.rotation, link.rotation)
    return fill_header(message, link.time, link.parent)


def pose_of(estimate: Estimate, time: float) -> Mount:
    """Return the base's pose in space, at a time near the estimate's."""
    position, yaw = estimate.pose_at(time)
    if not (estimate.z or estimate.roll or estimate.pitch):
        return Mount.planar(position, yaw)
    attitude = rotations.from_euler(estimate.roll, estimate.pitch, yaw)
    return Mount((position.real, position.imag, estimate.z), attitude)


def fill_fix(message: Any, fix: Fix, frame: str) -> Any:
    message.latitude, message.longitude, message.altitude = fix[1:4]
    message.status.status, message.status.service = fix.status, 1
    message.position_covariance_type = DIAGONAL_KNOWN if fix.variance > 0 else UNKNOWN
    message.position_covariance[::4] = _or_zero(fix.variance)
    return fill_header(message, fix.time, frame)


def fill_imu(message: Any, heading: Heading, frame: str) -> Any:
    known = math.isfinite(heading.yaw)
    fill_rotation(message.orientation, rotations.from_yaw(heading.yaw if known else 0.0))
    message.orientation_covariance[::4] = _or_zero(heading.variance) if known else -1.0
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
    return fill_header(message, heading.time, frame)


def fill_wheel_odometry(message: Any, motion: Motion, position: complex, yaw: float) -> Any:
    message.child_frame_id = "base_link"
    fill_pose(message.pose.pose, position, yaw)
    message.twist.twist.linear.x, message.twist.twist.angular.z = motion.speed, motion.yaw_rate
    message.twist.twist.linear.y = motion.lateral_speed
    return fill_header(message, motion.time, "odom")


def fill_velocity(message: Any, velocity: Velocity) -> Any:
    """Fill a `TwistWithCovarianceStamped`."""
    linear = message.twist.twist.linear
    linear.x, linear.y = velocity.east, velocity.north
    message.twist.covariance[[0, 7]] = _or_zero(velocity.variance)
    return fill_header(message, velocity.time, "gps")


def fill_slam_pose(message: Any, pose: SlamPose) -> Any:
    """Fill a `PoseWithCovarianceStamped`."""
    fill_pose(message.pose.pose, complex(pose.x, pose.y), pose.yaw)
    message.pose.covariance[[0, 7]] = _or_zero(pose.position_variance)
    message.pose.covariance[35] = _or_zero(pose.yaw_variance)
    return fill_header(message, pose.time, "map" if pose.in_map else pose.frame_id or "slam_map")


def fill_estimate(message: Any, estimate: Estimate, map_frame: str, base_frame: str) -> Any:
    """Fill an `Odometry`."""
    time, _, _, _, xx, xy, yy, x_yaw, y_yaw, yaw_yaw, speed, yaw_rate = estimate[:12]
    message.child_frame_id = base_frame.lstrip("/")
    position, (place, attitude) = message.pose.pose.position, pose_of(estimate, time)
    position.x, position.y, position.z = place
    fill_rotation(message.pose.pose.orientation, attitude)
    pose, twist = message.pose.covariance, message.twist
    zz, tilt = (max(variance, PLANAR_VARIANCE) for variance in (estimate.var_z, estimate.var_tilt))
    pose[::7] = xx, yy, zz, tilt, tilt, yaw_yaw
    pose[1] = pose[6] = xy
    pose[5] = pose[30] = x_yaw
    pose[11] = pose[31] = y_yaw
    twist.twist.linear.x, twist.twist.angular.z = speed, yaw_rate
    twist.twist.linear.y = estimate.lateral_speed
    twist.covariance[::7] = PLANAR_VARIANCE
    twist.covariance[[0, 7, 35]] = TWIST_VARIANCES
    return fill_header(message, time, map_frame)


def fill_filtered_fix(
    message: Any, estimate: Estimate, place: tuple[float, float], altitude: float, frame: str
) -> Any:
    fill_fix(message, Fix(estimate.time, *place, altitude), frame)
    covariance = message.position_covariance
    covariance[::4] = estimate.var_x, estimate.var_y, estimate.var_z or UNFILTERED_ALTITUDE_VARIANCE
    covariance[1] = covariance[3] = estimate.cov_xy
    message.position_covariance_type = KNOWN
    return message


def _or_zero(variance: float) -> float:
    """In a message, an unknown variance is zero."""
    return variance if variance > 0 else 0.0
