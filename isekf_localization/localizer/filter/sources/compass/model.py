"""compass = yaw + bias + iron·(cos, sin) + drift + offset, and how it fails and recovers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from isekf_localization.core.arrays import Array

from ...bank.changes import Change
from ...model import state as s
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.modes import COMPASS, GPS, WHEELS, Stack, having
from ...model.motion import Step
from ...model.scales import COMMON, OCCASIONAL, RARE
from ...model.state import diagonals, planar
from .. import source
from ..gnss import faults as gnss

DEVIATIONS = ((s.COMPASS_CREEP, 3.3e-4), (s.IRON, 0.035))  # rad/s; rad that a calibration leaves
BIAS_WALK = 3e-6  # rad² per second of driving; that of an integrated gyro

OFFSET = source.Offset(COMPASS, s.COMPASS_OFFSET)
NOISY = (s.COMPASS_DRIFT, s.COMPASS_OFFSET)


def noise(hypotheses: list[Hypothesis], step: Step, context: Context) -> list[tuple[float, ...]]:
    """Return the variance that each of the `NOISY` states gains, for each hypothesis."""
    compass, dt = context.compass, step.duration
    drift, wander = compass.drift * math.expm1(2 * dt / compass.memory), compass.total * dt / 2
    return [(drift, wander * (h.modes.compass == "wandering")) for h in hypotheses]


def decay(A: Array, stack: Stack, step: Step, context: Context) -> None:
    A[:, s.COMPASS_BIAS, s.COMPASS_CREEP] = step.duration
    diagonals(A)[:, s.COMPASS_DRIFT] = math.exp(-step.duration / context.compass.memory)


def expected_heading(yaw: Any, bias: Any, iron: Any, error: Any) -> tuple[Any, Any, Any]:
    """Return the reading, its derivative by yaw or bias, and those by the iron as one number."""
    field = np.exp(1j * (yaw + bias))
    pull = iron.conjugate() * field
    return yaw + bias + pull.real + error, 1 - pull.imag, field


def innovations(
    x: Array, stack: Stack, yaw: float, age: float, turn: float, sure_turn: float
) -> tuple[Array, Array]:
    """`yaw` is a mean of samples, `age` seconds old. Since then the odometer has seen `turn`.

    `sure_turn` is the same, or 0 if it may be noise.
    """
    C, steering = np.zeros(x.shape), 1 - having(stack, WHEELS, "veering")
    error = x[:, s.COMPASS_DRIFT] + x[:, s.COMPASS_OFFSET]
    expected, C[:, s.YAW], planar(C, s.IRON)[:] = expected_heading(
        x[:, s.YAW], x[:, s.COMPASS_BIAS], planar(x, s.IRON), error
    )
    expected -= age * x[:, s.SPIN] + steering * turn * x[:, s.TURN_SCALE]
    C[:, s.COMPASS_BIAS], C[:, s.COMPASS_DRIFT : s.COMPASS_OFFSET + 1] = C[:, s.YAW], 1.0
    C[:, s.SPIN], C[:, s.TURN_SCALE] = -age, -sure_turn * steering
    return ((yaw + math.pi - expected) % math.tau - math.pi)[:, None], C[:, :, None]


def shift(h: Hypothesis, context: Context, square: float) -> None:
    OFFSET.concede(h, s.COMPASS_BIAS)


def be_right(h: Hypothesis, context: Context, square: float) -> None:
    """The robot was lifted and turned; if the fixes jumped too, it was moved as well."""
    OFFSET.concede(h, s.YAW)
    gnss.be_right(h, context, square)


def _having_been_turned(h: Hypothesis, context: Context) -> float:
    """A gyro or the course would have vouched for the heading; else only the compass did."""
    vouched = h.proven or context.by_gyro or not context.still
    # Fixes that left at the same instant, and keep leaving, show that the path has turned too.
    together = h.modes.gps == "wandering" and abs(h.faulty[GPS] - h.faulty[COMPASS]) < 1.0
    cost = source.waiting_out(h, COMPASS, context) * (not together) + OCCASIONAL * vouched
    return cost if h.faulty[COMPASS] >= 1.0 else math.inf


# fmt: off
MEND = Change("compass offset wandering", {"compass": "sound"}, OFFSET.mend, COMMON)
SUDDEN = (
    Change("compass sound wandering", {"compass": "offset"}, OFFSET.jump, RARE),
    Change("compass offset", {}, OFFSET.jump, OCCASIONAL),
    MEND,
)
GIVING_WAY = (
    Change("compass offset", {"compass": "sound"}, shift,
           lambda h, context: source.waiting_out(h, COMPASS, context) + COMMON,
           "compass", "compass offset", "new bias"),
    Change("compass wandering", {"compass": "sound"}, shift,
           RARE, "compass", "compass offset", "new bias"),
    Change("compass offset", {"compass": "sound", "gps": "sound"}, be_right,
           _having_been_turned, "compass", "heading", "turned"),
)
GRADUAL = (
    Change("compass sound", {"compass": "wandering"}, OFFSET.stray, source.straying, "compass"),
    *GIVING_WAY,
)
# fmt: on


def age(h: Hypothesis, context: Context) -> None:
    source.age_fault(h, COMPASS, context, heard=context.has_compass, agrees=True)


def is_overdue(h: Hypothesis, context: Context) -> bool:
    if h.modes.compass == "offset":
        return h.faulty[COMPASS] > h.patience(COMPASS, context)
    return source.has_wandered_long(h, COMPASS, context)
