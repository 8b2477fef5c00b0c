"""All that the smoother may use of the filter. An import contract holds it to this module."""

from .forward_pass import FilterLog, FixLog, ForwardPass, HeadingLog, OdometryLog, Snapshot
from .model import state
from .model.calibration import calibration_noise, calibration_variances
from .model.transition import Label
from .odometry.increment import Displacement, Increment
from .priors import Priors
from .sources.compass.model import expected_heading
from .sources.compass.record import CompassMode
from .sources.gnss.model import expected_fix, lasting_variance, usual_lag, wheel_lag
from .sources.gnss.record import GnssMode
from .sources.slam.record import SlamMode
from .sources.velocity.record import VelocityMode
from .sources.wheels.noise import acceleration_noise, odometry_variances
from .sources.wheels.record import WheelMode

__all__ = [  # noqa: RUF022
    # A run of the filter, and what it found.
    "ForwardPass",
    "FilterLog",
    "FixLog",
    "HeadingLog",
    "OdometryLog",
    "Snapshot",
    "Label",
    "CompassMode",
    "GnssMode",
    "SlamMode",
    "VelocityMode",
    "WheelMode",
    # The model that both share.
    "state",
    "Priors",
    "Displacement",
    "Increment",
    "acceleration_noise",
    "calibration_noise",
    "calibration_variances",
    "expected_fix",
    "expected_heading",
    "lasting_variance",
    "odometry_variances",
    "usual_lag",
    "wheel_lag",
]
