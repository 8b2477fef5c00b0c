"""What goes into the localizer. Times are in seconds, and a variance of NaN is "not stated".

Throughout the package a vector in the plane is a complex number: x + iy.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple


class Fix(NamedTuple):
    time: float
    latitude: float  # degrees
    longitude: float
    altitude: float = math.nan
    variance: float = math.nan  # m² per horizontal axis
    status: int = 0  # as in NavSatStatus or GPSStatus: -1 is "no fix"
    antenna: complex | None = None  # in the base frame; None takes `gps.antenna_*`
    antenna_height: float | None = None  # above the base; None takes `gps.antenna_z`


class Heading(NamedTuple):
    time: float
    yaw: float  # from east, counter-clockwise
    variance: float = math.nan


class Motion(NamedTuple):
    """The wheels. Their noise is measured; a stated variance is a floor under it."""

    time: float
    speed: float
    yaw_rate: float
    speed_variance: float = math.nan
    yaw_rate_variance: float = math.nan
    lateral_speed: float = 0.0  # to the left, on a base that can move sideways
    has_yaw_rate: bool = True  # False for a speedometer alone, whose `yaw_rate` is 0


class YawRate(NamedTuple):
    """A gyro sample."""

    time: float
    yaw_rate: float


class Tilt(NamedTuple):
    """Roll and pitch of the base. They only pass through, if `two_d_mode` is off."""

    time: float
    roll: float
    pitch: float


class Pose(NamedTuple):
    """The user's word on where the robot is in the map."""

    time: float
    x: float
    y: float
    yaw: float
    position_variance: float = math.nan
    yaw_variance: float = math.nan


class Velocity(NamedTuple):
    """The antenna's, by the receiver's Doppler measurement."""

    time: float
    east: float  # m/s
    north: float
    variance: float = math.nan  # (m/s)² per axis


class SlamPose(NamedTuple):
    """The base's pose by SLAM or AMCL. Its noise is measured."""

    time: float
    x: float
    y: float
    yaw: float
    in_map: bool = False  # else in a frame of its own


class MapVelocity(NamedTuple):
    """A checked velocity, in the map's axes."""

    time: float
    velocity: complex
    variance: float


class MountNews(NamedTuple):
    """A sensor's mount has "changed", or its "mount" is evidently wrong."""

    time: float
    sensor: str
    kind: str
    text: str = ""


class MapFix(NamedTuple):
    """A checked fix, projected into the map."""

    time: float
    position: complex
    variance: float
    antenna: complex
    resolution: float = 0.0  # m, if it is rounded to more than the accuracy that it stated


class Tick(NamedTuple):
    """Time passing with nothing heard."""

    time: float


PlanarPose = tuple[complex, float]  # position and yaw
Measurement = Fix | Heading | Motion | YawRate | Tilt | Pose | Velocity | SlamPose | MountNews
Event = MapFix | Heading | Motion | YawRate | Pose | MapVelocity | SlamPose | Tick


def steered(time: float, speed: float, steering_angle: float, wheelbase: float) -> Motion:
    """The bicycle model, for the middle of the rear axle. The angle is in radians, to the left."""
    curvature = math.tan(steering_angle) / wheelbase if abs(steering_angle) < 1.57 else math.nan
    return Motion(time, speed, speed * curvature)


def wrap(angle: float) -> float:
    """Return the same angle in [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def composed(frame: PlanarPose, pose: PlanarPose) -> PlanarPose:
    """Return `pose`, which is given in `frame`, in that frame's parent."""
    return frame[0] + pose[0] * cmath.rect(1.0, frame[1]), wrap(frame[1] + pose[1])


def relative(outer: PlanarPose, inner: PlanarPose) -> PlanarPose:
    """Return the frame in which a pose is `inner`, given that in its parent it is `outer`."""
    turn = wrap(outer[1] - inner[1])
    return outer[0] - inner[0] * cmath.rect(1.0, turn), turn
