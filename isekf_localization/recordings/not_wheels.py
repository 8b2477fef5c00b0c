"""Tells commands and GPS velocities, which have the same message types, from wheel odometry."""

from __future__ import annotations

import re

import numpy as np

from isekf_localization.core.arrays import Array

SIDEWAYS = 0.3  # of the forward speed; no wheels on a road give more on the whole

_COMMAND = {
    "cmd",
    "cmdvel",
    "command",
    "commanded",
    "commands",
    "desired",
    "setpoint",
    "target",
    "teleop",
    "joy",
}
_RECEIVER = {"enu", "fix", "gnss", "gps", "navsat", "ned", "nmea", "rtk", "ublox"}
_WHEELS = {"wheel", "wheels", "encoder", "encoders"}
_FILTER = {"ekf", "filtered", "fused", "fusion", "global", "ukf"}
COMMAND, GPS_VELOCITY = "a command", "a GPS velocity"


def words_of(name: str) -> set[str]:
    return set(re.findall("[a-z]+", name.lower()))


def by_name(name: str) -> str | None:
    """Return what a topic, file or column seems to be instead."""
    words = words_of(name)
    if words & _COMMAND:
        return COMMAND
    return GPS_VELOCITY if words & _RECEIVER and not words & _WHEELS else None


def is_filtered(name: str) -> bool:
    """Return whether the name is that of an estimate."""
    return bool(_FILTER & words_of(name))


def if_filtered(name: str) -> str:
    """Return a warning, if the name is that of an estimate."""
    if not is_filtered(name):
        return ""
    return (
        f"{name} looks like a filter's output, and is taken for wheels. If that filter used the "
        "fixes, they count twice and their faults get through; record the wheels' own topic"
    )


def by_values(forward: Array, left: Array, yaw_rate: Array) -> str | None:
    """A receiver puts east and north where wheels have forward and left, and it sees no turns."""
    ahead, aside, turning = (np.nansum(abs(values)) for values in (forward, left, yaw_rate))
    return GPS_VELOCITY if aside > (SIDEWAYS * ahead if turning else 0) else None
