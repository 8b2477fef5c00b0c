"""Parameters of the companion nodes, kept free of ROS so that the reference page can list them."""

from __future__ import annotations

from dataclasses import dataclass, field

from isekf_localization.localizer.schema import parameter
from isekf_localization.sensors.inputs import (
    GPS_TYPES,
    HEADING_TYPES,
    MOTION_TYPES,
    SLAM_TYPES,
    VELOCITY_TYPES,
)
from isekf_localization.simulation.faults import Fault


@dataclass(frozen=True)
class InjectorSettings:
    schedule: str = parameter("", "A schedule file, the preset `paper` or `field`, or `none`.")
    seed: int = parameter(0, "Added to the schedule's seed.", "", (0, 2**31))
    heading_type: str = parameter("imu", "Message type.", choices=(*HEADING_TYPES, "none"))
    heading_unit: str = parameter("radians", "Of a Float64.", choices=("radians", "degrees"))
    gps_noise: float = parameter(
        0.0,
        "Standard deviation of noise that is always added to each axis, and reported in the "
        "covariance.",
        "m",
        (0, 1e3),
        live=True,
    )
    heading_noise: float = parameter(
        0.0,
        "Standard deviation of noise that is always added to the heading.",
        "rad",
        (0, 3),
        live=True,
    )
    active: bool = parameter(False, "Apply `fault` until this is false again.", live=True)
    fault: Fault = field(default_factory=lambda: Fault(east=50.0))
    gps_type: str = parameter("nav_sat_fix", "Message type.", choices=tuple(GPS_TYPES))
    velocity_type: str = parameter("none", "Message type.", choices=(*VELOCITY_TYPES, "none"))
    slam_type: str = parameter("none", "Message type.", choices=(*SLAM_TYPES, "none"))
    motion_type: str = parameter("odometry", "Message type.", choices=tuple(MOTION_TYPES))
    wheelbase: float = parameter(
        1.0, "Turns a fault's yaw rate into a steering angle.", "m", (0.01, 50)
    )


@dataclass(frozen=True)
class CourseSettings:
    latitude: float = parameter(47.0, "Where the course starts.", "deg", (-90, 90))
    longitude: float = parameter(8.0, "Where the course starts.", "deg", (-180, 180))
    waypoints: str = parameter(
        "25 0, 25 15, 5 15, 5 30, -15 30",
        "The waypoints, as metres east and north of the start.",
        "m",
    )
    reach: float = parameter(
        1.0, "A waypoint counts as reached within this distance.", "m", (0.01, 1e3)
    )
    wait: float = parameter(10.0, "Time before the goal is sent.", "s", (0, 1e4))
    timeout: float = parameter(300.0, "Time after which the run is given up.", "s", (1, 1e6))
    summary: str = parameter("", "A JSON file for the result and the true path.")


@dataclass(frozen=True)
class MonitorSettings:
    filters: str = parameter(
        "IS-EKF=gps/filtered, plain EKF=ekf/gps/filtered", "Names and their filtered-fix topics."
    )
    duration: float = parameter(0.0, "Stop after this long; 0 for never.", "s", (0, 1e9))
    plot: str = parameter("", "An image file to draw at the end.")
    summary: str = parameter("", "A JSON file to write at the end.")


@dataclass(frozen=True)
class DriverSettings:
    speed: float = parameter(1.0, "Forward speed.", "m/s", (0, 10), live=True)
    turn_rate: float = parameter(0.2, "Fastest turn of the slalom.", "rad/s", (0, 3), live=True)
    period: float = parameter(40.0, "Of the slalom.", "s", (1, 1e4), live=True)
