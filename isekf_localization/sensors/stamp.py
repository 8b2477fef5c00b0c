"""ROS stamps and seconds."""

from __future__ import annotations

from typing import Any


def seconds(stamp: Any) -> float:
    time: float = stamp.sec + stamp.nanosec / 1e9
    return time


def fill_stamp(stamp: Any, time: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(time * 1e6) * 1000, 10**9)
