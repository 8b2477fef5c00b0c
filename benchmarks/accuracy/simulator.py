"""Vehicles, receivers and compasses, of which the ordinary robots and the fleet are made.

Everything lives on one grid of times, and a sensor's `sent` picks its samples.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.trial import Fixes, Mask, Series, wrapped
from isekf_localization.core.arrays import Array, ComplexArray

DT = 0.05  # s
COMPASS_STRIDE = 2  # grid steps
SMALLEST_FAULT = 0.1  # m; a fault's size goes with the receiver's error, down to this

Range = tuple[float, float]
Item = TypeVar("Item")


class World:
    """The grid, and the random draws on it."""

    def __init__(self, name: str, seed: int, duration: float) -> None:
        self.random = np.random.default_rng([*name.encode(), seed])
        self.time: Array = np.arange(round(duration / DT)) * DT

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[int(self.random.integers(len(items)))]

    def some_of(self, items: Sequence[str], counts: Sequence[int]) -> list[str]:
        return [items[i] for i in self.random.permutation(len(items))[: self.one_of(counts)]]

    def either_way(self, low: float, high: float) -> float:
        return self.one_of((-1, 1)) * self.between(low, high)

    def any_way(self, low: float, high: float, count: int | None = None) -> Any:
        turn = self.random.uniform(0, math.tau, count)
        return self.random.uniform(low, high, count) * np.exp(1j * turn)

    def during(self, start: float, seconds: float) -> Mask:
        return (self.time >= start) & (self.time < start + seconds)

    def every(self, period: float) -> Mask:
        return np.asarray(np.arange(len(self.time)) % round(period / DT) == 0)

    def white(self, deviation: float | Array) -> Array:
        return np.asarray(self.random.normal(size=len(self.time)) * deviation)

    def scatter(self, deviation: float) -> ComplexArray:
        return np.asarray(self.white(deviation) + 1j * self.white(deviation))

    def drift(self, deviation: float, memory: float) -> ComplexArray:
        """Return a stationary Gauss-Markov process in the plane."""
        kept, steps = math.exp(-DT / memory), self.scatter(deviation)
        steps[1:] *= math.sqrt(1 - kept**2)
        return np.asarray(lfilter([1.0], [1.0, -kept], steps))


def averaged(values: Array, seconds: float) -> Array:
    """Return the mean over the time before each sample."""
    count = max(round(seconds / DT), 1)
    return np.convolve(values, np.full(count, 1 / count))[: len(values)]


def summed(steps: Any) -> Any:
    """Return the total of the steps before each sample."""
    return np.cumsum(steps) - steps


class Vehicle(NamedTuple):
    cruise: Range  # m/s
    acceleration: Range  # m/s²
    radius: Range = (0, 0)  # m; 0 turns on the spot
    in_lanes: bool = False  # each turn is a half circle
    reverses: bool = True


class Route:
    """Straights, turns, short stops and a little reversing, with one long stop if asked for."""

    def __init__(self, world: World, vehicle: Vehicle, park_after: float = math.inf) -> None:
        cruise, self._acceleration, radius = (world.between(*r) for r in vehicle[:3])
        self._speeds, self._yaw_rates = [0.0], [0.0]
        self.parked = math.inf, 0.0  # from when, and for how long
        self._go(0.0, world.between(3, 25))
        while len(self._speeds) < len(world.time):
            bend = world.random.normal(0, 0.01) * (radius > 0 or not vehicle.in_lanes)
            self._go(cruise * world.between(0.7, 1.1), world.between(8, 35), bend)
            if len(self._speeds) * DT > park_after:
                self._go(0.0, 2.0)
                park_after, seconds = math.inf, world.between(40, 110)
                self.parked = len(self._speeds) * DT, seconds - 2.0
                self._go(0.0, seconds)
            elif world.between(0, 1) < 0.3:
                self._go(0.0, world.between(2, 15))
                if vehicle.reverses and world.between(0, 1) < 0.3:
                    self._go(-min(cruise / 2, 1.0), world.between(2, 5))
                    self._go(0.0, 1.0)
            speed = min(0.7 * cruise, math.sqrt(2 * radius))  # at most 2 m/s² sideways
            yaw_rate = speed / radius if radius else world.between(0.4, 0.8)
            angle = math.pi if vehicle.in_lanes else world.between(0.5, 2)
            self._go(speed, angle / yaw_rate, world.one_of((-1, 1)) * yaw_rate)
        count = len(world.time)
        self.speed = averaged(np.array(self._speeds), 0.5)[:count]
        self.yaw_rate = averaged(np.array(self._yaw_rates), 1.5 if radius else 0.5)[:count]
        if radius:
            self.yaw_rate *= abs(self.speed) > 0.05

    def _go(self, speed: float, seconds: float, yaw_rate: float = 0.0) -> None:
        steps = round(abs(speed - self._speeds[-1]) / self._acceleration / DT)
        self._speeds += np.linspace(self._speeds[-1], speed, steps + 1)[1:].tolist()
        self._speeds += [speed] * round(seconds / DT)
        self._yaw_rates += [0.0] * steps + [yaw_rate] * round(seconds / DT)


def true_turns(
    world: World, speed: Array, yaw_rate: Array, per_turn: float, per_way: float
) -> Array:
    """Return each step's turn. The ground adds so much per √rad turned, and per √m driven."""
    variance = (per_turn**2 * abs(yaw_rate) + per_way**2 * abs(speed)) * DT
    return np.asarray(yaw_rate * DT + world.white(np.sqrt(variance)))


@dataclass
class Receiver:
    white: float  # m per axis
    drift: float
    memory: float  # s
    error: ComplexArray
    stated: Array  # m, or NaN
    sent: Mask
    faulty: Mask

    @classmethod
    def draw(cls, world: World, kind: str, hertz: Sequence[float]) -> Receiver:
        white, drift, memory, stated = (
            world.between(*r) if r else math.nan for r in RECEIVERS[kind]
        )
        error = world.drift(drift, memory) + world.scatter(white)
        sent, stated_all = world.every(1 / world.one_of(hertz)), np.full(len(error), stated)
        return cls(white, drift, memory, error, stated_all, sent, np.zeros_like(sent))

    @property
    def unit(self) -> float:
        return max(math.hypot(self.white, self.drift), SMALLEST_FAULT)

    def spoil(self, when: Mask, error: Any) -> None:
        self.error += when * error
        self.faulty |= when

    def add_spikes(self, world: World, start: float, share: float) -> None:
        hit = world.during(start, 60) & (world.random.random(len(world.time)) < share)
        self.spoil(hit, self.unit * world.any_way(6, 60, len(hit)))

    def add_plateau(self, world: World, start: float, longest: float) -> None:
        self.spoil(world.during(start, world.between(5, longest)), self.unit * world.any_way(6, 30))

    def fixes(self, world: World, places: ComplexArray) -> Fixes:
        return Fixes(world.time[self.sent], places[self.sent], self.stated[self.sent] ** 2)


RECEIVERS: dict[str, tuple[Range | None, ...]] = {  # white error, drift, its memory, what is stated
    "rtk": ((0.008, 0.008), (0.008, 0.008), (30, 30), (0.014, 0.014)),
    "sbas": ((0.03, 0.15), (0.6, 1.5), (80, 250), (1, 2.5)),
    "nmea": ((0.2, 0.5), (1.5, 3), (40, 120), None),
    "white": ((0.2, 1), (0, 0), (100, 100), None),
}


class Compass(NamedTuple):
    """Deviations in radians. The bias walks by `walk` per √s."""

    white: float
    bias: float
    iron: float = 0.0
    walk: float = 0.0

    def errors(self, world: World, yaw: Array) -> Array:
        bias, cosine, sine = world.random.normal(0, (self.bias, self.iron, self.iron))
        wandering = np.cumsum(world.white(self.walk * math.sqrt(DT)))
        lasting = bias + cosine * np.cos(yaw) + sine * np.sin(yaw) + wandering
        return np.asarray(lasting + world.white(self.white))


def headings(world: World, yaws: Array) -> Series:
    return Series(world.time[::COMPASS_STRIDE], wrapped(yaws[::COMPASS_STRIDE]))
