"""The vehicles, receivers and compasses from which the simulated sets are built.

Every signal is an array over one grid of times. A sensor's mask `sent` picks its samples.

A run takes all its random numbers from one generator, so a draw that is added, removed or moved
changes every later draw, and with that the scores for which `sets` has limits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, TypeVar

import numpy as np

from benchmarks.accuracy.trial import FixSamples, Mask, ScalarSamples
from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.simulation.gauss_markov import GaussMarkov

DT = 0.05  # s between two times of the grid
COMPASS_STRIDE = 2  # grid steps between two samples of a compass

SPEED_SMOOTHING = 0.5  # s over which a route's speed is averaged
SPOT_TURN_SMOOTHING = 0.5  # s over which the yaw rate is averaged, if the vehicle turns on the spot
STEERING_SMOOTHING = 1.5  # s over which the yaw rate is averaged, if it steers
MIN_STEERING_SPEED = 0.05  # m/s; a vehicle that steers does not turn below this
MIN_SPEED_FOR_STEERING_ANGLE = 0.05  # m/s; below it the steering angle reads zero
MAX_LATERAL_ACCELERATION = 2.0  # m/s² in a turn
MAX_REVERSE_SPEED = 1.0  # m/s
STOP_PROBABILITY = 0.3  # that a straight ends with a short stop
REVERSE_PROBABILITY = 0.3  # that the vehicle reverses after a short stop
PARKING_SETTLE_TIME = 2.0  # s between reaching zero speed and counting as parked

MIN_FAULT_SCALE = 0.1  # m; see `SimulatedReceiver.fault_scale`
SPIKES_DURATION = 60.0  # s

Range = tuple[float, float]  # the limits of a uniform draw
Item = TypeVar("Item")


class World:
    """The grid of times of one run, and its random draws."""

    def __init__(self, set_name: str, seed: int, duration: float) -> None:
        self.random = np.random.default_rng([*set_name.encode(), seed])
        self.time: Array = np.arange(round(duration / DT)) * DT

    def uniform(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[int(self.random.integers(len(items)))]

    def some_of(self, items: Sequence[Item], counts: Sequence[int]) -> list[Item]:
        """Return distinct items. Their number is one of the `counts`."""
        order = self.random.permutation(len(items))
        return [items[index] for index in order[: self.one_of(counts)]]

    def sign(self) -> int:
        return self.one_of((-1, 1))

    def signed_uniform(self, low: float, high: float) -> float:
        """Return a number of either sign whose size is between `low` and `high`."""
        return self.sign() * self.uniform(low, high)

    def vector(self, low: float, high: float, count: int | None = None) -> Any:
        """Return a planar vector, or `count` of them, with any direction and such a length."""
        direction = self.random.uniform(0, math.tau, count)
        return self.random.uniform(low, high, count) * np.exp(1j * direction)

    def direction(self) -> complex:
        """Return a planar vector of length 1."""
        return complex(self.vector(1, 1))

    def during(self, start: float, duration: float) -> Mask:
        return (self.time >= start) & (self.time < start + duration)

    def every(self, period: float) -> Mask:
        return np.asarray(np.arange(len(self.time)) % round(period / DT) == 0)

    def white_noise(self, std: float | Array) -> Array:
        return np.asarray(self.random.normal(size=len(self.time)) * std)

    def planar_noise(self, std: float) -> ComplexArray:
        """Return white noise with this standard deviation on each axis."""
        return np.asarray(self.white_noise(std) + 1j * self.white_noise(std))

    def drift(self, std: float, correlation_time: float) -> ComplexArray:
        """Return a Gauss-Markov process that has this standard deviation from its start on."""
        noise = self.planar_noise(std)
        return GaussMarkov(DT, correlation_time).series(complex(noise[0]), noise[1:])


def moving_average(values: Array, window: float) -> Array:
    """Return the mean of the last `window` seconds at each sample. Before the start it is zero."""
    count = max(round(window / DT), 1)
    return np.convolve(values, np.full(count, 1 / count))[: len(values)]


def sum_before(steps: Any) -> Any:
    """Return the total of the steps before each sample, so the first total is zero."""
    return np.cumsum(steps) - steps


def held(values: Any, updated: Mask) -> Any:
    """Return the values, but repeat the previous one wherever `updated` is false."""
    return values[np.maximum.accumulate(np.where(updated, np.arange(len(updated)), 0))]


def bicycle_angles(speed: Array, yaw_rate: Array, wheelbase: float) -> Array:
    """Return the steering angles at which the bicycle model has these yaw rates."""
    divisor = np.where(abs(speed) > MIN_SPEED_FOR_STEERING_ANGLE, speed, np.inf)
    return np.asarray(np.arctan(wheelbase * yaw_rate / divisor))


class Vehicle(NamedTuple):
    """The ranges from which a vehicle's way of driving is drawn."""

    cruise_speed: Range  # m/s
    acceleration: Range  # m/s²
    turn_radius: Range = (0, 0)  # m; with 0 it turns on the spot
    drives_lanes: bool = False  # each turn is a half circle, as in mowing
    reverses: bool = True


class Start(str, Enum):
    """What a vehicle does first."""

    STRAIGHT = "straight first"
    SPOT_TURN = "turn on the spot first"  # not for a vehicle that steers
    REVERSE = "reversing first"
    CIRCLE = "circle first"
    LONG_WAIT = "long wait first"
    IN_MOTION = "boot in motion"  # the run begins at any moment of a straight or a turn


class Route:
    """The commanded speed and yaw rate: straights, turns, short stops and a little reversing.

    The first straight that ends after `park_after` seconds is followed by one long stop.
    """

    def __init__(
        self,
        world: World,
        vehicle: Vehicle,
        park_after: float = math.inf,
        start: Start = Start.STRAIGHT,
    ) -> None:
        self._world, self._vehicle = world, vehicle
        self._cruise_speed = world.uniform(*vehicle.cruise_speed)
        self._acceleration = world.uniform(*vehicle.acceleration)
        self._turn_radius = world.uniform(*vehicle.turn_radius)
        self._steers = self._turn_radius > 0
        self._speeds, self._yaw_rates = [0.0], [0.0]
        self._boot_step = 0  # the steps before it are not part of the run
        self.parked_at = math.inf  # s
        self.parked_for = 0.0  # s

        count = len(world.time)
        self._drive(speed=0.0, duration=world.uniform(3, 25))
        self._begin(start)
        run = slice(self._boot_step, self._boot_step + count)
        while len(self._speeds) < run.stop:
            self._drive_straight()
            if self._elapsed > park_after:
                self._park()
                park_after = math.inf
            elif world.uniform(0, 1) < STOP_PROBABILITY:
                self._stop_briefly()
            self._turn()

        self.speed = moving_average(np.array(self._speeds), SPEED_SMOOTHING)[run]
        turn_smoothing = STEERING_SMOOTHING if self._steers else SPOT_TURN_SMOOTHING
        self.yaw_rate = moving_average(np.array(self._yaw_rates), turn_smoothing)[run]
        if self._steers:
            self.yaw_rate[abs(self.speed) <= MIN_STEERING_SPEED] = 0.0

    @property
    def _elapsed(self) -> float:
        return (len(self._speeds) - self._boot_step) * DT

    @property
    def _reverse_speed(self) -> float:
        return -min(self._cruise_speed / 2, MAX_REVERSE_SPEED)

    def _speed_in_turn(self, radius: float) -> float:
        return min(0.7 * self._cruise_speed, math.sqrt(MAX_LATERAL_ACCELERATION * radius))

    def _begin(self, start: Start) -> None:
        """Add what comes between the first short wait and the first straight."""
        world = self._world
        if start is Start.SPOT_TURN:
            yaw_rate = world.signed_uniform(0.3, 0.8)
            angle = world.uniform(1, math.tau)
            self._drive(speed=0.0, duration=angle / abs(yaw_rate), yaw_rate=yaw_rate)
        elif start is Start.REVERSE:
            self._drive(speed=self._reverse_speed, duration=world.uniform(5, 25))
            self._drive(speed=0.0, duration=1.0)
        elif start is Start.CIRCLE:
            radius = self._turn_radius if self._steers else world.uniform(0.5, 2)
            speed = self._speed_in_turn(radius)
            duration = max(math.tau * radius / speed, world.uniform(20, 60))  # a lap or more
            self._drive(speed=speed, duration=duration, yaw_rate=world.sign() * speed / radius)
        elif start is Start.LONG_WAIT:
            self._drive(speed=0.0, duration=world.uniform(60, 120))
        elif start is Start.IN_MOTION:
            under_way = len(self._speeds) + round(STEERING_SMOOTHING / DT)
            self._drive_straight()
            self._turn()
            self._boot_step = int(world.random.integers(under_way, len(self._speeds)))

    def _drive_straight(self) -> None:
        """A straight bends a little, except in the lanes of a vehicle that turns on the spot."""
        world = self._world
        yaw_rate = world.random.normal(0, 0.01)
        if self._vehicle.drives_lanes and not self._steers:
            yaw_rate = 0.0
        speed = self._cruise_speed * world.uniform(0.7, 1.1)
        self._drive(speed=speed, duration=world.uniform(8, 35), yaw_rate=yaw_rate)

    def _park(self) -> None:
        self._drive(speed=0.0, duration=PARKING_SETTLE_TIME)
        duration = self._world.uniform(40, 110)
        self.parked_at = self._elapsed
        self.parked_for = duration - PARKING_SETTLE_TIME
        self._drive(speed=0.0, duration=duration)

    def _stop_briefly(self) -> None:
        world = self._world
        self._drive(speed=0.0, duration=world.uniform(2, 15))
        if self._vehicle.reverses and world.uniform(0, 1) < REVERSE_PROBABILITY:
            self._drive(speed=self._reverse_speed, duration=world.uniform(2, 5))
            self._drive(speed=0.0, duration=1.0)

    def _turn(self) -> None:
        world, radius = self._world, self._turn_radius
        speed = self._speed_in_turn(radius)
        yaw_rate = speed / radius if self._steers else world.uniform(0.4, 0.8)
        angle = math.pi if self._vehicle.drives_lanes else world.uniform(0.5, 2)
        self._drive(speed=speed, duration=angle / yaw_rate, yaw_rate=world.sign() * yaw_rate)

    def _drive(self, speed: float, duration: float, yaw_rate: float = 0.0) -> None:
        """Accelerate to `speed` in a straight line, and then hold it and the yaw rate."""
        ramp_steps = round(abs(speed - self._speeds[-1]) / self._acceleration / DT)
        held_steps = round(duration / DT)
        self._speeds += np.linspace(self._speeds[-1], speed, ramp_steps + 1)[1:].tolist()
        self._speeds += [speed] * held_steps
        self._yaw_rates += [0.0] * ramp_steps + [yaw_rate] * held_steps


def true_turns(
    world: World, speed: Array, yaw_rate: Array, *, turn_slip: float, veer: float
) -> Array:
    """Return the angle that the robot really turns in each step.

    The ground adds a random walk of `turn_slip` rad per √rad turned and `veer` rad per √m driven.
    """
    variance = (turn_slip**2 * abs(yaw_rate) + veer**2 * abs(speed)) * DT
    return np.asarray(yaw_rate * DT + world.white_noise(np.sqrt(variance)))


def warming_gyro(world: World, yaw: Array) -> ScalarSamples:
    """Return the yaw rates of a healthy gyro, whose bias moves to a new value as it warms up."""
    cold_bias = world.signed_uniform(0, 0.01)  # rad/s
    bias_change = world.signed_uniform(0.001, 0.008)  # rad/s
    warmth = 1 - np.exp(-world.time / world.uniform(60, 240))
    noise = world.white_noise(world.uniform(0.001, 0.005))
    turns = np.diff(yaw)
    yaw_rate = np.append(turns, turns[-1]) / DT
    return ScalarSamples(time=world.time, value=yaw_rate + cold_bias + bias_change * warmth + noise)


class ReceiverType(NamedTuple):
    """The ranges from which a receiver's errors are drawn. Each error is per axis."""

    name: str
    noise_std: Range  # m, of the white error
    drift_std: Range  # m, of the Gauss-Markov error
    correlation_time: Range  # s, of the Gauss-Markov error
    reported_std: Range | None  # m; None if the receiver reports no covariance


RTK = ReceiverType(
    name="rtk",
    noise_std=(0.008, 0.008),
    drift_std=(0.008, 0.008),
    correlation_time=(30, 30),
    reported_std=(0.014, 0.014),
)
SBAS = ReceiverType(
    name="sbas",
    noise_std=(0.03, 0.15),
    drift_std=(0.6, 1.5),
    correlation_time=(80, 250),
    reported_std=(1, 2.5),
)
NMEA = ReceiverType(
    name="nmea",
    noise_std=(0.2, 0.5),
    drift_std=(1.5, 3),
    correlation_time=(40, 120),
    reported_std=None,
)
WHITE = ReceiverType(
    name="white",
    noise_std=(0.2, 1),
    drift_std=(0, 0),
    correlation_time=(100, 100),
    reported_std=None,
)


class ReceiverOption(NamedTuple):
    """A receiver that a set may give to a robot."""

    type: ReceiverType
    rates: Sequence[float]  # Hz; one of them is drawn


@dataclass(kw_only=True)
class SimulatedReceiver:
    """One receiver during one run. Faults are added by changing its arrays."""

    noise_std: float  # m
    drift_std: float  # m
    correlation_time: float  # s
    error: ComplexArray  # m
    reported_std: Array  # m, or NaN
    sent: Mask
    faulty: Mask

    @classmethod
    def draw(cls, world: World, option: ReceiverOption) -> SimulatedReceiver:
        ranges = option.type
        noise_std = world.uniform(*ranges.noise_std)
        drift_std = world.uniform(*ranges.drift_std)
        correlation_time = world.uniform(*ranges.correlation_time)
        reported_std = world.uniform(*ranges.reported_std) if ranges.reported_std else math.nan
        return cls(
            noise_std=noise_std,
            drift_std=drift_std,
            correlation_time=correlation_time,
            error=world.drift(drift_std, correlation_time) + world.planar_noise(noise_std),
            reported_std=np.full(len(world.time), reported_std),
            sent=world.every(1 / world.one_of(option.rates)),
            faulty=np.zeros(len(world.time), dtype=bool),
        )

    @property
    def total_std(self) -> float:
        """The standard deviation of the error without faults, in metres."""
        return math.hypot(self.noise_std, self.drift_std)

    @property
    def fault_scale(self) -> float:
        """The length in metres of which faults are multiples. Worse receivers get larger faults."""
        return max(self.total_std, MIN_FAULT_SCALE)

    def add_fault(self, when: Mask, error: complex | ComplexArray) -> None:
        self.error += when * error
        self.faulty |= when

    def add_spikes(self, world: World, start: float, probability: float) -> None:
        """Make single fixes jump, each with this probability."""
        count = len(world.time)
        hit = world.during(start, SPIKES_DURATION) & (world.random.random(count) < probability)
        self.add_fault(hit, self.fault_scale * world.vector(6, 60, count))

    def add_plateau(self, world: World, start: float, max_duration: float) -> None:
        """Offset the fixes by a constant for some seconds."""
        when = world.during(start, world.uniform(5, max_duration))
        self.add_fault(when, self.fault_scale * world.vector(6, 30))

    def add_outage(self, world: World, start: float, duration: float) -> None:
        self.sent &= ~world.during(start, duration)

    def fixes(self, world: World, positions: ComplexArray) -> FixSamples:
        """Return the fixes that are sent. `positions` must already include the error."""
        return FixSamples(
            time=world.time[self.sent],
            position=positions[self.sent],
            variance=self.reported_std[self.sent] ** 2,
        )


class CompassErrorModel(NamedTuple):
    noise_std: float  # rad, of the white error
    bias_std: float  # rad, of the constant error
    iron_std: float = 0.0  # rad, of the hard-iron terms in cos(yaw) and sin(yaw)
    bias_walk: float = 0.0  # rad per √s

    def draw_errors(self, world: World, yaw: Array) -> Array:
        bias, cosine, sine = world.random.normal(0, (self.bias_std, self.iron_std, self.iron_std))
        walk = np.cumsum(world.white_noise(self.bias_walk * math.sqrt(DT)))
        slow_error = bias + cosine * np.cos(yaw) + sine * np.sin(yaw) + walk
        return np.asarray(slow_error + world.white_noise(self.noise_std))


def compass_samples(world: World, yaws: Array) -> ScalarSamples:
    """Return what a compass sends, given what it reads at each time of the grid."""
    return ScalarSamples(
        time=world.time[::COMPASS_STRIDE], value=wrap_angles(yaws[::COMPASS_STRIDE])
    )
