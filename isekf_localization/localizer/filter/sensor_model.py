"""What each hypothesis expects the sensors to say.

    fix     = position + antenna - lag·velocity + drift + offset
    compass = yaw + bias + iron·(cos, sin) + drift + offset

Each function returns a stack of innovations, and one of transposed Jacobians.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.state import planar
from isekf_localization.localizer.parameters import Parameters

LAG_GUESS, LAG_DEVIATION = 0.1, 0.1  # s, of a plain receiver: it is late, never early
PLAIN_RECEIVER = 2.0  # m²; those that state less have better stamps, but none are perfect

_BACKWARDS = np.array((-1, -1j))


def lag_prior(gps_variance: float, parameters: Parameters) -> tuple[float, float]:
    """Return the mean and the variance."""
    crudeness = min(0.04 + gps_variance / PLAIN_RECEIVER, 1.0) * parameters.learn.gps_lag
    return 0.0 if parameters.gps.lag else LAG_GUESS * crudeness, LAG_DEVIATION**2 * crudeness


@lru_cache(maxsize=256)
def _fix_pattern(bank: tuple[Modes, ...]) -> tuple[ComplexArray, Array, Array, Array | None]:
    """Return the constant part of the Jacobians, and three masks, the last only if needed."""
    following = np.array([modes.gps != "holding" for modes in bank], dtype=float)
    C = np.zeros((len(bank), s.SIZE), dtype=complex)
    C[:, s.POSITION] = C[:, s.GPS_DRIFT] = np.outer(following, (1, 1j))
    C[:, s.GPS_OFFSET] = 1, 1j
    # The lag can be learned only while the wheels give the velocity.
    dated = following * [modes.wheels not in ("free", "unaligned") for modes in bank]
    unaligned = following * [modes.wheels == "unaligned" for modes in bank]
    return C, following, dated, unaligned if unaligned.any() else None


def fix_innovations(
    x: Array, bank: tuple[Modes, ...], position: complex, antenna: complex
) -> tuple[Array, Array]:
    constant, following, dated, unaligned = _fix_pattern(bank)
    C, lag, velocity = constant.copy(), following * x[:, s.LAG], planar(x, s.VELOCITY)
    forward = following * np.exp(1j * x[:, s.YAW])
    arm = antenna + x[:, s.MOUNT]
    if unaligned is not None:  # the gain says where it points
        lag *= 1 - unaligned
        per_gain = unaligned * forward * arm
        C[:, s.SKEW.start : s.SCALE + 1] = np.outer(per_gain, (1, 1j, 1))
        forward *= 1 + unaligned * (x[:, s.SCALE] + planar(x, s.SKEW) - 1)
    lever = forward * arm
    expected = np.add.reduce(constant * x, 1) + lever - lag * velocity
    C[:, s.YAW], C[:, s.MOUNT], C[:, s.LAG] = 1j * lever, forward, -dated * velocity
    C[:, s.VELOCITY] = lag[:, None] * _BACKWARDS
    return (position - expected).view(float).reshape(-1, 2), C.view(float).reshape(len(x), -1, 2)


_COMPASS_SUM = s.IDENTITY[[s.YAW, s.COMPASS_BIAS, s.COMPASS_DRIFT, s.COMPASS_OFFSET]].sum(axis=0)


def compass_innovations(
    x: Array, bank: tuple[Modes, ...], yaw: float, age: float, turn: float, sure_turn: float
) -> tuple[Array, Array]:
    """`yaw` is a mean of samples, `age` seconds old. Since then the odometer has seen `turn`.

    `sure_turn` is the same, or 0 if it may be noise.
    """
    field = np.exp(1j * (x[:, s.YAW] + x[:, s.COMPASS_BIAS]))
    iron = planar(x, s.IRON).conjugate() * field
    turning = np.array([modes.wheels != "stalled" for modes in bank], dtype=float)
    C = np.empty_like(x)
    C[:] = _COMPASS_SUM
    C[:, s.SPIN] = -age
    expected = x @ C[0] + iron.real - turning * turn * x[:, s.TURN_SCALE]
    C[:, s.YAW] = C[:, s.COMPASS_BIAS] = 1 - iron.imag
    C[:, s.TURN_SCALE] = -sure_turn * turning
    planar(C, s.IRON)[:] = field
    return ((yaw + math.pi - expected) % math.tau - math.pi)[:, None], C[:, :, None]
