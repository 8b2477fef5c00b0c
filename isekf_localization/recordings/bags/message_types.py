"""The message definitions that replay knows, and blank messages of them, without ROS."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from isekf_localization.sensors import inputs

_DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
_GPS_FIX_NUMBERS = (
    *("latitude", "longitude", "altitude", "track", "speed", "climb", "pitch", "roll", "dip"),
    *("time", "gdop", "pdop", "hdop", "vdop", "tdop", "err"),
    *(f"err_{name}" for name in ("horz", "vert", "track", "speed", "climb", "time")),
    *(f"err_{name}" for name in ("pitch", "roll", "dip")),
)
_GPS_STATUS = (
    *("std_msgs/Header header", "uint16 satellites_used", "int32[] satellite_used_prn"),
    "uint16 satellites_visible",
    *(f"int32[] satellite_visible_{name}" for name in ("prn", "z", "azimuth", "snr")),
    "int16 status",
    *(f"uint16 {name}_source" for name in ("motion", "orientation", "position")),
)
_GPS_FIX = (
    *("std_msgs/Header header", "GPSStatus status"),
    *(f"float64 {name}" for name in _GPS_FIX_NUMBERS),
    *("float64[9] position_covariance", "uint8 position_covariance_type"),
)
DEFINITIONS = {  # of the types that rosbags lacks
    "gps_msgs/msg/GPSStatus": "\n".join(_GPS_STATUS),
    inputs.GPS_FIX: "\n".join(_GPS_FIX),
    "ackermann_msgs/msg/AckermannDrive": "".join(f"float32 {name}\n" for name in _DRIVE_FIELDS),
    inputs.ACKERMANN: "std_msgs/Header header\nAckermannDrive drive\n",
    inputs.TRANSFORMS: "geometry_msgs/TransformStamped[] transforms\n",
}


@cache
def typestore(*, ros1: bool = False) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, definition in DEFINITIONS.items():
        if name not in store.types:
            store.register(get_types_from_msg(definition, name))
    return store


def blank(message_type: str) -> Any:
    """Return a ROS 2 message with every field zero or empty."""
    store, fields = typestore(), []
    for _, (kind, detail) in store.fielddefs[message_type][1]:
        described: Any = detail
        value: Any = []
        if kind == Nodetype.NAME:
            value = blank(described)
        elif kind == Nodetype.BASE:
            value = {"string": "", "float64": 0.0, "float32": 0.0}.get(described[0], 0)
        elif kind == Nodetype.ARRAY:
            value = np.zeros(described[1])
        elif described[0][0] == Nodetype.BASE and described[0][1][0] != "string":
            value = np.zeros(0, described[0][1][0])
        fields.append(value)
    return store.types[message_type](*fields)
