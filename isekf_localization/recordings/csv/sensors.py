"""The columns that each sensor has in a CSV file, and the measurements that they make."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from isekf_localization.localizer import steered
from isekf_localization.localizer.measurements import Fix, Heading, Motion, SlamPose, Velocity
from isekf_localization.recordings.csv.columns import HEADINGS, QUATERNION
from isekf_localization.recordings.csv.table import Table
from isekf_localization.recordings.recording import Arrival
from isekf_localization.sensors import rotations
from isekf_localization.simulation.robot import Truth

COLUMNS = {
    "motion": ("speed", "yaw_rate", "lateral_speed", "steering_angle"),
    "heading": HEADINGS,
    "gps": ("latitude", "longitude", "altitude", "status", "variance_east", "variance_north"),
    "truth": ("latitude", "longitude", "yaw"),
    "velocity": ("east", "north", "variance"),
    "slam": ("x", "y", "yaw"),
}
ENOUGH = {  # any one of these sets makes the sensor; the first is the usual one
    "motion": (("speed", "yaw_rate"), ("speed", "steering_angle")),
    "heading": (("yaw",), ("bearing",), QUATERNION),
    "gps": (("latitude", "longitude"),),
    "truth": (("latitude", "longitude"),),
    "velocity": (("east", "north"),),
    "slam": (("x", "y", "yaw"),),
}
_ROW_BY_ROW: dict[str, Any] = {"truth": Truth, "velocity": Velocity, "slam": SlamPose}
LONGEST_HOLD = 1.5  # s for which a logger repeats a sample while it waits for the next


def essentials(table: Table, role: str) -> tuple[str, ...]:
    """Return the quantities that make this sensor in the table, if any. The user's come first."""
    present = [names for names in ENOUGH[role] if set(names) <= table.columns.keys()]
    if role == "motion" and not present and "speed" in table.columns:
        return ("speed",) if table.sources["speed"].chosen else ()
    return max(present, key=lambda names: table.sources[names[-1]].chosen, default=())


def own_rows(table: Table, role: str) -> Table:
    """Return a sensor's samples out of a table that it shares with others."""
    values = np.array([table.columns[name] for name in essentials(table, role)])
    rows = np.flatnonzero(~np.isnan(values).all(axis=0))
    if role != "motion" and len(rows):
        times, is_new = table.times[rows], np.append(True, np.diff(values[:, rows]).any(axis=0))
        holds = (times - np.maximum.accumulate(np.where(is_new, times, -np.inf))) // LONGEST_HOLD
        rows = rows[is_new | (np.diff(holds, prepend=0) > 0)]
    names = ["t", *COLUMNS[role]]
    if role == "gps":
        names.append("accuracy")
    return table._replace(columns={n: c[rows] for n, c in table.columns.items() if n in names})


def arrivals(table: Table, role: str, wheelbase: float = 0.0) -> Iterator[Arrival]:
    if role == "motion":
        return _motions(table, wheelbase)
    if kind := _ROW_BY_ROW.get(role):
        return ((row[0], kind(*row)) for row in table.rows("t", *COLUMNS[role]))
    return _fixes(table) if role == "gps" else _headings(table)


def _fixes(table: Table) -> Iterator[Arrival]:
    rows = table.rows("t", *COLUMNS["gps"], "accuracy")
    for t, latitude, longitude, altitude, status, east, north, accuracy in rows:
        variance = accuracy * accuracy / 2 if accuracy > 0 else math.nan  # a radius, so both axes
        if east > 0 and north > 0:
            variance = (east + north) / 2
        code = int(status) if abs(status) < 100 else 0
        yield t, Fix(t, latitude, longitude, altitude, variance, code)


def _headings(table: Table) -> Iterator[Arrival]:
    names = essentials(table, "heading")
    for t, *values in table.rows("t", *names):
        if names == QUATERNION:
            attitude = rotations.normalised(*values)
            yaw = rotations.yaw_of(attitude) if attitude else math.nan
        else:
            yaw = values[0] if names == ("yaw",) else math.radians(90 - values[0])
        yield t, Heading(t, yaw)


def _motions(table: Table, wheelbase: float) -> Iterator[Arrival]:
    turn = essentials(table, "motion")[-1]
    if turn == "speed" or np.isnan(table.columns[turn]).all():
        return ((t, Motion(t, v, 0.0, has_yaw_rate=False)) for t, v in table.rows("t", "speed"))
    if turn == "yaw_rate":
        rows = table.rows("t", "speed", "yaw_rate", "lateral_speed")
        return (
            (t, Motion(t, v, w, lateral_speed=0.0 if math.isnan(u) else u)) for t, v, w, u in rows
        )
    rows = table.rows("t", "speed", "steering_angle")
    return ((t, steered(t, speed, angle, wheelbase)) for t, speed, angle in rows)
