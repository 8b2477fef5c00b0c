"""The odometry's running totals, and the motion between two of them."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ..significance import is_significant

LEAST_TIME = 1e-12  # s; it avoids a division by zero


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
    final_yaw_rate: Any  # rad/s, likewise
    turn_is_from_gyro: Any  # whether from a gyro's own topic, or from a gyro within the twist

    @classmethod
    def between(
        cls,
        start: Any,
        end: Any,
        *,
        final_velocity: complex,
        final_yaw_rate: float,
        turn_is_from_gyro: Any,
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
            final_yaw_rate=final_yaw_rate,
            turn_is_from_gyro=turn_is_from_gyro,
        )

    @property
    def mean_speed(self) -> Any:
        """The speed in m/s while the robot moved."""
        return self.distance / (self.moving_time + LEAST_TIME)

    def turn_terms(self, turn: Any) -> tuple[Any, ...]:
        """Return the factors on the states `TURN_CALIBRATION` that give the calibrated turn.

        Pass `self.turn` for the turn itself, and `self.significant_turn` for its Jacobian.
        """
        speed = self.mean_speed
        of_wheels = turn, -self.moving_time, -self.body_displacement.real, -turn * speed * speed
        of_gyro = turn, -self.moving_time
        if isinstance(self.turn_is_from_gyro, np.ndarray):
            return (
                *(np.where(self.turn_is_from_gyro, 0.0, term) for term in of_wheels),
                *(np.where(self.turn_is_from_gyro, term, 0.0) for term in of_gyro),
            )
        return (0.0, 0.0, 0.0, 0.0, *of_gyro) if self.turn_is_from_gyro else (*of_wheels, 0.0, 0.0)

    @property
    def significant_turn(self) -> Any:
        return significant_turn(self.turn, self.yaw_variance)


class TurnCalibration(NamedTuple):
    """The values of the states `TURN_CALIBRATION` in one hypothesis, for use in scalars."""

    turn_scale: float
    yaw_rate_bias: float
    steering_offset: float
    understeer: float
    gyro_scale: float
    gyro_bias: float

    def scale(self, increment: Increment) -> float:
        return self.gyro_scale if increment.turn_is_from_gyro else self.turn_scale

    def turn(self, increment: Increment) -> float:
        turn: float = sum(map(mul, self, increment.turn_terms(increment.turn)))
        return turn

    def yaw_rate(self, increment: Increment) -> float:
        """Return the calibrated yaw rate at the end of an increment, while the robot moves."""
        rate: float = increment.final_yaw_rate
        if increment.turn_is_from_gyro:
            return self.gyro_scale * rate - self.gyro_bias
        speed: float = increment.final_velocity.real
        scale = self.turn_scale - self.understeer * speed * speed
        return scale * rate - self.yaw_rate_bias - self.steering_offset * speed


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
    """The calibrated displacement in the map of a point on the robot, with its derivatives.

        rolled = body_displacement + turn_scale·turn_displacement
        value  = exp(i·(yaw + turn/2)) · (wheel_scale·rolled + 2i·sin(turn/2)·lever_arm)

    `yaw` is that at the start, `turn` the calibrated turn, and `wheel_scale` includes the slip.
    `lever_arm` leads from the point whose speed the wheels report. Each argument is a number or an
    array. The derivatives hold the other arguments constant.
    """

    __slots__ = (
        "_half_turn",
        "_halfway",
        "_increment",
        "_lever_arm",
        "_wheel_scale",
        "by_wheel_scale",
        "value",
    )

    def __init__(
        self,
        increment: Increment,
        *,
        yaw: Any,
        turn: Any,
        wheel_scale: Any,
        turn_scale: Any,
        lever_arm: Any,
    ) -> None:
        self._increment = increment
        self._wheel_scale = wheel_scale
        self._lever_arm = lever_arm
        self._half_turn = rotation(turn / 2)
        self._halfway = rotation(yaw) * self._half_turn
        rolled = increment.body_displacement + increment.turn_displacement * turn_scale
        self.by_wheel_scale = self._halfway * rolled
        swing = 2j * self._half_turn.imag * lever_arm
        self.value = wheel_scale * self.by_wheel_scale + self._halfway * swing

    def final_velocity(self, turn_scale: Any) -> Any:
        """Return the point's velocity in the map at the end."""
        increment = self._increment
        swing = 1j * increment.final_yaw_rate * turn_scale * self._lever_arm
        in_body = self._wheel_scale * increment.final_velocity + swing
        return self._halfway * self._half_turn * in_body

    @property
    def by_yaw(self) -> Any:
        return 1j * self.value

    @property
    def by_turn(self) -> Any:
        return 1j * (self.value / 2 + self._halfway * self._half_turn.real * self._lever_arm)

    @property
    def by_turn_scale(self) -> Any:
        return self._wheel_scale * self._halfway * self._increment.turn_displacement

    @property
    def by_lever_arm(self) -> Any:
        """This is 0 where the turn may be only noise, from which the lever arm would shrink."""
        is_turning = self._increment.significant_turn != 0
        return np.where(is_turning, 2j * self._half_turn.imag * self._halfway, 0.0)
