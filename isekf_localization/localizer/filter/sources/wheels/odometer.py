"""Dead reckoning at the rate of the wheels, in scalars, so the matrices can step less often."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import Motion, YawRate

from ...model.cloning import Cloneable
from ...model.motion import Step
from ...model.scales import JITTER, SIGNIFICANT, SILENT_AFTER, SILENT_PERIODS, WHILE
from .gyro import STILL_YAW_RATE, Gyro, Rest

STILL_SPEED = 0.005  # m/s; less is an encoder's jitter
MAX_STEP = 2.0  # m/s or rad/s that two samples may differ by, however close in time
MAX_ACCELERATION = 15.0  # m/s² or rad/s²; beyond any tyre's grip
SHORTEST_TIMEOUT = 0.5  # s
TIMEOUT_KEPT = 0.9  # share, from one sample to the next
UNSEEN_TURNING = 0.02  # rad² per second of driving, where nothing gives a yaw rate
NARROW_BAND, BRAKING = 0.15, 0.75  # m/s, below which no car creeps; a share of the recent speed
SCATTER = 0.002  # share of the speed; measured wheels are rougher from one sample to the next
COMMAND_SHARE, COMMAND_BAND = 0.65, 0.15  # of smooth speeds: commands, and the band below


class DeadBand(Cloneable):
    """Finds the speed below which a driver reports zero, as a car's often does."""

    def __init__(self) -> None:
        self.width, self._slowest = 0.0, math.inf  # m/s
        self._speed = self._recent = 0.0  # the last, and the mean of the last second
        self._is_braking = False  # gently, so that slower speeds should follow

    def hear(self, speed: float, dt: float) -> None:
        if speed < STILL_SPEED:
            self.width = self._slowest if self._is_braking else self.width
            self._speed, self._recent, self._is_braking = 0.0, 0.0, False
            return
        if speed < self._slowest:
            self.width, self._slowest = min(self.width, speed), speed
        self._recent += (speed - self._recent) * (dt if dt < 1 else 1.0)
        self._is_braking = SIGNIFICANT * abs(speed - self._speed) < speed < BRAKING * self._recent
        self._speed = speed


class Reading(NamedTuple):
    """The odometer's totals, in its own drifting frame."""

    time: float
    position: complex
    yaw: float
    rolled: complex  # the integral of the velocity, as if the robot never turned
    travel: float
    moving_time: float
    position_variance: float
    yaw_variance: float


class Odometer(Cloneable):
    """Integrates velocity and yaw rate by the trapezoid rule, and measures their noise as it goes.

    White noise of variance r gives second differences of variance 6r. That also covers what
    sampling too slowly misses, and makes a lone bad sample declare its own error.
    """

    parts = ("_dead_band",)

    def __init__(self, *, measure_noise: bool) -> None:
        self.time = 0.0
        self.position = self.rolled = self.velocity = 0j
        self.yaw = self.yaw_rate = self.travel = self.moving_time = 0.0
        self.blind = True  # the wheels are silent
        self.still = True  # they report no motion
        self.believed = True  # whoever can judge them says so here
        self.knows_turn = True  # the wheels or a gyro give a yaw rate
        self.gyro, self.rest = Gyro(), Rest()
        self._smooth = 0.0  # the share of the latest speeds that had no scatter
        self._roughness = 1 / 6 if measure_noise else 0.0
        self._position_variance = self._yaw_variance = 0.0
        self._velocity_change, self._yaw_rate_change = 0j, 0.0
        self._wheel_time = self._yaw_rate_time = -math.inf
        self._timeout = SILENT_AFTER
        self._wheels_until = self._gyro_until = -math.inf  # when each counts as silent
        self._refused: complex | None = None  # the last velocity, if it was impossible
        self._restless = 0.0
        self._dead_band = DeadBand()
        self._gyro_news = YawRate(-math.inf, 0.0)  # its latest new value

    @property
    def standing(self) -> bool:
        """Whether wheels that work report no motion."""
        return self.still and self.believed and not self.blind

    @property
    def turning(self) -> bool:
        """Whether `yaw_rate` is fresh, and more than the noise of a robot at rest."""
        if self.time <= self._gyro_until:
            return not self.standing or self.gyro.turned > 0
        return not (self.blind or self.still)

    @property
    def measured(self) -> float:
        """1 if the speeds scatter as measurements do, and down to 0 if they may be commands."""
        return min(max((COMMAND_SHARE - self._smooth) / COMMAND_BAND, 0.0), 1.0)

    @property
    def by_gyro(self) -> bool:
        return self.time <= self._gyro_until

    @property
    def inertial(self) -> bool:
        return self.time <= self._gyro_until or self._restless > SHORTEST_TIMEOUT

    def silence(self, step: Step) -> float:
        """Return the seconds at the end of `step` in which the wheels counted as silent."""
        return min(max(self.time - self._wheels_until, 0.0), step.duration)

    def advance(self, time: float) -> None:
        """Hold the last samples until `time`, or until their sensors count as silent."""
        start = self.time
        if time <= start and time <= self._wheels_until:
            return
        turning, self.time, self.blind = self.turning, time, time > self._wheels_until
        if not turning:
            return
        rolling = moving = time - start
        if self.still or self.blind:
            rolling = 0.0 if self.still else max(self._wheels_until - start, 0.0)
            moving = max(min(time, self._gyro_until) - start, rolling)
        way, turn = self.velocity * rolling, self.yaw_rate * moving
        self.position += way * cmath.rect(1.0, self.yaw + turn / 2)
        self.rolled += way
        self.yaw += turn
        self.travel += abs(way)
        self.moving_time += moving

    def at(self, time: float) -> Odometer:
        """Return what it would be at a later time, if no sample came."""
        if time <= self.time:
            return self
        later = self.clone()
        later.advance(time)
        return later

    def add_wheels(self, motion: Motion) -> bool:
        """Take a sample at the present time. Return False if no vehicle could have done that."""
        time, speed, yaw_rate, speed_variance, yaw_rate_variance, lateral_speed, has_yaw_rate = (
            motion
        )
        velocity = complex(speed, lateral_speed)
        dt, change = time - self._wheel_time, velocity - self.velocity
        if self._refused is None:
            impossible = abs(change) > MAX_STEP + MAX_ACCELERATION * dt
        else:  # a step that lasts is real, but a high speed that leaps to zero is a lost signal
            impossible = self._refused == velocity == 0 and abs(change) > 2 * MAX_STEP
        self._refused = velocity if impossible else None
        if impossible:
            return False
        was_still, self.blind, pace = self.still, False, abs(velocity)
        self.still = pace < STILL_SPEED and abs(yaw_rate) < STILL_YAW_RATE
        # At rest, encoders give a yaw rate of exactly 0, and a gyro never does.
        live = self.still and yaw_rate and not velocity
        if self._restless <= SHORTEST_TIMEOUT:
            self._restless = self._restless + min(dt, SHORTEST_TIMEOUT / 2) if live else 0.0
        if live and self.believed and dt <= self._timeout and not self.by_gyro:
            self.rest = self.rest.including(dt, yaw_rate, yaw_rate - self.yaw_rate)
        elif was_still:
            self.rest = Rest()
        if dt > self._timeout:
            change = 0j
        elif was_still and self.still:
            if (width := self._dead_band.width) > NARROW_BAND:
                self._position_variance += width**2 * dt  # a creep that changes each second
        else:
            self._dead_band.hear(pace, dt)
            self.position += change * cmath.rect(dt / 2, self.yaw)
            self.rolled += change * dt / 2
            bend = abs(change - self._velocity_change)
            self._position_variance += dt * dt * max(self._roughness * bend**2, speed_variance)
            if pace > STILL_SPEED:
                smooth, memory = bend < SCATTER * pace, min(self.moving_time, WHILE) + 2 * JITTER
                self._smooth += (smooth - self._smooth) * dt / (dt + memory)
        self.knows_turn = has_yaw_rate or time <= self._gyro_until
        if not self.knows_turn:
            yaw_rate_variance = UNSEEN_TURNING / dt if dt else 0.0
        possible = time <= self._gyro_until or self._add_yaw_rate(yaw_rate, yaw_rate_variance)
        self.velocity, self._velocity_change, self._wheel_time = velocity, change, time
        if SILENT_PERIODS * dt > SHORTEST_TIMEOUT or self._timeout > SHORTEST_TIMEOUT:
            # Falls slowly, because some drivers stamp their samples in bursts.
            self._timeout = min(
                max(SILENT_PERIODS * dt, TIMEOUT_KEPT * self._timeout, SHORTEST_TIMEOUT),
                SILENT_AFTER,
            )
        self._wheels_until = time + self._timeout
        return possible

    def add_gyro(self, gyro: YawRate, variance: float) -> str | None:
        """Take a sample in place of the wheels' yaw rate, or return what is wrong with it."""
        time, yaw_rate = gyro
        if yaw_rate != self._gyro_news.yaw_rate:
            self._gyro_news = gyro
        elif time - self._gyro_news.time > SILENT_AFTER:  # no live gyro is that steady
            return "unset" if abs(yaw_rate - self.yaw_rate) > 2 * STILL_YAW_RATE else None
        self._gyro_until = time + SHORTEST_TIMEOUT
        self.gyro = self.gyro.clone()
        self.gyro.hear(time, yaw_rate, still=self.still and not self.blind, believed=self.believed)
        return None if self._add_yaw_rate(yaw_rate - self.gyro.bias, variance) else "impossible"

    def _add_yaw_rate(self, yaw_rate: float, variance: float) -> bool:
        dt, change = self.time - self._yaw_rate_time, yaw_rate - self.yaw_rate
        # A gyro's glitch can span several samples, so only time makes a step believable.
        if abs(change) > MAX_STEP + MAX_ACCELERATION * dt:
            return False
        self.yaw_rate, self._yaw_rate_time = yaw_rate, self.time
        if dt > self._timeout:
            change = 0.0
        elif self.turning:
            self.yaw += change * dt / 2
            measured = self._roughness * (change - self._yaw_rate_change) ** 2
            self._yaw_variance += dt * dt * (measured if measured > variance else variance)
        self._yaw_rate_change = change
        return True

    def reading(self) -> Reading:
        place = self.position, self.yaw, self.rolled, self.travel, self.moving_time
        return Reading(self.time, *place, self._position_variance, self._yaw_variance)

    def since(self, start: Reading) -> Step:
        straight = self.rolled - start.rolled
        chord = (self.position - start.position) * cmath.rect(1.0, -(self.yaw + start.yaw) / 2)
        return Step(
            self.time - start.time,
            straight,
            chord - straight,
            self.yaw - start.yaw,
            self.travel - start.travel,
            self.moving_time - start.moving_time,
            self._position_variance - start.position_variance,
            self._yaw_variance - start.yaw_variance,
            self.velocity,
            self.inertial,
        )
