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
_EXTRA = {
    "ackermann_msgs/msg/AckermannDrive": "".join(f"float32 {name}\n" for name in _DRIVE_FIELDS),
    inputs.ACKERMANN: "std_msgs/Header header\nAckermannDrive drive\n",
    inputs.TRANSFORMS: "geometry_msgs/TransformStamped[] transforms\n",
}


@cache
def typestore(*, ros1: bool = False) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, definition in _EXTRA.items():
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
        fields.append(value)
    return store.types[message_type](*fields)
