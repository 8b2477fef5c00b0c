"""Makes hundreds of runs from a few real drives, so that no lucky decision carries the score.

An even seed makes a *cut*: a part of one drive as it was recorded. An odd seed makes a *graft*:
the motion of one drive, with the errors, gaps and reported variances of another drive's receiver.
The errors of a graft are rotated by a random angle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import drives, simulator
from benchmarks.accuracy.trial import (
    FixSamples,
    Mask,
    Samples,
    ScalarSamples,
    Trajectory,
    Trial,
    WheelSamples,
    selected,
)
from isekf_localization.core.arrays import Array
from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.input.intake import NO_FIX
from isekf_localization.simulation.robot import Truth

MIN_DRIVE_DURATION = 120.0  # s; a shorter drive is not used
MAX_RUN_DURATION = 900.0  # s
FULL_WEIGHT_DURATION = 4000.0  # s; a longer drive is not drawn more often
MAX_TRUTH_GAP = 2.5  # s; a fix in a longer gap of the truth is left out
TRUTH_PERIOD = 0.5  # s; a run keeps at most one sample of the truth in each such interval
MIN_MEDIAN_ERROR = 0.3  # m; if the fixes are nearer to the truth, the truth was made from them
# A run starts at a fix whose error is below this quantile, because no filter can know that its
# first fix is an outlier.
START_ERROR_QUANTILE = 0.9
ALIGNMENT_DISTANCE = 25.0  # m driven, over which the first yaw is fitted


class RecordedDrive(NamedTuple):
    name: str
    truth: Trajectory
    fix_errors: FixSamples  # each position is the fix minus the truth
    wheels: WheelSamples
    compass: ScalarSamples
    wheelbase: float  # m; 0 unless the drive has a steering angle

    @property
    def duration(self) -> float:
        return float(np.ptp(self.fix_errors.time)) if len(self.fix_errors.time) else 0.0

    @property
    def has_independent_truth(self) -> bool:
        return bool(np.median(abs(self.fix_errors.position)) > MIN_MEDIAN_ERROR)


class Donors(NamedTuple):
    """The drives from which a run can take each of its two parts."""

    of_fix_errors: list[RecordedDrive]
    of_motion: list[RecordedDrive]  # for a graft; each has wheels, and another drive to pair with

    @property
    def of_steered_motion(self) -> list[RecordedDrive]:
        return [drive for drive in self.of_motion if drive.wheelbase]


def donors(folders: Sequence[Path]) -> Donors:
    originals = (_load(folder) for folder in folders if not (folder / "DERIVED").exists())
    usable = [drive for drive in originals if drive.duration >= MIN_DRIVE_DURATION]
    of_fix_errors = [drive for drive in usable if drive.has_independent_truth]
    of_motion = [
        drive
        for drive in usable
        if len(drive.wheels.time) and any(other is not drive for other in of_fix_errors)
    ]
    return Donors(of_fix_errors=of_fix_errors, of_motion=of_motion)


def draw(folders: Sequence[Path], seed: int) -> Trial:
    random, available = np.random.default_rng([*b"remix", seed]), donors(folders)
    if seed % 2 == 1 and available.of_motion:
        return _graft(random, _pick(random, available.of_motion), available)
    drive = _pick(random, available.of_fix_errors)
    return _remix(random, robot=drive, receiver=drive)


def draw_steered(folders: Sequence[Path], seed: int) -> Trial:
    """Return a graft on a drive that has a steering angle."""
    random, available = np.random.default_rng([*b"steered grafts", seed]), donors(folders)
    robot = _pick(random, available.of_steered_motion)
    trial = _graft(random, robot, available)
    # Reading the drive has turned its angles into yaw rates.
    angles = simulator.bicycle_angles(trial.wheels.speed, trial.wheels.yaw_rate, robot.wheelbase)
    return replace(
        trial,
        steering=ScalarSamples(time=trial.wheels.time, value=angles),
        parameters={"motion.wheelbase": robot.wheelbase},
    )


def _graft(random: np.random.Generator, robot: RecordedDrive, available: Donors) -> Trial:
    receiver = _pick(random, [drive for drive in available.of_fix_errors if drive is not robot])
    return _remix(random, robot=robot, receiver=receiver)


def _remix(random: np.random.Generator, *, robot: RecordedDrive, receiver: RecordedDrive) -> Trial:
    is_graft = receiver is not robot
    common_duration = min(robot.duration, receiver.duration)
    duration = min(MAX_RUN_DURATION, common_duration * random.uniform(0.7, 0.95))
    start = _draw_start(random, robot, duration)
    errors_start = _draw_start(random, receiver, duration) if is_graft else start
    rotation = np.exp(1j * random.uniform(0, math.tau)) if is_graft else 1.0

    errors = _cut(receiver.fix_errors, errors_start, duration)
    has_truth = _has_truth(robot.truth.time, errors.time + start)
    fix_times = errors.time[has_truth]
    fixes = FixSamples(
        time=fix_times,
        position=robot.truth.position_at(fix_times + start) + rotation * errors.position[has_truth],
        variance=errors.variance[has_truth],
    )
    wheels = _cut(robot.wheels, start, duration)
    end = wheels.time[-1] if len(wheels.time) else duration
    truth = _truth_to_score(_cut(robot.truth, start, duration), fix_times[0], end)
    return Trial(
        kinds=("graft" if is_graft else "cut", f"on {robot.name}", f"by {receiver.name}"),
        truth=truth,
        first_yaw=_first_yaw(wheels, truth),
        fixes=fixes,
        wheels=wheels,
        compass=_cut(robot.compass, start, duration),
    )


@cache
def _load(folder: Path) -> RecordedDrive:
    arrivals, parameters = drives.read(folder)
    items = [item for _, item in arrivals]

    def columns(kind: type, *names: str) -> Array:
        """Return the sorted times of one kind of item, and those fields. Repeats are left out."""
        first_by_time = {item.time: item for item in reversed(items) if type(item) is kind}
        rows = [
            [getattr(first_by_time[time], name) for name in ("time", *names)]
            for time in sorted(first_by_time)
        ]
        return np.reshape(rows, (-1, len(names) + 1)).T

    time, latitude, longitude = columns(Truth, "latitude", "longitude")
    to_map = np.vectorize(LocalMap(latitude[0], longitude[0]).to_map)
    truth = Trajectory(
        time=time, position=to_map(latitude, longitude), yaw=np.full(len(time), np.nan)
    )

    time, latitude, longitude, variance, status = columns(
        Fix, "latitude", "longitude", "variance", "status"
    )
    usable = (status != NO_FIX) & _has_truth(truth.time, time)
    fix_errors = FixSamples(
        time=time[usable],
        position=to_map(latitude[usable], longitude[usable]) - truth.position_at(time[usable]),
        variance=variance[usable],
    )
    return RecordedDrive(
        name=folder.name,
        truth=truth,
        fix_errors=fix_errors,
        wheels=WheelSamples(*columns(Motion, "speed", "yaw_rate")),
        compass=ScalarSamples(*columns(Heading, "yaw")),
        wheelbase=parameters.motion.wheelbase,
    )


def _has_truth(truth_times: Array, times: Array) -> Mask:
    """Return which of the times lie between two samples of the truth that are close together."""
    after = np.searchsorted(truth_times, times).clip(1, len(truth_times) - 1)
    within = (times >= truth_times[0]) & (times <= truth_times[-1])
    return np.asarray(within & (truth_times[after] - truth_times[after - 1] < MAX_TRUTH_GAP))


def _pick(random: np.random.Generator, among: Sequence[RecordedDrive]) -> RecordedDrive:
    """Draw a drive, with a probability that grows as the square root of its duration."""
    weights = np.sqrt([min(drive.duration, FULL_WEIGHT_DURATION) for drive in among])
    return among[int(random.choice(len(among), p=weights / weights.sum()))]


def _draw_start(random: np.random.Generator, drive: RecordedDrive, duration: float) -> float:
    """Return the time of a fix that is no outlier, and leaves room for a run of this duration."""
    times, errors = drive.fix_errors.time, abs(drive.fix_errors.position)
    candidates = times[errors <= np.quantile(errors, START_ERROR_QUANTILE)]
    latest = max(times[-1] - duration, candidates[0])
    return float(random.choice(candidates[candidates <= latest]))


def _cut(samples: Samples, start: float, duration: float) -> Samples:
    """Return a part of the samples, with their times counted from `start`."""
    part = selected(samples, (samples.time >= start) & (samples.time <= start + duration))
    return part._replace(time=part.time - start)


def _truth_to_score(truth: Trajectory, start: float, end: float) -> Trajectory:
    """Return the first sample of each `TRUTH_PERIOD` between the two times."""
    rows = np.flatnonzero((truth.time >= start) & (truth.time <= end))
    _, firsts = np.unique(truth.time[rows] // TRUTH_PERIOD, return_index=True)
    rows = rows[firsts]
    return Trajectory(time=truth.time[rows], position=truth.position[rows], yaw=truth.yaw[rows])


def _first_yaw(wheels: WheelSamples, truth: Trajectory) -> float:
    """Return the rotation that best lays the start of the dead-reckoned path onto the truth."""
    if not len(wheels.time):
        return 0.0
    dt = np.append(np.diff(wheels.time), 0.0)
    steps = wheels.speed * dt * np.exp(1j * np.cumsum(wheels.yaw_rate * dt))
    dead_reckoned = np.interp(truth.time, wheels.time, np.cumsum(steps))
    early = np.append(0.0, np.cumsum(abs(np.diff(dead_reckoned)))) < ALIGNMENT_DISTANCE
    by_wheels = (dead_reckoned - dead_reckoned[0])[early]
    by_truth = (truth.position - truth.position[0])[early]
    return float(np.angle(np.vdot(by_wheels, by_truth)))
