"""Picks the few values that matter out of the serialised messages that come all the time.

Building their nested objects would cost more than the whole filter. Each function returns None for
anything but well-formed little-endian CDR, which the caller then leaves to a real deserialiser.
"""

from __future__ import annotations

import struct

from isekf_localization.sensors.mounts import Link

ImuValues = tuple[float, ...]
"""Orientation (4), its first and last covariance, angular velocity (3), its first covariance,
and acceleration (3)."""

FixValues = tuple[int, float, float, float, float, float, int]
"""Status, latitude, longitude, altitude, east and north variance, and the covariance's type."""

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_PREAMBLE = 4  # bytes; CDR counts alignment from after them
_STAMP = struct.Struct("<iI")
_LENGTH = struct.Struct("<I")
_STATUS = struct.Struct("<b")
_FIX = struct.Struct("<3d d24xd32x B")
_IMU = struct.Struct("<4d d56xd 3d d64x 3d 72x")
_ODOMETRY = struct.Struct("<2d8x4d 288x 6d 288x")
_TRANSFORM = struct.Struct("<7d")
_MALFORMED = struct.error, ValueError


def fix(data: bytes) -> tuple[float, str, FixValues] | None:
    """Return the stamp, the frame id and the values."""
    try:
        time, frame, end = _header(data)
        after_status = _aligned(end + 1, 2) + 2
        values = _STATUS.unpack_from(data, end) + _FIX.unpack_from(data, _aligned(after_status, 8))
    except _MALFORMED:
        return None
    return time, frame, values


def imu(data: bytes) -> tuple[float, str, ImuValues] | None:
    """Return the stamp, the frame id and the values."""
    try:
        time, frame, end = _header(data)
        return time, frame, _IMU.unpack_from(data, _aligned(end, 8))
    except _MALFORMED:
        return None


def odometry(data: bytes) -> tuple[float, str, tuple[float, ...]] | None:
    """Return the stamp, the child frame id, and x, y, the orientation (4) and the twist (6)."""
    try:
        time, _, end = _header(data)
        frame, end = _string(data, end)
        return time, frame, _ODOMETRY.unpack_from(data, _aligned(end, 8))
    except _MALFORMED:
        return None


def transforms(data: bytes) -> list[Link] | None:
    """Return the links of a `TFMessage`."""
    links, end = [], _PREAMBLE + _LENGTH.size
    try:
        for _ in range(_LENGTH.unpack_from(data, _PREAMBLE)[0]):
            time, parent, end = _header(data, end)
            child, end = _string(data, end)
            pose = _TRANSFORM.unpack_from(data, start := _aligned(end, 8))
            links.append(Link(time, parent, child, pose[:3], pose[3:]))
            end = start + _TRANSFORM.size
    except _MALFORMED:
        return None
    return links


def _header(data: bytes, start: int = _PREAMBLE) -> tuple[float, str, int]:
    """Return the stamp, the frame id, and where they end."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        raise ValueError("another encoding")
    sec, nanosec = _STAMP.unpack_from(data, start)
    return sec + nanosec / 1e9, *_string(data, start + _STAMP.size)


def _string(data: bytes, offset: int) -> tuple[str, int]:
    start = _aligned(offset, 4) + _LENGTH.size
    end = start + _LENGTH.unpack_from(data, start - _LENGTH.size)[0]
    return data[start : end - 1].decode(), end


def _aligned(offset: int, size: int) -> int:
    return offset + (_PREAMBLE - offset) % size
