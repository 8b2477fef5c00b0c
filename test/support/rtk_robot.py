"""The messages of an RTK robot with two antennas, an IMU on its side, and names of its own."""

import math

import numpy as np

from isekf_localization.localizer import Fix, Motion
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import serialised
from isekf_localization.sensors import inputs, rotations, writing
from support.courses import PLACE, Course, mowing, parked
from support.messages import transforms

START = 1000.0  # s
ANTENNA = 0.3 + 0.25j
ON_ITS_SIDE = rotations.from_euler(0.0, -math.pi / 2, 0.0)  # Its x axis points up.


def mower(lanes=1):
    return Course(parked(8) + mowing(lanes, 1.0))


def messages(course, *, heading_type=inputs.QUATERNION, antenna_turn=0.0, has_tree=True):
    """The IMU's own yaw counts from power-on."""
    rows = course.rows(course.position, course.yaw, course.speed, course.rate)
    noise = course.random.normal
    sent = [transforms(START, "/tf_static", ("chassis", "mast", ANTENNA, 0.0))] if has_tree else []
    for index, (elapsed, position, yaw, speed, rate) in enumerate(rows):
        time, turned = START + elapsed, yaw - course.yaw[0]
        by_wheels = position * np.exp(-1j * course.yaw[0]), turned
        wheels = Motion(time, speed * noise(1.01, 0.01), rate * noise(1.02, 0.01))
        odometry = writing.fill_wheel_odometry(blank(inputs.ODOMETRY), wheels, *by_wheels)
        odometry.header.frame_id, odometry.child_frame_id = "wheel_odom", "chassis"
        sent.append(serialised(time, "/drive/state", odometry))
        sent.append(transforms(time, "/tf", ("wheel_odom", "chassis", *by_wheels)))

        imu = writing.fill_header(blank(inputs.IMU), time, "box")
        attitude = rotations.multiply(rotations.from_yaw(turned), ON_ITS_SIDE)
        writing.fill_rotation(imu.orientation, attitude)
        imu.angular_velocity.x, imu.linear_acceleration.x = noise(rate, 0.002), noise(9.81, 0.05)
        sent.append(serialised(time, "/sensors/box0", imu))
        if index % 4:
            continue

        place = position + ANTENNA * np.exp(1j * yaw) + complex(*noise(0, 0.01, 2))
        fix = Fix(time, *PLACE.to_geodetic(place), 400.0, 0.014**2, 2)
        sent.append(serialised(time, "/top/a", writing.fill_fix(blank(inputs.FIX), fix, "mast")))
        heading = writing.fill_header(blank(heading_type), time, "baseline")
        pose = getattr(heading, "pose", heading)
        q = getattr(heading, "quaternion", None) or getattr(pose, "pose", pose).orientation
        writing.fill_rotation(q, rotations.from_yaw(noise(yaw + antenna_turn, 0.004)))
        sent.append(serialised(time, "/top/b", heading))
    return sent


def errors(course, times, latitudes, longitudes):
    places = [PLACE.to_map(*place) for place in zip(latitudes, longitudes, strict=True)]
    return abs(places - np.interp(np.subtract(times, START), course.t, course.position))
