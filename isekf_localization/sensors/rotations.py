"""Quaternions as (x, y, z, w) tuples. The live nodes cannot count on SciPy being installed."""

from __future__ import annotations

import math
from typing import Any

Quaternion = tuple[float, float, float, float]
Vector = tuple[float, float, float]

NO_ROTATION = (0.0, 0.0, 0.0, 1.0)


def from_message(q: Any) -> Quaternion | None:
    return normalised(q.x, q.y, q.z, q.w)


def normalised(x: float, y: float, z: float, w: float) -> Quaternion | None:
    """Return the unit quaternion, or None for one that is zero or not finite."""
    norm = math.hypot(x, y, z, w)
    return (x / norm, y / norm, z / norm, w / norm) if 1e-3 < norm < 1e3 else None


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    about_x = (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2))
    about_y = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    return multiply(from_yaw(yaw), multiply(about_y, about_x))


def tilt_of(up: Vector) -> tuple[float, float]:
    """Return roll and pitch of a frame in which `up` points to the sky."""
    x, y, z = up
    return math.atan2(y, z), math.atan2(-x, math.hypot(y, z))


def from_yaw(yaw: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def rotate(q: Quaternion, v: Vector) -> Vector:
    return multiply(multiply(q, (*v, 0.0)), inverse(q))[:3]


def yaw_of(q: Quaternion) -> float:
    """Return the direction of the x axis, seen from above.

    Where that axis points up or down, as on an IMU mounted on end, the y axis is used instead.
    """
    x, y, z, w = q
    east, north = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z)
    if east * east + north * north > 0.25:
        return math.atan2(north, east)
    return math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
