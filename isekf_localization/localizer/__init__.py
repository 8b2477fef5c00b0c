"""The robot's localizer: measurements in, estimates out. Needs no ROS."""

from isekf_localization.localizer.localizer import Localizer
from isekf_localization.localizer.measurements import (
    Fix,
    Heading,
    Motion,
    Pose,
    SlamPose,
    Tilt,
    Velocity,
    YawRate,
    steered,
)
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Estimate, Finding

__all__ = [
    "Estimate",
    "Finding",
    "Fix",
    "Heading",
    "Localizer",
    "Motion",
    "Parameters",
    "Pose",
    "SlamPose",
    "Tilt",
    "Velocity",
    "YawRate",
    "steered",
]
