"""The inputs of the localizer, and helpers for planar poses.

Units are SI unless noted. A variance of NaN means that the sensor did not report one.
Throughout the package a vector in the plane is a complex number: x + iy.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

# rad. Just under a right angle, where the bicycle model's curvature becomes infinite.
MAX_STEERING_ANGLE = 1.57


class Fix(NamedTuple):
    """A GNSS position of the antenna."""

    time: float
    latitude: float  # degrees
    longitude: float
    altitude: float = math.nan
    variance: float = math.nan  # m² per horizontal axis
    status: int = 0  # as in NavSatStatus or GPSStatus: -1 is "no fix"
    antenna: complex | None = None  # in the base frame; None takes `gps.antenna_*`
    antenna_height: float | None = None  # above the base; None takes `gps.antenna_z`


class Heading(NamedTuple):
    """An absolute heading, from a compass or a receiver with two antennas."""

    time: float
    yaw: float  # from east, counter-clockwise
    variance: float = math.nan


class Motion(NamedTuple):
    """Wheel odometry. The filter measures its noise; a reported variance is a lower bound."""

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
    """Roll and pitch of the base. They are copied to the estimate if `two_d_mode` is off."""

    time: float
    roll: float
    pitch: float


class Pose(NamedTuple):
    """A pose in the map that the user sets. It overrides the estimate."""

    time: float
    x: float
    y: float
    yaw: float
    position_variance: float = math.nan
    yaw_variance: float = math.nan


class Velocity(NamedTuple):
    """The velocity of the antenna, from the receiver's Doppler measurement."""

    time: float
    east: float  # m/s
    north: float
    variance: float = math.nan  # (m/s)² per axis


class SlamPose(NamedTuple):
    """The pose of the base from SLAM or AMCL.

    The filter measures its noise; a reported variance is a lower bound.
    """

    time: float
    x: float
    y: float
    yaw: float
    in_map: bool = False  # if False, the pose is in the SLAM's own frame
    frame_id: str = ""  # another one is another map
    position_variance: float = math.nan  # m², of the worse axis
    yaw_variance: float = math.nan


class MapVelocity(NamedTuple):
    """A `Velocity` that passed the input checks, rotated into the map's axes."""

    time: float
    velocity: complex
    variance: float


class MountNotice(NamedTuple):
    """A notice about the transform from the base to a sensor."""

    time: float
    sensor: str
    # "changed" if the transform was corrected, "mount" if it is evidently wrong, and "confirmed" if
    # it no longer is.
    kind: str
    text: str = ""  # the text of the finding, if it is wrong


class MapFix(NamedTuple):
    """A `Fix` that passed the input checks, projected into the map."""

    time: float
    position: complex
    variance: float
    antenna: complex  # in the base frame
    resolution: float = 0.0  # m; the rounding step, if it dominates the reported variance


class Tick(NamedTuple):
    """An event that only advances the time, for when no measurement arrives."""

    time: float


PlanarPose = tuple[complex, float]  # position and yaw
Measurement = Fix | Heading | Motion | YawRate | Tilt | Pose | Velocity | SlamPose | MountNotice
# What an estimator consumes: a measurement that passed the input checks, or a tick.
Event = MapFix | Heading | Motion | YawRate | Pose | MapVelocity | SlamPose | Tick


def steered(time: float, speed: float, steering_angle: float, wheelbase: float) -> Motion:
    """Return the motion of the middle of the rear axle, by the bicycle model.

    The steering angle is in radians, positive to the left.
    """
    is_valid = abs(steering_angle) < MAX_STEERING_ANGLE
    curvature = math.tan(steering_angle) / wheelbase if is_valid else math.nan
    return Motion(time=time, speed=speed, yaw_rate=speed * curvature)


def wrap(angle: float) -> float:
    """Return the same angle in [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def composed(frame: PlanarPose, pose: PlanarPose) -> PlanarPose:
    """Transform `pose` from `frame` into that frame's parent: frame ∘ pose."""
    origin, rotation = frame
    position, yaw = pose
    return origin + position * cmath.rect(1.0, rotation), wrap(rotation + yaw)


def relative(outer: PlanarPose, inner: PlanarPose) -> PlanarPose:
    """Return the frame for which `composed(frame, inner)` is `outer`: outer ∘ inner⁻¹."""
    outer_position, outer_yaw = outer
    inner_position, inner_yaw = inner
    rotation = wrap(outer_yaw - inner_yaw)
    return outer_position - inner_position * cmath.rect(1.0, rotation), rotation
