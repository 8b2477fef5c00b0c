"""What each hypothesis expects the sensors to say.

    fix     = position + antenna - lag·velocity + drift + offset
    compass = yaw + bias + iron·(cos, sin) + drift + offset

Each function returns a stack of innovations, and one of transposed Jacobians.
"""

from __future__ import annotations

import math

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.model import state as s
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.model.state import planar
from isekf_localization.localizer.parameters import Parameters

USUAL_LAG = 0.1  # s, of a plain receiver
EVIDENT_LAG = 0.14  # s; less may be an error of the estimate
PLAIN_RECEIVER = 2.0  # m²; those that state less have better stamps
PROMPT_RECEIVER = 0.12  # m; and so have those that scatter less


def usual_lag(stated: float, white: float, parameters: Parameters) -> float:
    """Return how late such a receiver tends to be. One that proves as fine as RTK is prompt."""
    if parameters.gps.lag or not parameters.learn.gps_lag:
        return 0.0
    return USUAL_LAG * min(stated / PLAIN_RECEIVER, (white / PROMPT_RECEIVER**2) ** 2, 1.0)


def wheel_lag(lag: float, usual: float, measured: float) -> float:
    """Return how late the wheels are, if the fixes trail them by `lag`.

    No measurement is early, so the delay is that of the later sensor. Only commands run ahead.
    """
    sure = measured * min(max(2 * lag / EVIDENT_LAG - 1, 0.0), 1.0)
    return (1 - sure) * (min(max(lag, 0.0), usual) - lag)


_FIX_SUM = np.tile((1, 1j), 3) @ s.IDENTITY[np.r_[s.POSITION, s.GPS_DRIFT, s.GPS_OFFSET]]


def fix_innovations(
    x: Array, bank: tuple[Modes, ...], position: complex, antenna: complex
) -> tuple[Array, Array]:
    unaligned = np.array([modes.wheels == "unaligned" for modes in bank])
    # The lag can be learned only while the wheels give the velocity.
    dated = [modes.wheels not in ("free", "unaligned") for modes in bank]
    lag, velocity = x[:, s.LAG] * ~unaligned, planar(x, s.VELOCITY)
    C = np.empty(x.shape, dtype=complex)
    C[:] = _FIX_SUM
    expected = x @ C[0] - lag * velocity
    C[:, s.LAG], C[:, s.VELOCITY] = -velocity * dated, lag[:, None] * (-1, -1j)
    if antenna:
        lever = antenna * np.exp(1j * x[:, s.YAW])
        # While the heading is unknown, the gain says where it points.
        C[:, s.SKEW.start : s.SCALE + 1] = np.outer(unaligned * lever, (1, 1j, 1))
        lever *= np.where(unaligned, x[:, s.SCALE] + planar(x, s.SKEW), 1.0)
        C[:, s.YAW] = 1j * lever
        expected += lever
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
    C = np.empty_like(x)
    C[:] = _COMPASS_SUM
    C[:, s.SPIN], steered = -age, np.array([modes.wheels != "veering" for modes in bank])
    expected = x @ C[0] + iron.real - steered * turn * x[:, s.TURN_SCALE]
    C[:, s.YAW] = C[:, s.COMPASS_BIAS] = 1 - iron.imag
    C[:, s.TURN_SCALE] = -sure_turn * steered
    planar(C, s.IRON)[:] = field
    return ((yaw + math.pi - expected) % math.tau - math.pi)[:, None], C[:, :, None]
