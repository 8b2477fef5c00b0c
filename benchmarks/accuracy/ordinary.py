"""Robots as people build them: up to two flaws that nobody has set up, and at most one fault."""

from __future__ import annotations

import math

import numpy as np

from benchmarks.accuracy import simulator
from benchmarks.accuracy.simulator import DT, Compass, Receiver, Route, Vehicle, World, averaged
from benchmarks.accuracy.trial import Fixes, Path, Series, Trial, Wheels
from isekf_localization.core.arrays import Array

DURATION = 480.0  # s
TRUTH_STRIDE = 4
VEHICLES = {
    "mower": Vehicle((0.3, 0.6), (0.3, 1), in_lanes=True),
    "skid steer": Vehicle((0.5, 1.5), (0.5, 2)),
    "delivery robot": Vehicle((1, 2.5), (0.5, 1.5), (1, 3)),
    "tractor": Vehicle((1.5, 4), (0.3, 1), (4, 8), in_lanes=True),
    "car": Vehicle((8, 22), (1, 3), (8, 25)),
    "steered car": Vehicle((5, 15), (1, 3), (8, 25)),
    "no wheels": Vehicle((4, 20), (0.7, 3), (6, 25), reverses=False),
    "boat": Vehicle((0.8, 3), (0.1, 0.5), (3, 12), reverses=False),
}
STEERED, UNWHEELED = ("tractor", "steered car"), ("no wheels", "boat")
LARGE = ("tractor", "car", "steered car")
RECEIVERS = (("rtk", (1, 5, 10)), ("rtk", (1, 5, 10)), ("sbas", (1, 5)), ("nmea", (1,)))
COMPASSES = ("magnetic", "yaw from power-on", "no compass")
WHEEL_FLAWS = (
    *("base ahead of the axle", "late wheels", "commands as twist", "one wheel's speed"),
    *("side slope", "coarse wheels", "gaps in the wheels", "raw gyro"),
)
GPS_FLAWS = ("antenna aside", "late fixes", "rare fixes")
FAULTS = ("no fault",) * 5 + ("outage",) * 3 + ("spikes", "plateau")


def draw(seed: int) -> Trial:
    return _Robot(seed).trial()


class _Robot:
    """Consecutive seeds take each vehicle, receiver and compass in turn."""

    def __init__(self, seed: int) -> None:
        self._world = world = World("ordinary", seed, DURATION)
        turn, place = divmod(seed, len(VEHICLES))
        self._vehicle = vehicle = list(VEHICLES)[place]
        turn, place = divmod(turn, len(RECEIVERS))
        self._receiver = RECEIVERS[place]
        self._compass = COMPASSES[-1 if vehicle == "no wheels" else turn % len(COMPASSES)]
        self._has_wheels, self._size = vehicle not in UNWHEELED, 2.5 if vehicle in LARGE else 1.0
        possible = [*GPS_FLAWS, *WHEEL_FLAWS * self._has_wheels]
        possible += ["float at rest" if self._receiver[0] == "rtk" else "pinned at rest"]
        possible += ["compass step"] * (self._compass != "no compass")
        self._flaws, self._fault = world.some_of(possible, (0, 1, 1, 1, 2, 2)), world.one_of(FAULTS)
        self._route = Route(world, VEHICLES[vehicle], park_after=world.between(150, 230))
        self._ground = world.drift(1.0, 20.0)  # makes speed and turn slip
        self._roughness = 0.004 if "car" in vehicle else 0.015
        self._move()

    def trial(self) -> Trial:
        world, flaws = self._world, self._flaws
        receiver = Receiver.draw(world, *self._receiver)
        # The heading counts from when the fixes have had time to show it.
        shown = np.cumsum(abs(self._steps)) > 3 + 10 * math.hypot(receiver.white, receiver.drift)
        counts = self._has_wheels & shown & (world.time > world.time[shown.argmax()] + 10)
        truth = Path(world.time, self._position, np.where(counts, self._yaw, np.nan))
        findings = {("gps", "lag")} if "late fixes" in flaws else set()
        if self._compass == "yaw from power-on" or "compass step" in flaws:
            findings.add(("heading", "offset"))
        has_gyro = "raw gyro" in flaws
        return Trial(
            (self._vehicle, self._receiver[0], self._compass, *(flaws or ["no flaw"]), self._fault),
            truth.thinned(TRUTH_STRIDE),
            self._yaw[0],
            self._fixes(receiver),
            self._wheels() if self._has_wheels else Wheels(),
            self._headings(),
            self._gyro() if has_gyro else Series(),
            frozenset(findings),
            {"motion.use_gyro": has_gyro},
        )

    def _flaw(self, name: str, low: float, high: float) -> float:
        return self._world.between(low, high) * (name in self._flaws)

    def _move(self) -> None:
        world, speed, yaw_rate = self._world, self._route.speed, self._route.yaw_rate
        if "commands as twist" in self._flaws:
            speed, yaw_rate = (
                averaged(asked, world.between(0.5, 1.5)) * (world.between(0.88, 1) + 0.05 * slip)
                for asked, slip in ((speed, self._ground.real), (yaw_rate, self._ground.imag))
            )
        self._speed, self._yaw_rate = speed, yaw_rate
        self._turns = simulator.true_turns(
            world, speed, yaw_rate, self._roughness, self._roughness / 4
        )
        self._yaw = world.between(-math.pi, math.pi) + simulator.summed(self._turns)
        steps = speed * DT * np.exp(1j * (self._yaw + self._turns / 2))
        steps += abs(steps) * self._flaw("side slope", 0.02, 0.1) / self._size * world.any_way(1, 1)
        if self._vehicle == "boat":
            steps += DT * (world.any_way(0, 0.4) + world.drift(0.1, 30.0))
        ahead = self._size * self._flaw("base ahead of the axle", 0.2, 0.6)
        self._steps, self._position = (
            steps,
            simulator.summed(steps) + ahead * np.exp(1j * self._yaw),
        )

    def _wheels(self) -> Wheels:
        world, flaws, ground = self._world, self._flaws, self._ground
        commands, steered = "commands as twist" in flaws, self._vehicle in STEERED
        speed, yaw_rate = self._speed, self._yaw_rate
        moving = abs(speed) + abs(yaw_rate) > 1e-6
        if commands:
            speed, yaw_rate = self._route.speed, self._route.yaw_rate
        aside = world.one_of((-1, 1)) * self._size * self._flaw("one wheel's speed", 0.15, 0.35)
        speed = (speed + aside * yaw_rate) * (
            world.between(0.97, 1.03) + self._roughness * ground.real
        )
        if self._vehicle == "skid steer":
            yaw_rate = yaw_rate * (world.between(1.05, 1.5) + 0.06 * ground.imag)
        else:
            yaw_rate = yaw_rate * world.between(0.95, 1.05)
        if not commands:
            speed = speed + moving * world.white(world.between(0.005, 0.03))
            noise = world.either_way(0, 0.003) + world.white(world.between(0.005, 0.02))
            yaw_rate = yaw_rate + moving * noise * (not steered)
        window = self._flaw("late wheels", 0.3, 1)
        speed, yaw_rate = averaged(speed, window), averaged(yaw_rate, window)
        curvature, sent = self._steering(speed, yaw_rate), world.every(DT)
        if "coarse wheels" in flaws:
            step = 1 / 3.6 if self._vehicle in LARGE else 0.05
            speed, sent = np.round(speed / step) * step, world.every(world.one_of((0.2, 0.5)))
        for _ in range(4 * ("gaps in the wheels" in flaws)):
            sent &= ~world.during(world.between(40, DURATION - 20), world.between(1, 6))
        return Wheels(
            world.time[sent], speed[sent], (speed * curvature if steered else yaw_rate)[sent]
        )

    def _steering(self, speed: Array, yaw_rate: Array) -> Array:
        """Return the curvature by an angle that understeers, and whose zero is a little off."""
        world, wheelbase = self._world, self._world.between(2, 3)
        angle = np.arctan(wheelbase * yaw_rate / np.where(abs(speed) > 0.05, speed, np.inf))
        angle += world.between(0, 0.002) * self._speed * self._yaw_rate
        angle += world.either_way(0, 0.003) + world.white(0.002)
        return np.asarray(np.tan(angle) / wheelbase)

    def _gyro(self) -> Series:
        world = self._world
        error = world.either_way(0.005, 0.04) + world.white(world.between(0.003, 0.02))
        return Series(world.time, self._turns / DT + error)

    def _fixes(self, receiver: Receiver) -> Fixes:
        world, flaws, (parked_at, seconds) = self._world, self._flaws, self._route.parked
        arm = self._size * self._flaw("antenna aside", 0.15, 0.5) * world.any_way(1, 1)
        antenna, late = (
            self._position + arm * np.exp(1j * self._yaw),
            self._flaw("late fixes", 0.15, 0.6),
        )
        places = np.interp(world.time - late, world.time, antenna) + receiver.error
        receiver.error[:] = 0
        if "float at rest" in flaws:
            resting, deviation = world.during(parked_at, seconds), world.between(0.15, 0.5)
            places += resting * world.drift(deviation, 15.0)
            receiver.stated[resting] = deviation
        if "pinned at rest" in flaws and self._vehicle != "boat":
            clearly_moving = abs(self._speed) + abs(self._yaw_rate) > 0.15
            places = places[np.maximum.accumulate(np.arange(len(places)) * clearly_moving)]
        if "rare fixes" in flaws:
            receiver.sent = world.every(world.between(3, 12))
        after = min(parked_at + seconds + world.between(15, 50), DURATION - 80)
        start = world.one_of((world.between(70, parked_at - 40), after))
        if self._fault == "outage":
            receiver.sent &= ~world.during(
                start, world.between(*(15, 60) if self._has_wheels else (5, 15))
            )
        elif self._fault == "spikes":
            receiver.add_spikes(world, start, 0.2)
        elif self._fault == "plateau":
            receiver.add_plateau(world, start, 30)
        return receiver.fixes(world, places + receiver.error)

    def _headings(self) -> Series:
        world, yaw = self._world, self._yaw
        if self._compass == "no compass":
            return Series()
        if self._compass == "magnetic":
            errors = Compass(world.between(0.01, 0.04), 0.1, iron=0.06).errors(world, yaw)
        else:
            errors = Compass(0.002, 0.0, walk=0.002).errors(world, yaw) - yaw[0]
        step = world.one_of((-1, 1)) * self._flaw("compass step", 0.35, 2)
        return simulator.headings(
            world, yaw + errors + step * (world.time > self._route.parked[0] + 10)
        )
