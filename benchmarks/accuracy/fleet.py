"""Robots that match their error model, with up to two faults each."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import simulator
from benchmarks.accuracy.oracle import Secrets, WheelErrors
from benchmarks.accuracy.simulator import DT, Compass, Receiver, Route, Vehicle, World
from benchmarks.accuracy.trial import Path, Series, Trial, Wheels
from isekf_localization.core.arrays import Array

DURATION = 420.0  # s


class _Robot(NamedTuple):
    vehicle: Vehicle
    slip: float  # m per √m
    turn_slip: float  # rad per √rad
    veer: float  # rad per √m


ROBOTS = {
    "mower": _Robot(Vehicle((0.3, 0.6), (0.3, 0.6), in_lanes=True), 0.03, 0.04, 0.008),
    "skid steer": _Robot(Vehicle((0.5, 1.5), (0.5, 1.5)), 0.03, 0.06, 0.008),
    "delivery robot": _Robot(Vehicle((1, 2), (1, 2), (2, 4)), 0.015, 0.015, 0.008),
    "car": _Robot(Vehicle((4, 12), (1, 3), (7, 15)), 0.015, 0.015, 0.001),
}
RECEIVERS = (("rtk", (5, 10)), ("sbas", (1, 5, 10)), ("nmea", (1,)), ("white", (5, 10)))
COMPASSES = ("magnetic", "two antennas", "yaw from power-on", "no compass")
GPS_FAULTS = ("spikes", "plateau", "multipath", "degraded", "outage", "false return", "bad start")
COMPASS_FAULTS, WHEEL_FAULTS = ("compass offset", "compass noise"), ("stall", "carried")


def draw(seed: int) -> tuple[Trial, Secrets]:
    """Consecutive seeds take each robot, receiver and compass in turn."""
    world = World("fleet", seed, DURATION)
    name, receiver_kind = list(ROBOTS)[seed % 4], RECEIVERS[seed // 4 % 4]
    compass_kind, robot = COMPASSES[seed // 16 % 4], ROBOTS[name]
    possible = GPS_FAULTS + COMPASS_FAULTS * (compass_kind != "no compass")
    faults = world.some_of(possible + WHEEL_FAULTS * (name != "car"), (0, 1, 1, 2))
    starts = dict(zip(faults, (world.between(100, 150), world.between(260, 300)), strict=False))
    wheels, errors, truth = _drive(world, robot, starts, skids=name == "skid steer")
    receiver = Receiver.draw(world, *receiver_kind)
    for fault, start in starts.items():
        _add_gps_fault(world, receiver, fault, start)
    compass = _compass(world, compass_kind)
    yaws, disturbance = truth.yaw + compass.errors(world, truth.yaw), _disturbance(world, starts)
    trial = Trial(
        (name, receiver_kind[0], compass_kind, *(faults or ["no fault"])),
        truth.thinned(simulator.COMPASS_STRIDE),
        truth.yaw[0],
        receiver.fixes(world, truth.position + receiver.error),
        wheels,
        Series() if compass_kind == "no compass" else simulator.headings(world, yaws + disturbance),
    )
    return trial, Secrets(errors, receiver, compass, disturbance != 0)


def _drive(
    world: World, robot: _Robot, starts: dict[str, float], *, skids: bool
) -> tuple[Wheels, WheelErrors, Path]:
    route = Route(world, robot.vehicle)
    stalled = world.during(starts.get("stall", math.inf), world.between(4, 15))
    lifted = world.during(starts.get("carried", math.inf), 12)
    noises = world.between(0.005, 0.03), world.between(0.005, 0.02)
    errors = WheelErrors(*robot[1:], *noises, 0.3 if skids else 0.03, stalled | lifted)
    moving = (abs(route.speed) + abs(route.yaw_rate) > 1e-9) & ~lifted
    # A route gives each step's mean, and a sample is of the instant between two steps.
    speed, yaw_rate = (
        simulator.averaged(v, 2 * DT) * ~lifted for v in (route.speed, route.yaw_rate)
    )
    speed = speed * world.between(0.97, 1.03) + moving * world.white(errors.speed_noise)
    yaw_rate = yaw_rate * world.between(*(1.05, 1.5) if skids else (0.95, 1.05))
    yaw_rate += moving * (world.either_way(0, 0.003) + world.white(errors.yaw_rate_noise))

    true_speed, true_rate = route.speed * ~stalled, route.yaw_rate * ~stalled
    turns = simulator.true_turns(world, true_speed, true_rate, robot.turn_slip, robot.veer)
    slip = robot.slip * np.sqrt(abs(true_speed) * DT)
    steps = true_speed * DT + world.white(slip) + 0.5j * world.white(slip)
    steps[lifted], turns[lifted] = world.between(0.6, 1.2) * DT, world.either_way(0, 0.2) * DT
    yaw = world.between(-math.pi, math.pi) + simulator.summed(turns)
    position = simulator.summed(steps * np.exp(1j * (yaw + turns / 2)))
    return Wheels(world.time, speed, yaw_rate), errors, Path(world.time, position, yaw)


def _add_gps_fault(world: World, receiver: Receiver, fault: str, start: float) -> None:
    unit = receiver.unit
    if fault == "spikes":
        receiver.add_spikes(world, start, 0.25)
    elif fault == "plateau":
        receiver.add_plateau(world, start, 35)
    elif fault == "multipath":
        seconds = world.between(20, 50)
        out_and_back = np.sin(np.pi * (world.time - start) / seconds) ** 2
        receiver.spoil(world.during(start, seconds), unit * world.any_way(8, 25) * out_and_back)
    elif fault == "degraded":  # and it admits to half of that
        spell = world.during(start, world.between(20, 60))
        receiver.spoil(spell, world.drift(5 * unit, 15.0))
        receiver.stated = np.hypot(receiver.stated, spell * 2.5 * unit)
    elif fault in ("outage", "false return"):
        seconds = world.between(15, 60)
        receiver.sent &= ~world.during(start, seconds)
        wrong_for = world.between(2, 10) * (fault == "false return")
        receiver.spoil(world.during(start + seconds, wrong_for), unit * world.any_way(20, 60) + 30)
    elif fault == "bad start":
        seconds = world.between(3, 15)
        fading = 1 - world.time / seconds
        receiver.spoil(world.during(0, seconds), unit * world.any_way(10, 40) * fading)


def _compass(world: World, kind: str) -> Compass:
    return {
        "magnetic": Compass(world.between(0.01, 0.04), 0.2, iron=0.08, walk=1e-4),
        "two antennas": Compass(world.between(0.003, 0.01), 0.02),
        "yaw from power-on": Compass(0.002, 2.0, walk=0.002),
        "no compass": Compass(1.0, 0.0),
    }[kind]


def _disturbance(world: World, starts: dict[str, float]) -> Array:
    offset, noise = (
        world.during(starts.get(f, math.inf), world.between(5, 40)) for f in COMPASS_FAULTS
    )
    return np.asarray(
        offset * world.either_way(0.3, 2) + noise * world.random.uniform(0, 2, len(noise))
    )
