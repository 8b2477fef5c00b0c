"""The odometry's running totals, and the motion between two of them."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..significance import is_significant


class Totals(NamedTuple):
    """What the odometry has integrated so far, in its own drifting frame."""

    time: float  # s
    position: complex  # m
    yaw: float  # rad, unwrapped
    body_displacement: complex  # m, the integral of the velocity in the robot's axes
    distance: float  # m
    moving_time: float  # s
    position_variance: float  # m², from the white noise of the speeds
    yaw_variance: float  # rad², from the white noise of the yaw rates


@dataclass(slots=True)
class Increment:
    """The uncalibrated motion between two `Totals`.

    In the filter each field is a number. In the smoother it is an array, with a value per step.
    """

    duration: Any  # s
    body_displacement: Any  # m, ahead + i·left: the displacement if the robot had not turned
    turn_displacement: Any  # m that the turn adds to it, in the axes halfway through the turn
    turn: Any  # rad
    distance: Any  # m
    moving_time: Any  # s
    position_variance: Any  # m²
    yaw_variance: Any  # rad²
    final_velocity: Any  # m/s, ahead + i·left, as the wheels last reported it
    turn_is_from_gyro: Any  # whether from a gyro's own topic, or from a gyro within the twist

    @classmethod
    def between(
        cls, start: Any, end: Any, *, final_velocity: complex, turn_is_from_gyro: Any
    ) -> Increment:
        """Return the motion from `start` to `end`, each of which has the fields of `Totals`."""
        body_displacement = end.body_displacement - start.body_displacement
        chord = (end.position - start.position) * rotation(-(end.yaw + start.yaw) / 2)
        return cls(
            duration=end.time - start.time,
            body_displacement=body_displacement,
            turn_displacement=chord - body_displacement,
            turn=end.yaw - start.yaw,
            distance=end.distance - start.distance,
            moving_time=end.moving_time - start.moving_time,
            position_variance=end.position_variance - start.position_variance,
            yaw_variance=end.yaw_variance - start.yaw_variance,
            final_velocity=final_velocity,
            turn_is_from_gyro=turn_is_from_gyro,
        )

    def calibrated_turn(self, turn_scale: Any, yaw_rate_bias: Any) -> Any:
        return turn_scale * self.turn - yaw_rate_bias * self.moving_time

    @property
    def significant_turn(self) -> Any:
        return significant_turn(self.turn, self.yaw_variance)


def significant_turn(turn: Any, variance: Any) -> Any:
    """Return the turn, or 0 where it may be only noise.

    Jacobians by the turn scale use this. On a straight the reported turn is noise, from which the
    turn scale would learn to shrink.
    """
    if isinstance(turn, float):
        return turn if is_significant(turn, variance) else 0.0
    return np.where(is_significant(turn, variance), turn, 0.0)


def rotation(angle: Any) -> Any:
    """Return exp(i·angle), which turns a vector by that angle, for a number or an array."""
    return cmath.rect(1.0, angle) if type(angle) is float else np.exp(1j * angle)


class Displacement:
    """The base's calibrated displacement in the map over an increment, with its derivatives.

        value = wheel_scale · exp(i·(yaw + turn/2)) · (body_displacement
                + turn_scale·turn_displacement + i·reported turn·reference_offset)

    `yaw` is that at the start, `turn` the calibrated turn, and `wheel_scale` includes the slip.
    Each argument is a number or an array. The derivatives hold `turn` constant; the one by `turn`
    is half of `by_yaw`.
    """

    __slots__ = ("_increment", "body_to_map", "by_wheel_scale", "value")

    def __init__(
        self,
        increment: Increment,
        *,
        yaw: Any,
        turn: Any,
        wheel_scale: Any,
        turn_scale: Any,
        reference_offset: Any,
    ) -> None:
        halfway = rotation(yaw + turn / 2)
        in_body = (
            increment.body_displacement
            + increment.turn_displacement * turn_scale
            + 1j * increment.turn * reference_offset
        )
        self._increment = increment
        self.by_wheel_scale = halfway * in_body
        self.value = wheel_scale * self.by_wheel_scale
        self.body_to_map = wheel_scale * halfway  # scales and turns a reported vector

    @property
    def by_yaw(self) -> Any:
        return 1j * self.value

    @property
    def by_turn_scale(self) -> Any:
        return self.body_to_map * self._increment.turn_displacement

    @property
    def by_reference_offset(self) -> Any:
        return 1j * self._increment.significant_turn * self.body_to_map
