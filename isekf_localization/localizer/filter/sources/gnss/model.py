"""fix = position + antenna - lag·velocity + drift + offset"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.parameters import Parameters

from ...model import state as s
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.modes import GPS, WHEELS, Stack, having
from ...model.motion import AGILITY_BY_SPEED, FREE_SPEED, Step
from ...model.scales import SIGNIFICANT, WHILE
from ...model.state import diagonals, planar

USUAL_LAG = 0.1  # s, of a plain receiver; and the deviation of any's
EVIDENT_LAG = 0.15  # s; less may be an error of the estimate
PLAIN_RECEIVER, PROMPT_RECEIVER = 2.0, 0.12  # m² stated and m of scatter; less has better stamps
WANDER, WANDER_RATE = 0.8, 0.3  # times its everyday variance: an offset's per s, its rate's per s²

NOISY = (s.GPS_DRIFT, s.GPS_OFFSET, s.GPS_OFFSET_RATE)


def noise(hypotheses: list[Hypothesis], step: Step, context: Context) -> list[tuple[float, ...]]:
    """Return the variance that each of the `NOISY` states gains, for each hypothesis."""
    gps, dt, rows = context.gps, step.duration, list[tuple[float, ...]]()
    renewed, has_tail = math.expm1(2 * dt / gps.memory), step.travel and context.strays
    for h in hypotheses:
        drift, offset, rate = gps.drift, 0.0, 0.0
        # Real receivers stray too slowly for any one sample to tell, and much further than Gauss
        # would. So against proven wheels, the drift pulls the less the larger it is.
        if has_tail and h.proven:
            tail = abs(h.belief.vector(s.GPS_DRIFT) / 2) ** 2
            drift = max(drift, min(tail, SIGNIFICANT**2 * drift))
        if h.modes.gps == "wandering":  # as agile as a free robot, or only that would explain it
            offset = WANDER * context.gps_unit * dt
            rate = wander_rate(h, context) * math.expm1(2 * dt / WHILE)
            rate += AGILITY_BY_SPEED * abs(h.belief.vector(s.GPS_OFFSET_RATE)) ** 2 * dt
        rows.append((drift * renewed, offset, rate))
    return rows


def wander_rate(h: Hypothesis, context: Context) -> float:
    """Return the variance of a wandering offset's rate. Only a good witness can show one."""
    shown = (h.seasoned or context.placed) and context.strays
    return min(WANDER_RATE * context.gps_unit, FREE_SPEED) * shown


def decay(A: Array, stack: Stack, step: Step, context: Context) -> None:
    diagonal, dt, wandering = diagonals(A), step.duration, having(stack, GPS, "wandering")[:, None]
    diagonal[:, s.GPS_DRIFT] = math.exp(-dt / context.gps.memory)
    diagonal[:, s.GPS_OFFSET] += wandering * math.expm1(-dt / WHILE)  # in the end it returns
    diagonal[:, s.GPS_OFFSET_RATE] = wandering * diagonal[:, s.GPS_OFFSET]
    A[:, s.GPS_OFFSET, s.GPS_OFFSET_RATE] = wandering[:, :, None] * (dt * s.identity(2))


def hold(x: Array, moved: Array, A: Array, stack: Stack) -> None:
    """The offset of a receiver that holds undoes the robot's motion."""
    for row in (row for row, modes in enumerate(stack) if modes.gps == "holding"):
        moved[row, s.GPS_OFFSET] -= moved[row, s.POSITION] - x[row, s.POSITION]
        A[row, s.GPS_OFFSET] -= A[row, s.POSITION] - s.identity(x.shape[1])[s.POSITION]


def expected_fix(position: Any, error: Any, lever: Any, lag: Any = 0.0, velocity: Any = 0j) -> Any:
    """Each is a number or an array. `lever` is the antenna from the base, in the map's axes."""
    return position + error + lever - lag * velocity


def innovations(x: Array, stack: Stack, position: complex, antenna: complex) -> tuple[Array, Array]:
    unaligned = having(stack, WHEELS, "unaligned")
    dated = 1 - having(stack, WHEELS, "free unaligned")  # only wheels can show the lag
    lag, velocity = x[:, s.LAG] * (1 - unaligned), planar(x, s.VELOCITY)
    C, lever = np.empty(x.shape, dtype=complex), 0j
    C[:] = _sum_of_states(x.shape[1])
    C[:, s.LAG], C[:, s.VELOCITY] = -velocity * dated, lag[:, None] * (-1, -1j)
    if antenna:
        arm = antenna * np.exp(1j * x[:, s.YAW])
        # While the heading is unknown, the gain says where it points.
        C[:, s.SKEW.start : s.SCALE + 1] = np.outer(unaligned * arm, (1, 1j, 1))
        lever = arm * np.where(unaligned, x[:, s.SCALE] + planar(x, s.SKEW), 1.0)
        C[:, s.YAW] = 1j * lever
    error = planar(x, s.GPS_DRIFT) + planar(x, s.GPS_OFFSET)
    return as_axes(position - expected_fix(planar(x, s.POSITION), error, lever, lag, velocity), C)


def as_axes(innovations: ComplexArray, C: ComplexArray) -> tuple[Array, Array]:
    return innovations.view(float).reshape(-1, 2), C.view(float).reshape(len(C), -1, 2)


@cache
def _sum_of_states(size: int) -> Any:
    return sum((1, 1j) @ np.eye(size)[state] for state in (s.POSITION, s.GPS_DRIFT, s.GPS_OFFSET))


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
