"""Hundreds of runs from a few real drives, so that no lucky decision carries the score.

An even seed cuts a drive as it was recorded. An odd one grafts the errors, gaps and stated
variances of one receiver, turned by any angle, onto the motion of another drive.
"""

from __future__ import annotations

import math
import pathlib
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy import drives
from benchmarks.accuracy.trial import Fixes, Mask, Path, Series, Trial, Wheels
from isekf_localization.core.arrays import Array
from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.input.intake import NO_FIX
from isekf_localization.simulation.robot import Truth

SHORTEST, LONGEST = 120.0, 900.0  # s, of a drive that is used and of a run
FULL_WEIGHT = 4000.0  # s; a longer drive is not drawn more often
TRUTH_GAP, TRUTH_PERIOD = 2.5, 0.5  # s
OWN_ERROR = 0.3  # m; nearer to the truth, the fixes are what that was made from
USUAL = 0.9  # quantile of the error; no filter can know that it starts in an outlier
FIRST_METRES = 25.0


class _Drive(NamedTuple):
    name: str
    truth: Path
    errors: Fixes  # whose positions are their errors
    wheels: Wheels
    compass: Series

    @property
    def seconds(self) -> float:
        return float(np.ptp(self.errors.time)) if len(self.errors.time) else 0.0

    @property
    def has_errors(self) -> bool:
        return bool(np.median(abs(self.errors.position)) > OWN_ERROR)


def sources(folders: Sequence[pathlib.Path]) -> tuple[list[_Drive], list[_Drive]]:
    """Return the drives that can lend their receivers, and those that can lend their wheels."""
    own = (_load(folder) for folder in folders if not (folder / "DERIVED").exists())
    usable = [drive for drive in own if drive.seconds >= SHORTEST]
    receivers = [drive for drive in usable if drive.has_errors]
    wheeled = (drive for drive in usable if len(drive.wheels.time))
    return receivers, [drive for drive in wheeled if any(r is not drive for r in receivers)]


def draw(folders: Sequence[pathlib.Path], seed: int) -> Trial:
    random, (receivers, robots) = np.random.default_rng([*b"remix", seed]), sources(folders)
    grafted = bool(seed % 2 and robots)
    robot = receiver = _pick(random, robots if grafted else receivers)
    if grafted:
        receiver = _pick(random, [drive for drive in receivers if drive is not robot])
    seconds = min(LONGEST, min(robot.seconds, receiver.seconds) * random.uniform(0.7, 0.95))
    start = _start(random, robot, seconds)
    errors = _cut(receiver.errors, _start(random, receiver, seconds) if grafted else start, seconds)
    known = _has_truth(robot.truth.time, errors.time + start)
    times, turn = errors.time[known], np.exp(1j * grafted * random.uniform(0, math.tau))
    places = np.interp(times + start, *robot.truth[:2]) + turn * errors.position[known]
    wheels, truth = _cut(robot.wheels, start, seconds), _cut(robot.truth, start, seconds)
    end = wheels.time[-1] if len(wheels.time) else seconds
    rows = np.flatnonzero((truth.time >= times[0]) & (truth.time <= end))
    rows = rows[np.unique(truth.time[rows] // TRUTH_PERIOD, return_index=True)[1]]
    truth = Path(truth.time[rows], truth.position[rows], truth.yaw[rows])
    return Trial(
        ("graft" if grafted else "cut", f"on {robot.name}", f"by {receiver.name}"),
        truth,
        _first_yaw(wheels, truth),
        Fixes(times, places, errors.variance[known]),
        wheels,
        _cut(robot.compass, start, seconds),
    )


@cache
def _load(folder: pathlib.Path) -> _Drive:
    items = [item for _, item in drives.read(folder)[0]]

    def columns(kind: type, *names: str) -> Array:
        by_time = {item.time: item for item in reversed(items) if type(item) is kind}
        rows = [
            [getattr(by_time[time], name) for name in ("time", *names)] for time in sorted(by_time)
        ]
        return np.reshape(rows, (-1, len(names) + 1)).T

    times, *true_places = columns(Truth, "latitude", "longitude")
    to_map = np.vectorize(LocalMap(true_places[0][0], true_places[1][0]).to_map)
    truth = Path(times, to_map(*true_places), np.full(len(times), np.nan))
    fixes = columns(Fix, "latitude", "longitude", "variance", "status")
    at, latitude, longitude, variance, _ = fixes[
        :, (fixes[4] != NO_FIX) & _has_truth(times, fixes[0])
    ]
    errors = Fixes(at, to_map(latitude, longitude) - np.interp(at, *truth[:2]), variance)
    wheels, compass = (
        Wheels(*columns(Motion, "speed", "yaw_rate")),
        Series(*columns(Heading, "yaw")),
    )
    return _Drive(folder.name, truth, errors, wheels, compass)


def _has_truth(truth: Array, times: Array) -> Mask:
    after = np.searchsorted(truth, times).clip(1, len(truth) - 1)
    within = (times >= truth[0]) & (times <= truth[-1])
    return np.asarray(within & (truth[after] - truth[after - 1] < TRUTH_GAP))


def _pick(random: np.random.Generator, among: Sequence[_Drive]) -> _Drive:
    weights = np.sqrt([min(drive.seconds, FULL_WEIGHT) for drive in among])
    return among[int(random.choice(len(among), p=weights / weights.sum()))]


def _start(random: np.random.Generator, drive: _Drive, seconds: float) -> float:
    times, sizes = drive.errors.time, abs(drive.errors.position)
    usual = times[sizes <= np.quantile(sizes, USUAL)]
    return float(random.choice(usual[usual <= max(times[-1] - seconds, usual[0])]))


def _cut(series: Any, start: float, seconds: float) -> Any:
    """Return a part of a tuple of columns, with its times counted from `start`."""
    kept = (series.time >= start) & (series.time <= start + seconds)
    return type(series)(series.time[kept] - start, *(column[kept] for column in series[1:]))


def _first_yaw(wheels: Wheels, truth: Path) -> float:
    """Return the turn that best lays the wheels' first metres onto the truth."""
    if not len(wheels.time):
        return 0.0
    dt = np.append(np.diff(wheels.time), 0.0)
    steps = wheels.speed * dt * np.exp(1j * np.cumsum(wheels.yaw_rate * dt))
    path = np.interp(truth.time, wheels.time, np.cumsum(steps))
    early = np.append(0.0, np.cumsum(abs(np.diff(path)))) < FIRST_METRES
    return float(
        np.angle(np.vdot((path - path[0])[early], (truth.position - truth.position[0])[early]))
    )
