"""Picks the few values that matter out of the serialised messages that come all the time.

Building their nested objects would cost more than the whole filter. Each reader returns None for
anything but well-formed little-endian CDR, which the caller then leaves to a real deserialiser.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Any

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
_START = struct.Struct("<2s2x iI")  # the encoding and the stamp
_NAMES = _START.size  # where the frame ids begin
_TRANSFORM = struct.Struct("<7d")
_MALFORMED = struct.error, ValueError

# From a message: the frame id that matters, where the ids end, and the format of what follows.
CdrLayout = Callable[[bytes], tuple[str, int, str]]


class TopicReader:
    """Reads one topic. While its frame ids stay the same, so does the place of each value."""

    def __init__(self, layout: CdrLayout) -> None:
        self._layout, self._frame, self._values = layout, "", struct.Struct("")
        self._names = b""  # the frame ids, as they were last serialised

    def read(self, data: bytes) -> tuple[float, str, Any] | None:
        """Return the stamp, the frame id and the values."""
        try:
            encoding, sec, nanosec = _START.unpack_from(data)
            names = self._names
            if not (encoding == _LITTLE_ENDIAN_CDR and names and data.startswith(names, _NAMES)):
                frame, end, values = self._layout(data)
                self._values = struct.Struct(f"<{end}x {values}")
                self._frame, self._names = frame, data[_NAMES:end]
            return sec + nanosec / 1e9, self._frame, self._values.unpack_from(data)
        except _MALFORMED:
            return None


def fix(data: bytes) -> tuple[str, int, str]:
    """The layout of `FixValues`. The service, two bytes, follows the status."""
    _, frame, end = _header(data)
    padding = _aligned(_aligned(end + 1, 2) + 2, 8) - end - 1
    return frame, end, f"b{padding}x 3d d24xd32x B"


def imu(data: bytes) -> tuple[str, int, str]:
    """The layout of `ImuValues`."""
    _, frame, end = _header(data)
    return frame, end, f"{_aligned(end, 8) - end}x 4d d56xd 3d d64x 3d 72x"


def odometry(data: bytes) -> tuple[str, int, str]:
    """The layout of the child frame id, and of x, y, the orientation (4) and the twist (6)."""
    frame, end = _string(data, _header(data)[2])
    return frame, end, f"{_aligned(end, 8) - end}x 2d8x4d 288x 6d 288x"


def velocity(data: bytes) -> tuple[str, int, str]:
    """The layout of a `TwistWithCovarianceStamped`'s linear x and y, and of their variances."""
    _, frame, end = _header(data)
    return frame, end, f"{_aligned(end, 8) - end}x 2d32x d48xd224x"


def pose(data: bytes) -> tuple[str, int, str]:
    """The layout of a `PoseWithCovarianceStamped`'s pose (7), and the variances of x, y and yaw."""
    _, frame, end = _header(data)
    return frame, end, f"{_aligned(end, 8) - end}x 7d d48xd216xd"


def transforms(data: bytes) -> list[Link] | None:
    """Return the links of a `TFMessage`."""
    links, end = [], _PREAMBLE + _LENGTH.size
    try:
        for _ in range(_LENGTH.unpack_from(data, _PREAMBLE)[0]):
            time, parent, end = _header(data, end)
            child, end = _string(data, end)
            values = _TRANSFORM.unpack_from(data, start := _aligned(end, 8))
            links.append(Link(time, parent, child, values[:3], values[3:]))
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
    if end > len(data):
        raise ValueError("cut short")
    return data[start : end - 1].decode(), end


def _aligned(offset: int, size: int) -> int:
    return offset + (_PREAMBLE - offset) % size
