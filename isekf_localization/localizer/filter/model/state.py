"""The layout of the state vector. Each name is an index, or a slice for a vector in the plane."""

from __future__ import annotations

from functools import cache
from itertools import count

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray

State = int | slice

_indices = count()


def _scalar() -> int:
    return next(_indices)


def _vector() -> slice:
    start, last = next(_indices), next(_indices)
    assert start % 2 == 0, "`planar` views the state as complex numbers"
    return slice(start, last + 1)


POSITION = _vector()  # m, of the GNSS antenna in the map
GNSS_DRIFT = _vector()  # m, the slowly changing error of a healthy receiver
GNSS_OFFSET = _vector()  # m, the error of a faulty receiver
VELOCITY = _vector()  # m/s, of the antenna; it has a covariance only in the constant-velocity model
SLIP = _vector()  # along and across the path, as a share of the distance that the wheels report
WHEEL_SCALE = _scalar()  # true over reported distance
YAW = _scalar()  # rad
TURN_SCALE = _scalar()  # true turn over that which the wheels report
YAW_RATE_BIAS = _scalar()  # rad/s, of the wheels
STEERING_OFFSET = _scalar()  # rad/m that the wheels report on a straight
UNDERSTEER = _scalar()  # share of their turn that is lost per (m/s)² of the speed
GYRO_SCALE = _scalar()  # true turn over that which a gyro reports
GYRO_BIAS = _scalar()  # rad/s, beyond what the odometry has measured at rest
REFERENCE_OFFSET = _vector()  # m, from the point whose speed the wheels report to the base
YAW_RATE_ERROR = _scalar()  # rad/s that faulty or absent wheels fail to report
GNSS_LAG = _scalar()  # s by which the fixes trail the wheels
COMPASS_BIAS = _scalar()  # rad
COMPASS_BIAS_RATE = _scalar()  # rad/s, as of a heading that is an integrated gyro
COMPASS_DRIFT = _scalar()  # rad, the slowly changing error of a healthy compass
COMPASS_OFFSET = _scalar()  # rad, the error of a faulty compass
COMPASS_IRON = _vector()  # rad, the hard-iron error's factors on the cosine and sine of the heading
GNSS_OFFSET_RATE = _vector()  # m/s, while the receiver wanders
SIZE = GNSS_OFFSET_RATE.stop

# These states are added when the first velocity or SLAM pose is used.
VELOCITY_OFFSET = _vector()  # m/s, the error of a faulty receiver velocity
SLAM_POINT = _vector()  # m, where the latest SLAM pose lies in the map
SLAM_OFFSET = _vector()  # m, the error of a faulty SLAM pose
SLAM_OFFSET_RATE = _vector()  # m/s, while SLAM has lost its tracking
SLAM_FRAME_YAW = _scalar()  # rad, of the SLAM frame in the map
SLAM_MOUNT_YAW = _scalar()  # rad by which the SLAM sensor is turned on the base
EXTENDED_SIZE = SLAM_MOUNT_YAW + 1

# The turn is linear in these six states. `Increment.turn_terms` has their factors.
TURN_CALIBRATION = slice(TURN_SCALE, GYRO_BIAS + 1)

# The components of vectors that are also used alone.
SLIP_ALONG, SLIP_ACROSS = SLIP.start, SLIP.start + 1
REFERENCE_AHEAD, REFERENCE_LEFT = REFERENCE_OFFSET.start, REFERENCE_OFFSET.start + 1

identity = cache(np.eye)


def turn_scale(*, is_gyro: bool) -> int:
    """Return the state that scales the turn of a gyro, or else that of the wheels."""
    return GYRO_SCALE if is_gyro else TURN_SCALE


def indices(*states: State) -> list[int]:
    """Return the index of each scalar, and both indices of each vector."""
    return [int(index) for state in states for index in np.r_[state]]


def planar(x: Array, state: slice) -> ComplexArray:
    """Return a view of one vector state in each row of `x`, as complex numbers."""
    return x.view(complex)[:, state.start // 2]


def diagonals(matrices: Array) -> Array:
    """Return a view of the diagonal of each matrix in a stack."""
    return matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1]
