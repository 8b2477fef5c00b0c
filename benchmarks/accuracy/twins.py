"""Pairs of runs of one ordinary robot, of which the second differs by something harmless.

A brief disturbance should leave no trace, and one more healthy sensor should not increase the
error. So the baseline of the second run is the localizer itself, on the first run.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks.accuracy import ordinary, scoring, simulator
from benchmarks.accuracy.ordinary import Flaw, Odometry, OrdinaryRobot
from benchmarks.accuracy.simulator import DT, Range, World
from benchmarks.accuracy.trial import (
    Mask,
    Trajectory,
    Trial,
    TrialWithBaseline,
    VelocitySamples,
    selected,
)
from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.core.arrays import Array

DURATION = 360.0  # s; to save time, the rest of an ordinary run is left out
DISTURBED_BETWEEN = (20.0, 220.0)  # s; the limits of a disturbance's start
SETTLING_TIME = 30.0  # s after a disturbance, from which both runs are scored

TINY_TURN = (0.003, 0.017)  # rad; at most one degree
TINY_TURN_TIME = 1.0  # s for the turn, and as long for the turn back
ODOMETRY_GAP = (0.5, 2.0)  # s, in the wheels or the gyro
ABSOLUTE_GAP = (2.0, 8.0)  # s, in the fixes or the compass

AID_STRIDE = 4  # grid steps between two samples of an added velocity or pose
VELOCITY_NOISE_STD = 0.05  # m/s per axis
POSE_POSITION_STD = 0.03  # m per axis
POSE_YAW_STD = 0.005  # rad
POSE_DRIFT = 0.02  # m per √m driven, of an odometry's position
POSE_YAW_DRIFT = 0.0002  # rad per √m driven, of its yaw

Sensor = Literal["wheels", "gyro", "compass", "fixes"]  # the fields of a `Trial`


class Host(NamedTuple):
    """The first run of a pair."""

    trial: Trial
    motion: Trajectory  # the true pose at each time of the grid


def _any_robot(trial: Trial) -> bool:
    return True


class Change(NamedTuple):
    """How the second run differs from the first."""

    name: str
    apply_to: Callable[[World, Host], Trial]
    suits: Callable[[Trial], bool] = _any_robot


def draw(seed: int) -> TrialWithBaseline:
    """Consecutive seeds take each of the `CHANGES` in turn."""
    world = World("twins", seed, ordinary.DURATION)
    change = CHANGES[seed % len(CHANGES)]
    host = _draw_host(world, change)
    second = change.apply_to(world, host)
    return TrialWithBaseline(
        trial=replace(second, kinds=(change.name, *second.kinds)), baseline=host.trial
    )


def _draw_host(world: World, change: Change) -> Host:
    """Return a robot with wheels. An unobservable flaw would contradict an added sensor."""
    while True:
        robot = OrdinaryRobot(int(world.random.integers(2**30)))
        trial = robot.trial()
        is_observable = scoring.UNOBSERVABLE_FLAWS.isdisjoint(trial.kinds)
        if trial.has_wheels and is_observable and change.suits(trial):
            truth = selected(trial.truth, trial.truth.time < DURATION)
            return Host(trial=replace(trial, truth=truth, true_findings=None), motion=robot.motion)


def _draw_start(world: World, times: Array) -> float:
    """Return one of these times of samples, so that a disturbance meets at least one sample."""
    earliest, latest = DISTURBED_BETWEEN
    return float(world.random.choice(times[(times >= earliest) & (times <= latest)]))


def _during(times: Array, start: float, duration: float) -> Mask:
    return (times >= start) & (times < start + duration)


def _disturbed(host: Host, sensor: Sensor, samples: Any, until: float) -> Trial:
    fields: dict[str, Any] = {sensor: samples}
    return replace(host.trial, scored_from=until + SETTLING_TIME, **fields)


def _tiny_turn_at_rest(world: World, host: Host) -> Trial:
    """The wheels of a robot that stands report a turn and a turn back, as if it were bumped."""
    wheels = host.trial.wheels
    moving = (wheels.speed != 0) | (wheels.yaw_rate != 0)
    end_rows = np.searchsorted(wheels.time, wheels.time + 2 * TINY_TURN_TIME)
    moves_before = np.append(0, np.cumsum(moving))
    stays_at_rest = moves_before[end_rows] == moves_before[:-1]
    is_early = wheels.time <= DISTURBED_BETWEEN[1]
    start = float(world.random.choice(wheels.time[stays_at_rest & is_early]))

    rate = world.signed_uniform(*TINY_TURN) / TINY_TURN_TIME
    yaw_rate = wheels.yaw_rate.copy()
    yaw_rate[_during(wheels.time, start, 2 * TINY_TURN_TIME)] = -rate
    yaw_rate[_during(wheels.time, start, TINY_TURN_TIME)] = rate
    bumped = wheels._replace(yaw_rate=yaw_rate)
    return _disturbed(host, "wheels", bumped, until=start + 2 * TINY_TURN_TIME)


def _gap(sensor: Sensor, durations: Range, world: World, host: Host) -> Trial:
    samples = getattr(host.trial, sensor)
    start, duration = _draw_start(world, samples.time), world.uniform(*durations)
    remaining = selected(samples, ~_during(samples.time, start, duration))
    return _disturbed(host, sensor, remaining, until=start + duration)


def _glitch(sensor: Sensor, column: str, sizes: Range, world: World, host: Host) -> Trial:
    """One sample is off. The size of its error is log-uniform."""
    samples = getattr(host.trial, sensor)
    time = _draw_start(world, samples.time)
    size = math.exp(world.uniform(*np.log(sizes)))
    values = getattr(samples, column).copy()
    direction = world.direction() if sensor == "fixes" else world.sign()
    values[samples.time == time] += size * direction
    if sensor == "compass":
        values = wrap_angles(values)
    return _disturbed(host, sensor, samples._replace(**{column: values}), until=time)


def _overstated_error(world: World, host: Host) -> Trial:
    """For some seconds the receiver reports a far larger standard deviation than it has."""
    fixes = host.trial.fixes
    start, duration = _draw_start(world, fixes.time), world.uniform(2, 8)
    variance = fixes.variance.copy()
    variance[_during(fixes.time, start, duration)] *= world.uniform(5, 30) ** 2
    return _disturbed(host, "fixes", fixes._replace(variance=variance), until=start + duration)


def _added_gyro(world: World, host: Host) -> Trial:
    return replace(
        host.trial,
        gyro=simulator.warming_gyro(world, host.motion.yaw),
        parameters={**host.trial.parameters, "motion.use_gyro": True},
    )


def _added_velocity(world: World, host: Host) -> Trial:
    velocity = np.gradient(host.motion.position, DT) + world.planar_noise(VELOCITY_NOISE_STD)
    time = world.time[::AID_STRIDE]
    velocities = VelocitySamples(
        time=time,
        velocity=velocity[::AID_STRIDE],
        variance=np.full(len(time), VELOCITY_NOISE_STD**2),
    )
    return replace(host.trial, velocities=velocities, uses_velocities=True)


def _added_map_pose(world: World, host: Host) -> Trial:
    return _with_poses(world, host.trial, host.motion)


def _added_odometry_pose(world: World, host: Host) -> Trial:
    """A visual or lidar odometry, whose errors add up along the path."""
    time, position, yaw = host.motion
    steps = np.diff(position, prepend=position[0])
    root_distance = np.sqrt(abs(steps))
    yaw_drift = np.cumsum(world.white_noise(POSE_YAW_DRIFT * root_distance))
    steps = steps * np.exp(1j * yaw_drift) + root_distance * world.planar_noise(POSE_DRIFT)
    drifting = Trajectory(time=time, position=np.cumsum(steps), yaw=yaw + yaw_drift)
    return _with_poses(world, host.trial, drifting)


def _with_poses(world: World, trial: Trial, path: Trajectory) -> Trial:
    """Add noise to the path, and give it in a frame that the localizer has to learn."""
    origin, rotation = world.vector(0, 50), world.uniform(-math.pi, math.pi)
    position = path.position + world.planar_noise(POSE_POSITION_STD)
    yaw = path.yaw + world.white_noise(POSE_YAW_STD)
    poses = Trajectory(
        time=path.time,
        position=origin + position * np.exp(1j * rotation),
        yaw=wrap_angles(yaw + rotation),
    )
    return replace(trial, poses=poses.thinned(AID_STRIDE))


def _wheels_at_half_rate(world: World, host: Host) -> Trial:
    return replace(host.trial, wheels=selected(host.trial.wheels, slice(None, None, 2)))


def _has_gyro(trial: Trial) -> bool:
    return trial.has_gyro


def _lacks_gyro(trial: Trial) -> bool:
    return not trial.has_gyro


def _has_compass(trial: Trial) -> bool:
    return trial.has_compass


def _reports_variance(trial: Trial) -> bool:
    return bool(np.isfinite(trial.fixes.variance).all())


def _has_fast_wheels(trial: Trial) -> bool:
    return Flaw.COARSE_WHEELS.value not in trial.kinds


def _can_report_turn_at_rest(trial: Trial) -> bool:
    """A yaw rate from the steering angle is zero at rest."""
    vehicle_name = trial.kinds[0]
    return ordinary.VEHICLES[vehicle_name].odometry is not Odometry.STEERING_ANGLE


# The sizes of the glitches are in m/s, rad/s, rad and m.
CHANGES = (
    Change("tiny turn at rest", _tiny_turn_at_rest, _can_report_turn_at_rest),
    Change("wheel gap", partial(_gap, "wheels", ODOMETRY_GAP)),
    Change("gyro gap", partial(_gap, "gyro", ODOMETRY_GAP), _has_gyro),
    Change("compass gap", partial(_gap, "compass", ABSOLUTE_GAP), _has_compass),
    Change("fix gap", partial(_gap, "fixes", ABSOLUTE_GAP)),
    Change("speed glitch", partial(_glitch, "wheels", "speed", (0.5, 10))),
    Change("yaw-rate glitch", partial(_glitch, "wheels", "yaw_rate", (0.2, 2)), _lacks_gyro),
    Change("gyro glitch", partial(_glitch, "gyro", "value", (0.2, 2)), _has_gyro),
    Change("compass glitch", partial(_glitch, "compass", "value", (0.2, 3)), _has_compass),
    Change("fix glitch", partial(_glitch, "fixes", "position", (1, 300))),
    Change("overstated error", _overstated_error, _reports_variance),
    Change("added gyro", _added_gyro, _lacks_gyro),
    Change("added velocity", _added_velocity),
    Change("added map pose", _added_map_pose),
    Change("added odometry pose", _added_odometry_pose),
    Change("wheels at half the rate", _wheels_at_half_rate, _has_fast_wheels),
)
