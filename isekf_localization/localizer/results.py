"""The outputs of the localizer: estimates, calibration, findings and notes on each fusion."""

from __future__ import annotations

import cmath
import math
from typing import Literal, NamedTuple

from isekf_localization.localizer.measurements import Pose, wrap

Status = Literal["starting", "tracking", "rejecting", "dead reckoning", "recovered"]

# rad². The variance of a uniformly distributed angle. A yaw this uncertain is unknown.
UNKNOWN_YAW_VARIANCE = math.pi**2 / 3
# Fraction of the innovation. A measurement with a lower `Fusion.weight` counts as rejected.
REJECTION_WEIGHT = 0.3


class Calibration(NamedTuple):
    """The sensor errors that the filter has estimated."""

    wheel_scale: float = 1.0  # true distance divided by reported distance
    turn_scale: float = 1.0  # true rotation divided by reported rotation
    yaw_rate_bias: float = 0.0  # rad/s, reported minus true
    compass_bias: float = 0.0  # rad, reported minus true
    gps_lag: float = 0.0  # s by which a fix is older than its stamp
    wheel_lag: float = 0.0  # s by which the wheels trail the motion; negative for commands
    velocity_lag: float = 0.0  # s by which the receiver's velocity is older than its stamp


class Gaussian(NamedTuple):
    """A scalar estimate with its uncertainty."""

    mean: float
    variance: float


class Estimate(NamedTuple):
    """The pose of the base in the map, with its covariance and velocity, in SI units."""

    time: float
    x: float
    y: float
    yaw: float
    var_x: float
    cov_xy: float
    var_y: float
    cov_x_yaw: float
    cov_y_yaw: float
    var_yaw: float
    speed: float
    yaw_rate: float
    status: Status
    lateral_speed: float = 0.0  # to the left
    z: float = 0.0  # above the datum; the fields from `z` to `var_tilt` are 0 in `two_d_mode`
    roll: float = 0.0
    pitch: float = 0.0
    var_z: float = 0.0
    var_tilt: float = 0.0  # the variance of roll, and also that of pitch
    protection_level: float = math.inf  # m; the position error almost never exceeds this
    heading_protection_level: float = math.inf  # rad; the same for the yaw error

    @property
    def heading_known(self) -> bool:
        return self.var_yaw < UNKNOWN_YAW_VARIANCE

    def as_pose(self) -> Pose:
        return Pose(
            time=self.time,
            x=self.x,
            y=self.y,
            yaw=self.yaw,
            position_variance=max(self.var_x, self.var_y),
            yaw_variance=self.var_yaw,
        )

    def pose_at(self, time: float) -> tuple[complex, float]:
        """Return position and yaw at a nearby time, assuming constant velocity."""
        dt = time - self.time
        turn = self.yaw_rate * dt
        velocity = complex(self.speed, self.lateral_speed)
        displacement = velocity * cmath.rect(dt, self.yaw + turn / 2)
        return complex(self.x, self.y) + displacement, wrap(self.yaw + turn)


class Fusion(NamedTuple):
    """The result of one measurement update, with one sample or the average of several."""

    time: float
    sensor: str
    innovation: float  # its length in standard deviations; in m or rad for the paper's filter
    bound: float  # the saturation bound, in the same unit
    weight: float  # the fraction of the innovation that was used
    samples: int = 1  # how many samples were averaged
    position: complex = 0j  # in the map, if the measurement is a fix


class Finding(NamedTuple):
    """A diagnosis of what is wrong with an input, with advice for the user."""

    sensor: str  # a key of `Localizer.tallies`, or "filter"
    kind: str
    text: str


class Drop(NamedTuple):
    """A sample that passed the input checks, but that the filter discarded, e.g. as stuck."""

    time: float
    sensor: str
    reason: str
    finding: Finding | None = None  # that explains it, for a velocity or a pose


class Recovered(NamedTuple):
    """The estimate jumped, because the filter accepted measurements that it had rejected."""

    time: float
    cause: str
    jump: float  # m


class Epoch(NamedTuple):
    """The state of all sensors at the time of a fix. The findings are computed from these.

    The estimator records about one per second. "Odometry" means dead reckoning from the wheels
    and the gyro, in a frame of its own and without corrections.
    """

    time: float
    fix: complex  # m, the antenna's position in the map
    fix_error_change: float  # m by which the error of the fixes changes within a few seconds
    odometry_antenna: complex  # m, the antenna's position by odometry
    body_displacement: complex  # m, the integral of the body-frame velocity: forward + i·left
    odometry_yaw: float  # rad, not wrapped
    compass_yaw: float  # rad; NaN without a compass
    wheels_timed_out: bool
    has_gyro: bool  # the yaw rate comes from a gyro and not from the wheels
    distance_to_fix: float  # m from the estimate
    fix_rejected: bool  # the fix's error does not explain that distance
    moving_time: float  # s for which the odometry has reported motion, in total
    measured_speed_confidence: float  # 1 if the speeds are measured, 0 if they may be commands
    # m by which the antenna lies further left of the wheels' reference point than configured.
    # It is 0 until the filter has estimated it precisely.
    lateral_reference_offset: float
    has_yaw_rate: bool  # the wheels or a gyro give one


Note = Fusion | Drop | Recovered  # what the localizer's observer receives
Entry = Note | Epoch  # what an estimator records
