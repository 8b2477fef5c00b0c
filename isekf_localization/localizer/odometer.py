"""Dead reckoning at the rate of the wheels, in scalars, so the matrices can step less often."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from isekf_localization.localizer.cloning import Cloneable
from isekf_localization.localizer.measurements import Motion, YawRate

STILL_SPEED = 0.005  # m/s
STILL_YAW_RATE = 0.02  # rad/s; on a robot that stands, less than this is sensor bias
SPEED_STEP = 2.0  # m/s that two samples may differ by, however close in time
MAX_ACCELERATION = 15.0  # m/s²
SHORTEST_TIMEOUT, LONGEST_TIMEOUT = 0.5, 2.5  # s; between them, three sample periods


class Reading(NamedTuple):
    """The odometer's totals, in its own drifting frame."""

    time: float
    position: complex
    yaw: float
    travel: float
    moving_time: float
    position_variance: float
    yaw_variance: float


class Step(NamedTuple):
    """The motion between two readings, in the frame of the robot at the first."""

    duration: float
    shift: complex
    turn: float
    travel: float
    moving_time: float
    position_variance: float
    yaw_variance: float
    speed: float  # the last that the wheels reported
    blind: bool  # the wheels are silent
    constant: bool  # they have reported one and the same speed throughout


class Odometer(Cloneable):
    """Integrates speed and yaw rate by the trapezoid rule, and measures their noise as it goes.

    White noise of variance r gives second differences of variance 6r. That also covers what
    sampling too slowly misses, and makes a lone bad sample declare its own error.
    """

    def __init__(self, *, measure_noise: bool) -> None:
        self.time = 0.0
        self.position = 0j
        self.yaw = self.travel = self.moving_time = 0.0
        self.speed = self.yaw_rate = 0.0
        self.constant_since = -math.inf  # when the reported speed last changed
        self._roughness = 1 / 6 if measure_noise else 0.0
        self._position_variance = self._yaw_variance = 0.0
        self._speed_change = self._yaw_rate_change = 0.0
        self._wheel_time = self._yaw_rate_time = self._gyro_time = -math.inf
        self._timeout = LONGEST_TIMEOUT
        self._silent_at = -math.inf
        self._still = self.blind = True
        self._just_refused = False

    def advance(self, time: float) -> None:
        """Hold the last velocity until `time`, or until the wheels count as silent."""
        self.blind = time > self._silent_at
        dt = (self._silent_at if self.blind else time) - self.time
        self.time = time
        if dt > 0 and not self._still:
            turn, distance = self.yaw_rate * dt, self.speed * dt
            self.position += cmath.rect(distance, self.yaw + turn / 2)
            self.yaw += turn
            self.travel += abs(distance)
            self.moving_time += dt

    def add_wheels(self, motion: Motion) -> bool:
        """Take a sample at the present time. Return False if no vehicle could have done that."""
        time, speed, yaw_rate, speed_variance, yaw_rate_variance = motion
        dt, change = time - self._wheel_time, speed - self.speed
        # A step that the next sample confirms is real.
        if abs(change) > SPEED_STEP + MAX_ACCELERATION * dt and not self._just_refused:
            self._just_refused = True
            return False
        self._just_refused = False
        was_still = self._still
        self._still = abs(speed) < STILL_SPEED and abs(yaw_rate) < STILL_YAW_RATE
        if dt > self._timeout:
            change = 0.0
        elif not (was_still and self._still):
            self.position += cmath.rect(change * dt / 2, self.yaw)
            measured = self._roughness * (change - self._speed_change) ** 2
            self._position_variance += (
                dt * dt * (measured if measured > speed_variance else speed_variance)
            )
        if time - self._gyro_time > SHORTEST_TIMEOUT:
            self._add_yaw_rate(yaw_rate, yaw_rate_variance)
        if speed != self.speed:
            self.constant_since = time
        self.speed, self._speed_change, self._wheel_time = speed, change, time
        if 3 * dt > SHORTEST_TIMEOUT or self._timeout > SHORTEST_TIMEOUT:
            # Falls slowly, because some drivers stamp their samples in bursts.
            self._timeout = min(max(3 * dt, 0.9 * self._timeout, SHORTEST_TIMEOUT), LONGEST_TIMEOUT)
        self._silent_at, self.blind = time + self._timeout, False
        return True

    def add_gyro(self, gyro: YawRate, variance: float) -> None:
        self._gyro_time = gyro.time
        self._add_yaw_rate(gyro.yaw_rate, variance)

    def _add_yaw_rate(self, yaw_rate: float, variance: float) -> None:
        dt, change = self.time - self._yaw_rate_time, yaw_rate - self.yaw_rate
        if dt > self._timeout:
            change = 0.0
        elif not self._still:
            self.yaw += change * dt / 2
            measured = self._roughness * (change - self._yaw_rate_change) ** 2
            self._yaw_variance += dt * dt * (measured if measured > variance else variance)
        self.yaw_rate, self._yaw_rate_change, self._yaw_rate_time = yaw_rate, change, self.time

    def reading(self) -> Reading:
        return Reading(
            self.time,
            self.position,
            self.yaw,
            self.travel,
            self.moving_time,
            self._position_variance,
            self._yaw_variance,
        )

    def since(self, start: Reading) -> Step:
        time, position, yaw, travel, moving_time, position_variance, yaw_variance = start
        return Step(
            self.time - time,
            (self.position - position) * cmath.rect(1.0, -yaw),
            self.yaw - yaw,
            self.travel - travel,
            self.moving_time - moving_time,
            self._position_variance - position_variance,
            self._yaw_variance - yaw_variance,
            self.speed,
            self.blind,
            self.constant_since < time,
        )
