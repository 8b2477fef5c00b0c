"""Tells the owner of a parameter file for robot_localization what to write instead."""

from __future__ import annotations

import re
from collections.abc import Iterable

_NONE, _MEASURED = "nothing", "nothing, as noise is measured"
_COUNTERPARTS = {
    "world_frame": "tf_mode",
    r"(odom|twist)\d+": "remap odometry/wheel, and set motion.type",
    r"imu\d+": "remap imu/data",
    r"pose\d+": "remap pose, and set slam.type",
    r"imu\d+_(config|differential|relative)": "heading.type and motion.use_gyro",
    r"pose\d+_(config|differential|relative)": "slam.*",
    r"\w+\d+_(config|differential|relative|queue_size|nodelay|remove_gravitational_\w+)": _NONE,
    r"\w+\d+_\w*rejection_threshold": "saturation.*",
    r"(dynamic_)?process_noise_covariance|initial_estimate_covariance": _MEASURED,
    r"smooth_lagged_data|reset_on_time_jump|print_diagnostics|publish_filtered_gps": "always on",
    r"use_local_cartesian|predict_to_current_time": "always on",
    r"sensor_timeout|transform_timeout|use_control|control_\w+|(ac|de)celeration_\w+": _NONE,
    r"delay|use_odometry_yaw|publish_acceleration|debug(_out_file)?": _NONE,
    "yaw_offset": "heading.offset",
    "magnetic_declination_radians": "heading.declination, with the opposite sign",
    "wait_for_datum|datum": "datum.latitude and datum.longitude",
    "zero_altitude": "two_d_mode and utm_zero_altitude",
    r"broadcast_(utm|cartesian)_transform(_as_parent_frame)?": "utm_frame",
    "base_link_frame_output": "base_link_frame",
}


def counterpart(name: str) -> str:
    """Return what stands for one of its parameters here, or "" if it has none of that name."""
    return next((ours for its, ours in _COUNTERPARTS.items() if re.fullmatch(its, name)), "")


def counterparts(names: Iterable[str]) -> str:
    """Return one line on those of the names that are robot_localization's, or ""."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        if ours := counterpart(name):
            groups.setdefault(ours, []).append(name)
    listed = "; ".join(f"{', '.join(theirs)} → {ours}" for ours, theirs in groups.items())
    return listed and f"these are robot_localization's parameters, and have no effect: {listed}"
