"""A wheeled robot on a winding drive, with the errors of everyday sensors."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.measurements import Fix, Heading, Motion, SlamPose, Velocity, wrap
from isekf_localization.localizer.schema import parameter
from isekf_localization.simulation.gauss_markov import GaussMarkov

RATE_LIMITS = (0.1, 1000)  # Hz
STD_LIMITS = (0, 100)  # of a standard deviation, in its own unit
DRIFT_CORRELATION_TIME = 40.0  # s
SLAM_RANGE = 5.0  # m to the landmarks; the yaw's noise is the position's noise over this


class Truth(NamedTuple):
    time: float
    latitude: float
    longitude: float
    yaw: float = math.nan


Sample = Fix | Heading | Motion | Velocity | SlamPose | Truth


@dataclass(frozen=True)
class RobotSettings:
    seed: int = parameter(0, "Chooses the route, the biases and the noise.", "", (0, 2**31))
    latitude: float = parameter(47.0, "Where it starts.", "deg", (-90, 90))
    longitude: float = parameter(8.0, "Where it starts.", "deg", (-180, 180))
    speed: float = parameter(1.5, "Mean speed; negative reverses.", "m/s", (-50, 50))
    turn_rate: float = parameter(0.18, "Fastest turn.", "rad/s", (0, 2))
    standstill: float = parameter(1.0, "Time before it sets off.", "s", (0, 1e9))
    gps_rate: float = parameter(5.0, "Rate of fixes and truth.", "Hz", RATE_LIMITS)
    heading_rate: float = parameter(10.0, "Rate of the compass.", "Hz", RATE_LIMITS)
    odometry_rate: float = parameter(20.0, "Rate of the wheels.", "Hz", RATE_LIMITS)
    gps_noise: float = parameter(0.5, "White error per axis.", "m", STD_LIMITS)
    gps_drift: float = parameter(0.2, "Slowly wandering error per axis.", "m", STD_LIMITS)
    heading_noise: float = parameter(0.03, "White error.", "rad", STD_LIMITS)
    heading_bias: float = parameter(
        0.04, "Standard deviation of the randomly drawn bias.", "rad", STD_LIMITS
    )
    speed_noise: float = parameter(0.03, "White error.", "m/s", STD_LIMITS)
    speed_scale_error: float = parameter(
        0.015, "Standard deviation of the randomly drawn scale.", "", (0, 0.5)
    )
    yaw_rate_noise: float = parameter(0.02, "White error.", "rad/s", STD_LIMITS)
    yaw_rate_bias: float = parameter(
        0.003, "Standard deviation of the randomly drawn bias.", "rad/s", STD_LIMITS
    )
    velocity_noise: float = parameter(
        0.0, "Noise of a velocity that comes with each fix. 0 publishes none.", "m/s", STD_LIMITS
    )
    slam_noise: float = parameter(
        0.0, "Noise of a SLAM pose that comes with each fix. 0 publishes none.", "m", STD_LIMITS
    )


class SimulatedRobot:
    """Change `position`, `yaw` or `grip` between samples to carry it away or make it slip."""

    def __init__(self, settings: RobotSettings) -> None:
        self.settings = settings
        self.map = LocalMap(settings.latitude, settings.longitude)
        self._random = draw = random.Random(settings.seed)
        self.time, self.position, self.yaw = 0.0, 0j, draw.uniform(-math.pi, math.pi)
        self.grip = 1.0  # the share of the wheels' motion that moves the robot
        self._waves = [
            (math.tau / draw.uniform(*periods), draw.uniform(0, math.tau))
            for periods in ((50, 110), (45, 90), (17, 30))
        ]
        self._compass_bias = draw.gauss(0, settings.heading_bias)
        self._speed_scale = draw.gauss(1, settings.speed_scale_error)
        self._yaw_rate_bias = draw.gauss(0, settings.yaw_rate_bias)
        self._drift = self._planar_noise(settings.gps_drift)
        self._drift_process = GaussMarkov(1 / settings.gps_rate, DRIFT_CORRELATION_TIME)
        self._aids_random = random.Random(f"aids {settings.seed}")  # so they change no other draw
        self._slam_turn = self._aids_random.uniform(-math.pi, math.pi)

    def samples(self) -> Iterator[Sample]:
        """Yield the measurements, and the truth, in time order and for ever."""
        rates = self.settings.odometry_rate, self.settings.heading_rate, self.settings.gps_rate
        counts = [0, 0, 0]
        while True:
            time, sensor = min((round(counts[i] / rates[i], 9), i) for i in range(3))
            counts[sensor] += 1
            self._advance(time)
            if sensor == 0:
                yield self._motion()
            elif sensor == 1:
                yield self._heading()
            else:
                yield from self._aids()
                yield self._fix()
                yield Truth(time, *self.map.to_geodetic(self.position), self._true_yaw())

    def _wheels(self, time: float) -> tuple[float, float]:
        settings = self.settings
        effort = min(max((time - settings.standstill) / 2, 0.0), 1.0)
        pace, sweep, wiggle = (math.sin(rate * time + phase) for rate, phase in self._waves)
        return (
            effort * settings.speed * (1 + 0.3 * pace),
            effort * settings.turn_rate * (0.75 * sweep + 0.25 * wiggle),
        )

    def _advance(self, time: float) -> None:
        while self.time < time:
            end = min(self.time + 0.05, time)
            dt = (end - self.time) * self.grip
            speed, yaw_rate = self._wheels((self.time + end) / 2)
            self.position += cmath.rect(speed * dt, self.yaw + yaw_rate * dt / 2)
            self.yaw += yaw_rate * dt
            self.time = end

    def _true_yaw(self) -> float:
        far = abs(self.position) > 500  # nearer, the map's east is true to a hundredth of a degree
        return wrap(self.yaw - (self.map.convergence(self.position) if far else 0.0))

    def _motion(self) -> Motion:
        speed, yaw_rate = self._wheels(self.time)
        if speed or yaw_rate:  # encoders at rest read exactly zero
            speed = self._random.gauss(speed * self._speed_scale, self.settings.speed_noise)
            yaw_rate += self._random.gauss(self._yaw_rate_bias, self.settings.yaw_rate_noise)
        return Motion(self.time, speed, yaw_rate)

    def _heading(self) -> Heading:
        error = self._random.gauss(self._compass_bias, self.settings.heading_noise)
        return Heading(self.time, wrap(self._true_yaw() + error), self.settings.heading_noise**2)

    def _aids(self) -> Iterator[Velocity | SlamPose]:
        gauss, time = self._aids_random.gauss, self.time
        if noise := self.settings.velocity_noise:
            true = cmath.rect(self._wheels(time)[0] * self.grip, self._true_yaw())
            yield Velocity(time, gauss(true.real, noise), gauss(true.imag, noise), noise**2)
        if noise := self.settings.slam_noise:
            true = self.position * cmath.rect(1.0, -self._slam_turn)
            yaw = wrap(gauss(self.yaw - self._slam_turn, noise / SLAM_RANGE))
            yield SlamPose(time, gauss(true.real, noise), gauss(true.imag, noise), yaw)

    def _fix(self) -> Fix:
        settings = self.settings
        self._drift = self._drift_process.step(self._drift, self._planar_noise(settings.gps_drift))
        place = self.map.to_geodetic(
            self.position + self._drift + self._planar_noise(settings.gps_noise)
        )
        return Fix(self.time, *place, 0.0, settings.gps_noise**2 + settings.gps_drift**2)

    def _planar_noise(self, std: float) -> complex:
        return complex(self._random.gauss(0, std), self._random.gauss(0, std))
