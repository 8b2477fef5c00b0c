"""The few seconds that decide a real drive's score, laid over a run that is otherwise healthy.

In the last two kinds the fixes are right and the wheels lie, so never giving way does not pay.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count, islice

import numpy as np

from benchmarks.accuracy import ordinary
from benchmarks.accuracy.simulator import World
from benchmarks.accuracy.trial import Fixes, Series, Trial, Wheels, wrapped
from isekf_localization import IsekfError
from isekf_localization.core.arrays import ComplexArray

BEFORE, AFTER = 120.0, 200.0  # s of the run on either side of the event's start
ATTEMPTS = 500
DOPPLER_NOISE = 0.05  # m/s


def draw(host: Callable[[int], Trial], seed: int) -> Trial:
    """Consecutive seeds take each kind in turn. `host` draws the runs to choose from."""
    world, (kind, spoil) = World("events", seed, 0.0), KINDS[seed % len(KINDS)]
    for _ in range(ATTEMPTS):
        trial = host(int(world.random.integers(2**30)))
        latest = trial.truth.time[-1] - AFTER
        start = world.between(BEFORE, max(latest, BEFORE))
        if start < latest and _is_under_way(trial, start) and _has_compass_for(trial, kind):
            spoiled = replace(spoil(world, trial, start), kinds=(kind,), true_findings=None)
            misled = kind == "runaway" and seed % 2 == 1
            return replace(spoiled, velocities=_velocities(world, trial, spoiled, misled=misled))
    raise IsekfError(f"no drive is long enough for a {kind} event, with the sensors that it needs")


def simulated_host(seed: int) -> Trial:
    """Return an ordinary robot with a plain receiver, to which nothing happens."""
    trials = map(ordinary.draw, islice(count(seed, 13), ATTEMPTS))
    return next(t for t in trials if "no fault" in t.kinds and "rtk" not in t.kinds)


def _velocities(world: World, healthy: Trial, spoiled: Trial, *, misled: bool) -> Fixes:
    """Return one with each fix. If it is `misled`, it leaves the truth as the fixes do."""
    (time, position, _), truth = spoiled.fixes, spoiled.truth
    velocity = np.interp(time, truth.time, np.gradient(truth.position, truth.time))
    if misled:
        fault = position - np.interp(time, healthy.fixes.time, healthy.fixes.position)
        velocity += np.append(0, np.diff(fault) / np.diff(time) * (np.diff(time) < 2))
    noise = world.random.normal(0, DOPPLER_NOISE, (len(time), 2)) @ (1, 1j)
    return Fixes(time, velocity + noise, np.full(len(time), DOPPLER_NOISE**2))


def _is_under_way(trial: Trial, time: float) -> bool:
    speeds = abs(trial.wheels.speed[abs(trial.wheels.time - time) < 10])
    return bool(len(speeds) and speeds.mean() > 0.3 and sum(abs(trial.fixes.time - time) < 30) > 40)


def _has_compass_for(trial: Trial, kind: str) -> bool:
    return kind != "magnet" or len(trial.compass.time) > 0


def _with_fixes(
    trial: Trial, error: ComplexArray | complex, lost_at: float = math.inf, lost_for: float = 0.0
) -> Trial:
    time, position, variance = trial.fixes
    heard = (time < lost_at) | (time >= lost_at + lost_for)
    return replace(trial, fixes=Fixes(time[heard], (position + error)[heard], variance[heard]))


def _runaway(world: World, trial: Trial, start: float) -> Trial:
    """The receiver loses the sky, coasts on a wrong velocity, and gives up."""
    seconds = np.arange(world.between(10, 50))
    bearing = world.between(0, math.tau) + np.cumsum(world.random.normal(0, 0.08, len(seconds)))
    speed = 0.5 * 16 ** world.between(0, 1) * np.minimum(seconds / world.between(1, 15), 1)
    lurches = world.random.random(len(seconds)) < world.one_of((0, 0.06))
    speed *= np.where(lurches, world.random.uniform(4, 13, len(seconds)), 1)
    way = np.cumsum(speed * np.exp(1j * bearing))
    error = np.interp(trial.fixes.time - start, seconds, way, right=0)
    return _with_fixes(trial, error, start + seconds[-1], world.between(30, 240))


def _false_return(world: World, trial: Trial, start: float) -> Trial:
    """The first fixes after an outage are far off, and close in step by step."""
    outage, step = world.between(30, 150), world.between(1, 20)
    back_for = trial.fixes.time - start - outage
    left = np.exp(-np.maximum(back_for // step, 0) * step / world.between(10, 50))
    return _with_fixes(trial, (back_for >= 0) * left * world.any_way(15, 120), start, outage)


def _snap_back(world: World, trial: Trial, start: float) -> Trial:
    """Multipath creeps in, and ends with a jump to the truth."""
    share = (trial.fixes.time - start) / world.between(10, 40)
    return _with_fixes(trial, ((share >= 0) & (share < 1)) * share * world.any_way(20, 80))


def _snap_back_alone(world: World, trial: Trial, start: float) -> Trial:
    truth = trial.truth._replace(yaw=trial.truth.yaw * np.nan)
    alone = replace(trial, truth=truth, wheels=Wheels(), compass=Series(), gyro=Series())
    return _snap_back(world, alone, start)


def _magnet(world: World, trial: Trial, start: float) -> Trial:
    """Just inside a building, a steel door swings the compass: there and back, or full circle."""
    time, yaw = trial.compass
    share = np.clip((time - start) / world.between(5, 20), 0, 1)
    circle = math.pi * (1 + np.tanh(world.between(4, 10) * (share - 0.5)))
    swing = world.one_of((circle, world.between(0.7, 3) * np.sin(math.pi * share) ** 2))
    swing = swing * world.one_of((-1, 1)) * ((share > 0) & (share < 1))
    swung = replace(trial, compass=Series(time, wrapped(yaw + swing)))
    return _with_fixes(swung, 0j, start - world.between(5, 30), world.between(90, 200))


def _with_wheels(world: World, trial: Trial, start: float, way: float, turn: float) -> Trial:
    time, speed, yaw_rate = trial.wheels
    lying = (time >= start) & (time < start + world.between(5, 40))
    spoiled = speed * np.where(lying, way, 1), yaw_rate * np.where(lying, turn, 1)
    return replace(trial, wheels=Wheels(time, *spoiled))


def _spinning(world: World, trial: Trial, start: float) -> Trial:
    return _with_wheels(world, trial, start, world.between(2, 4), 1.0)


def _pushed(world: World, trial: Trial, start: float) -> Trial:
    return _with_wheels(world, trial, start, 0.0, 0.0)


KINDS = (
    *[("runaway", _runaway)] * 2,
    ("false return", _false_return),
    ("snap back", _snap_back),
    ("snap back, alone", _snap_back_alone),
    ("magnet", _magnet),
    ("spinning", _spinning),
    ("pushed", _pushed),
)
