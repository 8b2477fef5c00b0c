"""A velocity and a SLAM pose for a `Course`, and the ways in which real ones are wrong."""

import cmath
import math

import numpy as np

from benchmarks.accuracy.simulator import DT
from isekf_localization.localizer import SlamPose, Velocity

FRAME = 40 - 25j, 2.0  # the pose of the SLAM frame in the map
LAP = [(30, 1.0, 0), (6, 0.5, math.pi / 12), (12, 1.0, 0), (6, 0.5, math.pi / 12)] * 2  # 108 s


def true_velocity(course):
    value = course.speed * np.exp(1j * course.yaw)
    return value + course.noise(0.03) + 1j * course.noise(0.03)


def as_velocities(course, value, period=0.2):
    return [Velocity(t, v.real, v.imag) for t, v in course.rows(value)[:: round(period / DT)]]


def velocities(course, error=0.0):
    return as_velocities(course, true_velocity(course) + error)


def true_pose(course, frame=FRAME):
    """Return the positions and the yaws in a frame."""
    place = course.position + course.noise(0.015) + 1j * course.noise(0.015)
    return (place - frame[0]) * cmath.rect(1, -frame[1]), course.yaw - frame[1] + course.noise(
        0.003
    )


def as_poses(course, place, yaw, period=0.1, available=True, **fields):
    rows = course.rows(place, yaw, available & course.during(0))[:: round(period / DT)]
    return [SlamPose(t, p.real, p.imag, a, **fields) for t, p, a, is_sent in rows if is_sent]


def poses(course, error=0.0, frame=FRAME, **options):
    place, yaw = true_pose(course, frame)
    return as_poses(course, place + error * cmath.rect(1, -frame[1]), yaw, **options)


def plain_fixes(course, error=0.0, available=True):
    return course.fixes(error + course.drift(1.5, 60), 0.3, 2.5, 1.0, available)


def _late(values, seconds):
    steps = round(seconds / DT)
    return np.concatenate((np.full(steps, values[0]), values[:-steps]))


def _jumps(course, size):
    """Return an offset that takes a new random value every few seconds."""
    offsets = course.noise(size) + 1j * course.noise(size)
    return offsets[(course.t // 4).astype(int)]


# Each takes the course, the right values, and the index at which the fault begins.
WRONG_VELOCITIES = {
    "north first": lambda course, v, at: 1j * v.conjugate(),
    "in the robot's axes": lambda course, v, at: v * np.exp(-1j * course.yaw),
    "reversed": lambda course, v, at: -v,
    "course in the wrong unit": lambda course, v, at: (
        abs(v) * 1j * np.exp(-1j * np.radians(np.angle(1j * v.conjugate())))
    ),
    "km/h": lambda course, v, at: 3.6 * v,
    "a third too slow": lambda course, v, at: v / 1.5,
    "2 s late": lambda course, v, at: _late(v, 2),
    "frozen": lambda course, v, at: np.full_like(v, v[at]),
    "zero": lambda course, v, at: 0 * v,
    "jumping": lambda course, v, at: v + _jumps(course, 2),
}
# These take the positions and the yaws, and return both.
WRONG_POSES = {
    "yaw turned": lambda course, p, yaw, at: (p, yaw + math.pi / 2),
    "yaw reversed": lambda course, p, yaw, at: (p, yaw + math.pi),
    "mirrored": lambda course, p, yaw, at: (p.conjugate(), -yaw),
    "half scale": lambda course, p, yaw, at: (p[at] + (p - p[at]) / 2, yaw),
    "a fifth too far": lambda course, p, yaw, at: (p[at] + (p - p[at]) * 1.2, yaw),
    "feet": lambda course, p, yaw, at: (p * 3.28, yaw),
    "2 s late": lambda course, p, yaw, at: (_late(p, 2), _late(yaw, 2)),
    "frozen": lambda course, p, yaw, at: (np.full_like(p, p[at]), np.full_like(yaw, yaw[at])),
    "zero": lambda course, p, yaw, at: (0 * p, 0 * yaw),
    "restarted": lambda course, p, yaw, at: ((p - p[at]) * np.exp(-1j * yaw[at]), yaw - yaw[at]),
    "jumping": lambda course, p, yaw, at: (p + _jumps(course, 5), yaw),
}


def wrong_velocities(course, name, onset):
    right, at = true_velocity(course), round(onset / DT)
    wrong = WRONG_VELOCITIES[name](course, right, at)
    return as_velocities(course, np.where(course.during(onset), wrong, right))


def wrong_poses(course, name, onset, *, in_map=False):
    right = true_pose(course, (0j, 0.0) if in_map else FRAME)
    wrong = WRONG_POSES[name](course, *right, round(onset / DT))
    place, yaw = np.where(course.during(onset), wrong, right)
    return as_poses(course, place, yaw.real, period=0.2, in_map=in_map)
