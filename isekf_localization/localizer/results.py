"""What comes out of the localizer."""

from __future__ import annotations

import cmath
import math
from typing import Literal, NamedTuple

from isekf_localization.localizer.measurements import wrap

Status = Literal["starting", "tracking", "rejecting", "dead reckoning", "recovered"]

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # of an angle that may be anything
AGREEMENT = 0.3  # a measurement that keeps less of its innovation counts as rejected


class Calibration(NamedTuple):
    """What has been learned about the sensors."""

    wheel_scale: float = 1.0  # true over reported distance
    turn_scale: float = 1.0  # true over reported turn
    yaw_rate_bias: float = 0.0  # reported minus true, rad/s
    compass_bias: float = 0.0  # reported minus true, rad
    gps_lag: float = 0.0  # s
    wheel_lag: float = 0.0  # s; negative for commands, which run ahead of the motion


class Gaussian(NamedTuple):
    mean: float
    variance: float


class Estimate(NamedTuple):
    """The pose of the base in the map, with its covariance and velocity."""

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
    z: float = 0.0  # above the datum; this and the rest are 0 in `two_d_mode`
    roll: float = 0.0
    pitch: float = 0.0
    var_z: float = 0.0
    var_tilt: float = 0.0  # of roll, and of pitch
    protection_level: float = math.inf  # m that the error almost never exceeds
    heading_protection_level: float = math.inf  # rad

    @property
    def heading_known(self) -> bool:
        return self.var_yaw < UNKNOWN_YAW_VARIANCE

    def pose_at(self, time: float) -> tuple[complex, float]:
        """Return position and yaw at a nearby time, assuming constant velocity."""
        dt = time - self.time
        turn = self.yaw_rate * dt
        shift = complex(self.speed, self.lateral_speed) * cmath.rect(dt, self.yaw + turn / 2)
        return complex(self.x, self.y) + shift, wrap(self.yaw + turn)


class Fusion(NamedTuple):
    """What the filter made of a fix, or of the compass samples since the last fusion."""

    time: float
    sensor: str
    innovation: float  # its length in deviations; in metres or radians for the paper's filter
    bound: float  # in the same unit
    weight: float  # the share of the innovation that was used
    samples: int = 1
    position: complex = 0j  # of a fix


class Drop(NamedTuple):
    """A sample that only its neighbours showed to be useless."""

    time: float
    sensor: str
    reason: str


class Recovered(NamedTuple):
    """The estimate gave way to its sensors."""

    time: float
    cause: str
    jump: float  # m


class Finding(NamedTuple):
    """Something that is wrong with an input, and what to do about it."""

    sensor: str  # gps, heading, motion, gyro or filter
    kind: str
    text: str


class Epoch(NamedTuple):
    """What each sensor said at the time of a fix: the raw material of findings."""

    time: float
    fix: complex
    deviation: float  # m by which the fix's error changes within seconds
    reckoned: complex  # the antenna, by the odometer
    rolled: complex  # its integral of the velocity
    wheel_yaw: float
    compass_yaw: float  # NaN if there is none
    blind: bool
    by_gyro: bool
    gap: float  # m from the estimate
    away: bool  # that is more than the fix's error explains
    driven: float  # s for which the odometer has moved, in all
    measured: float  # from 1 down to 0, if the wheels' speeds may be commands
    aside: float  # m that the fixes turn about a point left of the wheels'; 0 until that is sure
    knows_turn: bool


Note = Fusion | Drop | Recovered
Entry = Note | Epoch  # what an estimator writes down
