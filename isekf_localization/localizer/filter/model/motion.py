"""How the robot moves on its wheels and without them, for filter, output and smoother alike."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from typing import Any

import numpy as np

from .scales import SIGNIFICANT

# What even the best wheels get wrong. Their lasting slip is measured.
SLIP = 1.5e-3  # m² per metre
VEER, TURN_SLIP = 5e-6, 1e-3  # rad² per metre, and per radian
YAW_MARGIN = 15.0  # times the white noise of their yaw rate; so much more of it is not white
GYRO_SHARE = 0.03  # of such an error is left if a gyro or a compass checks the turn

# How the robot moves when they are of no use.
ACCELERATION = 0.2  # (m/s)² per second
AGILITY_BY_SPEED, AGILITY_BY_TOP_SPEED = 0.04, 2.5e-3  # more per (m/s)² of each
MANOEUVRE = 9.0  # (m/s)² per second, of a vehicle that brakes, turns or pulls away
CAR_SPEED = 15.0  # m/s; a vehicle that has never shown its wheels may be a car
FREE_SPEED, FREE_SPIN = 1.0, 0.1  # (m/s)² and (rad/s)² that it can change within a second


@dataclass(slots=True)  # quicker than a tuple to make and to read
class Step:
    """The motion between two readings of the odometer."""

    duration: float
    straight: complex  # the way, if the robot did not turn
    bend: complex  # what the turn makes of that, as seen halfway through it
    turn: float
    travel: float
    moving_time: float
    position_variance: float
    yaw_variance: float
    velocity: complex  # the last that the wheels reported: forward + i·left
    inertial: bool  # the turn is a gyro's, whether heard apart or within the twist


def wheel_turn(turn_scale: Any, rate_bias: Any, step: Step) -> Any:
    return turn_scale * step.turn - rate_bias * step.moving_time


class Roll:
    """The wheels' `move` over a step. Each argument is a number, or an array of them."""

    __slots__ = ("_step", "move", "per_gain", "per_metre")

    def __init__(self, yaw: Any, turn: Any, gain: Any, turn_scale: Any, pivot: Any, step: Step):
        angle = 1j * (yaw + turn / 2)
        halfway = cmath.exp(angle) if type(angle) is complex else np.exp(angle)
        self.per_gain = halfway * (step.straight + step.bend * turn_scale + 1j * step.turn * pivot)
        self.move, self.per_metre, self._step = gain * self.per_gain, gain * halfway, step

    def derivatives(self) -> tuple[Any, Any, Any, Any]:
        """Return those by the gain, the yaw, the turn scale and the pivot, at a given turn.

        The one by the turn is half that by the yaw.
        """
        step, sure_turn = self._step, beyond_noise(self._step.turn, self._step.yaw_variance)
        by_pivot = 1j * sure_turn * self.per_metre
        return self.per_gain, 1j * self.move, self.per_metre * step.bend, by_pivot


def beyond_noise(turn: float, variance: float) -> float:
    """On a straight the reported turn is noise, from which the turn scale would learn to shrink."""
    return turn * (turn**2 > SIGNIFICANT**2 * variance)


def wheel_noise(step: Step) -> tuple[float, float]:
    """Return the variance that sound wheels add to each axis of the position, and to the yaw."""
    veer = VEER * step.travel + TURN_SLIP * abs(step.turn) + YAW_MARGIN * step.yaw_variance
    veer = veer * GYRO_SHARE**step.inertial + step.yaw_variance
    return step.position_variance + SLIP * step.travel, veer


def agility(speed: Any, top_speed: float) -> Any:
    """Return the variance that a free robot's velocity gains per second."""
    return ACCELERATION + AGILITY_BY_SPEED * speed * speed + AGILITY_BY_TOP_SPEED * top_speed**2
