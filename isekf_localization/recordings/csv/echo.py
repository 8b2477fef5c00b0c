"""`ros2 topic echo --csv` writes no header, but the number of cells gives the message's type."""

from __future__ import annotations

import re


def _fields(prefix: str, names: str) -> list[str]:
    return [f"{prefix}.{name}" for name in names]


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}.{index}" for index in range(count)]


_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_TWIST = [*_fields("twist.linear", "xyz"), *_fields("twist.angular", "xyz")]
_BODIES = (
    [
        *("status.status", "status.service", "latitude", "longitude", "altitude"),
        *(*_numbered("position_covariance", 9), "position_covariance_type"),
    ],
    [
        *(*_fields("orientation", "xyzw"), *_numbered("orientation_covariance", 9)),
        *(*_fields("angular_velocity", "xyz"), *_numbered("angular_velocity_covariance", 9)),
        *(*_fields("linear_acceleration", "xyz"), *_numbered("linear_acceleration_covariance", 9)),
    ],
    [
        *("child_frame_id", *_fields("pose.position", "xyz"), *_fields("pose.orientation", "xyzw")),
        *(*_numbered("pose.covariance", 36), *_TWIST, *_numbered("twist.covariance", 36)),
    ],
    _TWIST,
)
_STAMP_AND_FRAME = re.compile(r"\d+,\d{1,9},([A-Za-z/_][^,]*)?,")


def echoed_header(first_line: str) -> str | None:
    """Return the header of a NavSatFix, Imu, Odometry or TwistStamped, if the line is one."""
    headers = {len(_HEADER) + len(body): ",".join(_HEADER + body) for body in _BODIES}
    return headers.get(first_line.count(",") + 1) if _STAMP_AND_FRAME.match(first_line) else None
