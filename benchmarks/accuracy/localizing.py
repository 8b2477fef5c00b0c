"""Runs the localizer on a trial. It uses only released names, so it can run any commit."""

from __future__ import annotations

import math
import pathlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy import versions
from benchmarks.accuracy.trial import Path, Trial
from isekf_localization.core.arrays import Array
from isekf_localization.localizer import (
    Estimate,
    Fix,
    Heading,
    Localizer,
    Motion,
    Parameters,
    YawRate,
)
from isekf_localization.localizer.geodesy import LocalMap

LONGEST_CYCLE = 2.0  # s; where the truth has a gap, the localizer still runs
FINDINGS_STRIDE = 10  # cycles
SMOOTHED_FREQUENCY = 4.0  # Hz

_PLACE = LocalMap(47.0, 8.0)
_DATUM = {"datum.latitude": _PLACE.latitude, "datum.longitude": _PLACE.longitude}


class Outcome(NamedTuple):
    """What the localizer said at the times of the truth."""

    track: Path
    covariance: Array  # rows of xx, xy and yy
    levels: Array  # rows of the protection levels of position and heading; NaN if it has none
    findings: set[tuple[str, str]]  # that were ever given


Method = Callable[[Trial, Mapping[str, object]], Outcome]


def of_stored(
    method: Method, values: Mapping[str, object], contest: pathlib.Path, result: pathlib.Path
) -> Outcome:
    """A worker's job. Both paths are entries of the cache."""
    return versions.cached(result, lambda: method(versions.read(contest)[0], values))


def aided(trial: Trial, values: Mapping[str, object]) -> Outcome:
    from isekf_localization.localizer import Velocity

    rows = _rows(trial.velocities) if trial.velocities else ()
    return live(trial, values, [Velocity(t, v.real, v.imag, variance) for t, v, variance in rows])


def live(trial: Trial, values: Mapping[str, object], more: Sequence[Any] = ()) -> Outcome:
    localizer = Localizer(_parameters(trial, values))
    waiting = sorted([*_measurements(trial), *more], key=attrgetter("time"))[::-1]
    times, estimates, findings = trial.truth.time, list[Estimate](), set[tuple[str, str]]()
    cycles = np.union1d(times, np.arange(times[0], times[-1], LONGEST_CYCLE))
    for count, now in enumerate(cycles.tolist()):
        while waiting and waiting[-1].time <= now:
            localizer.add(waiting[-1], waiting.pop().time)
        estimates.append(localizer.update(now) or estimates[-1])
        if trial.true_findings is not None and count % FINDINGS_STRIDE == 0:
            findings.update(finding[:2] for finding in localizer.findings())
    return _outcome(times, estimates, findings)


def smoothed(trial: Trial, values: Mapping[str, object]) -> Outcome:
    from isekf_localization.analysis.smoothing import SmoothedReplay

    replay = SmoothedReplay(_parameters(trial, {**values, "frequency": SMOOTHED_FREQUENCY}))
    for _ in replay.run((item.time, item) for item in _measurements(trial)):
        pass
    return _outcome(trial.truth.time, [cycle.estimate for cycle in replay.smoothed()], set())


def _parameters(trial: Trial, values: Mapping[str, object]) -> Parameters:
    return Parameters().with_values({**_DATUM, **trial.parameters, **values})


def _outcome(times: Array, cycles: Sequence[Estimate], findings: set[tuple[str, str]]) -> Outcome:
    rows = np.searchsorted([e.time for e in cycles], times).clip(max=len(cycles) - 1)
    estimates = [cycles[row] for row in rows]
    poses = (e.pose_at(time) for e, time in zip(estimates, times.tolist(), strict=True))

    def columns(*names: str) -> Array:
        return np.array([[getattr(e, name, math.nan) for e in estimates] for name in names])

    return Outcome(
        Path(times, *map(np.array, zip(*poses, strict=True))),
        columns("var_x", "cov_xy", "var_y"),
        columns("protection_level", "heading_protection_level"),
        findings,
    )


def _measurements(trial: Trial) -> list[Any]:
    measurements = [
        *(Motion(*row) for row in _rows(trial.wheels)),
        *(YawRate(*row) for row in _rows(trial.gyro)),
        *(Heading(*row) for row in _rows(trial.compass)),
        *(Fix(t, *_PLACE.to_geodetic(place), variance=v) for t, place, v in _rows(trial.fixes)),
    ]
    return sorted(measurements, key=attrgetter("time"))


def _rows(columns: Iterable[Any]) -> Iterator[Any]:
    return zip(*(column.tolist() for column in columns), strict=True)
