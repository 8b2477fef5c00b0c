"""Adds one short, hard event to a run that is otherwise healthy, called the *host*.

A few such seconds decide the score of a real drive. In "spinning" and "pushed" the fixes are
right and the wheels are faulty, so a filter cannot score well by always rejecting the fixes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import ordinary, simulator
from benchmarks.accuracy.simulator import World
from benchmarks.accuracy.trial import (
    ScalarSamples,
    Trial,
    VelocitySamples,
    WheelSamples,
    selected,
)
from isekf_localization import IsekfError
from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.core.arrays import ComplexArray

MIN_TIME_BEFORE = 120.0  # s of the run before the event starts
MIN_TIME_AFTER = 200.0  # s of the run after the event starts
MAX_HOST_DRAWS = 500  # hosts that are tried for one event
MAX_ROBOT_DRAWS = 500  # ordinary robots that are tried for one simulated host
ROBOT_SEED_STEP = 13  # between those; the step leads through all vehicles and receivers

# An event starts only where the robot drives and has fixes.
SPEED_WINDOW = 10.0  # s on each side of the start
MIN_MEAN_SPEED = 0.3  # m/s in that window
FIX_WINDOW = 30.0  # s on each side of the start
MIN_FIXES = 41  # in that window

DOPPLER_NOISE_STD = 0.05  # m/s per axis
MAX_FIX_INTERVAL = 2.0  # s; over a longer gap, the change of a fault is not taken for a velocity


class EventKind(NamedTuple):
    name: str
    add_to: Callable[[World, Trial, float], Trial]  # takes the host and the time of the start
    needs_compass: bool = False
    corrupts_velocity: bool = False  # the receiver's velocity has the same fault as its fixes


def draw(draw_host: Callable[[int], Trial], seed: int) -> Trial:
    """Consecutive seeds take each of the `KINDS` in turn."""
    world = World("events", seed, duration=0.0)  # the times are the host's, so it needs no grid
    kind = KINDS[seed % len(KINDS)]
    for _ in range(MAX_HOST_DRAWS):
        host = draw_host(int(world.random.integers(2**30)))
        latest_start = host.truth.time[-1] - MIN_TIME_AFTER
        start = world.uniform(MIN_TIME_BEFORE, max(latest_start, MIN_TIME_BEFORE))
        has_sensors = host.has_compass or not kind.needs_compass
        if start < latest_start and _is_driving_with_fixes(host, start) and has_sensors:
            trial = kind.add_to(world, host, start)
            velocities = _doppler_velocities(world, host, trial, kind)
            return replace(trial, kinds=(kind.name,), true_findings=None, velocities=velocities)
    raise IsekfError(
        f"no drive is long enough for a {kind.name} event, with the sensors that it needs"
    )


def simulated_host(seed: int) -> Trial:
    """Return an ordinary robot that has no fault and no RTK."""
    trials = map(ordinary.draw, islice(count(seed, ROBOT_SEED_STEP), MAX_ROBOT_DRAWS))
    return next(
        trial
        for trial in trials
        if ordinary.ReceiverFault.NONE.value in trial.kinds
        and simulator.RTK.name not in trial.kinds
    )


def _is_driving_with_fixes(trial: Trial, time: float) -> bool:
    speeds = abs(trial.wheels.speed[abs(trial.wheels.time - time) < SPEED_WINDOW])
    fix_count = np.count_nonzero(abs(trial.fixes.time - time) < FIX_WINDOW)
    return bool(len(speeds) and speeds.mean() > MIN_MEAN_SPEED and fix_count >= MIN_FIXES)


def _doppler_velocities(
    world: World, host: Trial, trial: Trial, kind: EventKind
) -> VelocitySamples:
    """Simulate one velocity for each fix of `trial`, which is the `host` with its event."""
    time, truth = trial.fixes.time, trial.truth
    velocity = np.interp(time, truth.time, np.gradient(truth.position, truth.time))
    if kind.corrupts_velocity:
        fault = trial.fixes.position - np.interp(time, host.fixes.time, host.fixes.position)
        intervals = np.diff(time)
        velocity[1:] += np.where(intervals < MAX_FIX_INTERVAL, np.diff(fault) / intervals, 0)
    east_noise, north_noise = world.random.normal(0, DOPPLER_NOISE_STD, (len(time), 2)).T
    return VelocitySamples(
        time=time,
        velocity=velocity + (east_noise + 1j * north_noise),
        variance=np.full(len(time), DOPPLER_NOISE_STD**2),
    )


def _with_fix_error(trial: Trial, error: ComplexArray) -> Trial:
    return replace(trial, fixes=trial.fixes._replace(position=trial.fixes.position + error))


def _with_outage(trial: Trial, start: float, duration: float) -> Trial:
    fixes = trial.fixes
    sent = (fixes.time < start) | (fixes.time >= start + duration)
    return replace(trial, fixes=selected(fixes, sent))


def _runaway(world: World, trial: Trial, start: float) -> Trial:
    """The receiver loses its satellites, extrapolates with a wrong velocity, and then stops."""
    seconds = np.arange(world.uniform(10, 50))  # since the start; the error grows once a second
    steps = len(seconds)
    bearing = world.uniform(0, math.tau) + np.cumsum(world.random.normal(0, 0.08, steps))
    top_speed = 0.5 * 16 ** world.uniform(0, 1)  # m/s, log-uniform from 0.5 to 8
    ramp_time = world.uniform(1, 15)
    speed = top_speed * np.minimum(seconds / ramp_time, 1)
    # In half of the runs, the error leaps in 6 % of the seconds.
    leaps = world.random.random(steps) < world.one_of((0, 0.06))
    speed *= np.where(leaps, world.random.uniform(4, 13, steps), 1)
    offsets = np.cumsum(speed * np.exp(1j * bearing))
    error = np.interp(trial.fixes.time - start, seconds, offsets, right=0)
    return _with_outage(_with_fix_error(trial, error), start + seconds[-1], world.uniform(30, 240))


def _false_return(world: World, trial: Trial, start: float) -> Trial:
    """The first fixes after an outage are far off, and their error decays in steps."""
    outage_duration = world.uniform(30, 150)
    step_duration = world.uniform(1, 20)
    decay_time = world.uniform(10, 50)
    since_return = trial.fixes.time - start - outage_duration
    steps_taken = np.maximum(since_return // step_duration, 0)
    remaining_share = np.exp(-steps_taken * step_duration / decay_time)
    error = (since_return >= 0) * remaining_share * world.vector(15, 120)
    return _with_outage(_with_fix_error(trial, error), start, outage_duration)


def _snap_back(world: World, trial: Trial, start: float) -> Trial:
    """A multipath error grows steadily, and ends with a jump back to the truth."""
    progress = (trial.fixes.time - start) / world.uniform(10, 40)
    active = (progress >= 0) & (progress < 1)
    return _with_fix_error(trial, active * progress * world.vector(20, 80))


def _snap_back_with_gnss_only(world: World, trial: Trial, start: float) -> Trial:
    gnss_only = replace(
        trial,
        truth=trial.truth._replace(yaw=np.full_like(trial.truth.yaw, np.nan)),
        wheels=WheelSamples(),
        compass=ScalarSamples(),
        gyro=ScalarSamples(),
    )
    return _snap_back(world, gnss_only, start)


def _magnet(world: World, trial: Trial, start: float) -> Trial:
    """Just inside a building, a steel door swings the compass out and back, or full circle."""
    compass = trial.compass
    progress = np.clip((compass.time - start) / world.uniform(5, 20), 0, 1)
    full_circle = math.pi * (1 + np.tanh(world.uniform(4, 10) * (progress - 0.5)))
    out_and_back = world.uniform(0.7, 3) * np.sin(math.pi * progress) ** 2
    active = (progress > 0) & (progress < 1)
    swing = world.one_of((full_circle, out_and_back)) * world.sign() * active
    disturbed = replace(trial, compass=compass._replace(value=wrap_angles(compass.value + swing)))
    return _with_outage(disturbed, start - world.uniform(5, 30), world.uniform(90, 200))


def _with_wheel_fault(
    world: World, trial: Trial, start: float, *, speed_factor: float, yaw_rate_factor: float
) -> Trial:
    wheels = trial.wheels
    faulty = (wheels.time >= start) & (wheels.time < start + world.uniform(5, 40))
    faulty_wheels = WheelSamples(
        time=wheels.time,
        speed=wheels.speed * np.where(faulty, speed_factor, 1),
        yaw_rate=wheels.yaw_rate * np.where(faulty, yaw_rate_factor, 1),
    )
    return replace(trial, wheels=faulty_wheels)


def _spinning(world: World, trial: Trial, start: float) -> Trial:
    """The wheels report several times the true speed."""
    factor = world.uniform(2, 4)
    return _with_wheel_fault(world, trial, start, speed_factor=factor, yaw_rate_factor=1.0)


def _pushed(world: World, trial: Trial, start: float) -> Trial:
    """The wheels report zero while the robot moves on."""
    return _with_wheel_fault(world, trial, start, speed_factor=0.0, yaw_rate_factor=0.0)


KINDS = (
    EventKind("runaway", _runaway),
    EventKind("runaway", _runaway, corrupts_velocity=True),
    EventKind("false return", _false_return),
    EventKind("snap back", _snap_back),
    EventKind("snap back, alone", _snap_back_with_gnss_only),
    EventKind("magnet", _magnet, needs_compass=True),
    EventKind("spinning", _spinning),
    EventKind("pushed", _pushed),
)
