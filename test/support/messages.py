"""Serialised messages of a drive, with the frames and flaws that a test wants."""

import cmath
import math

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.recordings.bags.message_types import blank, typestore
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, writing
from isekf_localization.simulation.robot import Truth

ANTENNA, HUB = 0.65 + 0j, 0.4 - 0.3j


def edited(items, kind, edit):
    """Return the messages of a drive, after `edit` has changed those of one type in place."""
    messages = []
    for raw in as_messages(items):
        if raw.type == kind:
            message = typestore().deserialize_cdr(raw.data, kind)
            edit(message)
            raw = serialised(raw.time, raw.topic, message)
        messages.append(raw)
    return messages


def transforms(time, topic, *links):
    """Each link is a parent, a child, a position and a yaw."""
    message, kind = blank(inputs.TRANSFORMS), "geometry_msgs/msg/TransformStamped"
    message.transforms = [writing.fill_transform(blank(kind), time, *link) for link in links]
    return serialised(time, topic, message)


def mounted_drive(items):
    """Return messages and links, with the antenna ahead, the IMU backwards and the twist turned."""
    yaws, moved = {item.time: item.yaw for item in items if isinstance(item, Truth)}, []
    for item in items:
        if isinstance(item, Fix):
            place = displaced(*item[1:3], ANTENNA * cmath.rect(1, yaws[item.time]))
            item = Fix(item.time, *place, *item[3:])
        elif isinstance(item, Heading):
            item = item._replace(yaw=item.yaw + math.pi)
        elif isinstance(item, Motion):
            own = (item.speed + 1j * item.yaw_rate * HUB) / 1j
            item = item._replace(speed=own.real, lateral_speed=own.imag)
        moved.append(item)
    links = [("base_link", "gps", ANTENNA, 0.0), ("base_link", "imu", 0j, math.pi)]
    messages = edited(moved, inputs.ODOMETRY, lambda m: setattr(m, "child_frame_id", "hub"))
    return messages, [*links, ("base_link", "hub", HUB, math.pi / 2)]
