"""Picks the few values that matter out of a serialised `Imu` or `Odometry`.

These two come at 50 to 400 Hz, and building their nested objects would cost more than the whole
filter. Each function returns None for anything but well-formed little-endian CDR, which the
caller then leaves to a real deserialiser.
"""

from __future__ import annotations

import struct

ImuValues = tuple[float, ...]
"""Orientation (4), its first and last covariance, angular velocity (3), its first covariance,
and acceleration (3)."""

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_HEADER = struct.Struct("<2s2xiII")  # encoding, seconds, nanoseconds, length of the frame id
_LENGTH = struct.Struct("<I")
_IMU = struct.Struct("<4d d56xd 3d d64x 3d 72x")
_ODOMETRY = struct.Struct("<2d8x4d 288x 2d24xd 288x")


def imu(data: bytes) -> tuple[float, str, ImuValues] | None:
    """Return the stamp, the frame id and the values."""
    try:
        encoding, sec, nanosec, length = _HEADER.unpack_from(data)
        values = _IMU.unpack_from(data, _aligned(_HEADER.size + length, 8))
        frame = data[_HEADER.size : _HEADER.size + length - 1].decode()
    except (struct.error, UnicodeDecodeError):
        return None
    return (sec + nanosec / 1e9, frame, values) if encoding == _LITTLE_ENDIAN_CDR else None


def odometry(data: bytes) -> tuple[float, ...] | None:
    """Return the stamp, x, y, the orientation (4), the speeds ahead and left, and the yaw rate."""
    try:
        encoding, sec, nanosec, length = _HEADER.unpack_from(data)
        child = _aligned(_HEADER.size + length, 4)
        start = _aligned(child + _LENGTH.size + _LENGTH.unpack_from(data, child)[0], 8)
        values = _ODOMETRY.unpack_from(data, start)
    except struct.error:
        return None
    return (sec + nanosec / 1e9, *values) if encoding == _LITTLE_ENDIAN_CDR else None


def _aligned(offset: int, size: int) -> int:
    """CDR counts alignment from after its four-byte preamble."""
    return offset + (4 - offset) % size
