"""Runs the localizer on a trial.

With `--against`, workers run this module with the package of another commit. So it, and all that
it imports, may use only names that the older commits have too. A name that some of them lack is
imported by the function that needs it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks.accuracy import versions
from benchmarks.accuracy.trial import NO_SAMPLES, FindingKey, Trajectory, Trial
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

MAX_CYCLE_PERIOD = 2.0  # s; where the truth has a gap, the localizer still runs this often
FINDINGS_STRIDE = 10  # cycles between two looks at the findings
SMOOTHED_FREQUENCY = 4.0  # Hz of the smoothed track

PRIOR_PREFIX = "priors."  # marks a value as a prior of the filter, and not a parameter

_MAP = LocalMap(47.0, 8.0)  # where on Earth every trial takes place
_DATUM = {"datum.latitude": _MAP.latitude, "datum.longitude": _MAP.longitude}


class Outcome(NamedTuple):
    """The localizer's output at the times of the truth."""

    track: Trajectory
    var_x: Array  # m²
    cov_xy: Array  # m²
    var_y: Array  # m²
    protection_level: Array  # m; NaN for a commit that has none
    heading_protection_level: Array  # rad; NaN likewise
    findings: set[FindingKey]  # all that it gave at some time
    # Only `with_terms` gives these. They have a column for each term of the level.
    position_terms: Array = NO_SAMPLES
    heading_terms: Array = NO_SAMPLES


# A way to run the localizer on a trial, with these values of parameters and priors.
Method = Callable[[Trial, Mapping[str, object]], Outcome]
# The field of a `TrialWithBaseline` that it runs on. Only the baseline of twins is a trial.
Role = Literal["trial", "baseline"]


def run_cached(
    method: Method, values: Mapping[str, object], role: Role, trial_file: Path, outcome_file: Path
) -> Outcome:
    """Do one job of a worker. Both files are entries of the cache."""

    def run() -> Outcome:
        return method(getattr(versions.read(trial_file), role), values)

    return versions.cached(outcome_file, run)


def live(trial: Trial, values: Mapping[str, object]) -> Outcome:
    """Run the localizer as on a robot, on the sensors that the trial uses."""
    return _run_live(trial, values)


def aided(trial: Trial, values: Mapping[str, object]) -> Outcome:
    """Run it as `live` does, and also give it the receiver's velocity."""
    return _run_live(replace(trial, uses_velocities=True), values)


def with_terms(trial: Trial, values: Mapping[str, object]) -> Outcome:
    """Run it as `live` does, and also keep the terms of the protection levels."""
    times, terms = [], []

    def keep_terms(localizer: Localizer, now: float) -> None:
        if localizer.level_terms:
            times.append(now)
            terms.append(localizer.level_terms)

    outcome = _run_live(trial, values, keep_terms)
    rows = np.searchsorted(times, trial.truth.time).clip(max=len(times) - 1)
    return outcome._replace(
        position_terms=np.array([terms[row].position for row in rows]),
        heading_terms=np.array([terms[row].heading for row in rows]),
    )


def smoothed(trial: Trial, values: Mapping[str, object]) -> Outcome:
    """Run the localizer and then the smoother, as `isekf replay --smooth` does."""
    from isekf_localization.analysis.smoothing import SmoothedReplay

    parameters = _parameters(trial, {**values, "frequency": SMOOTHED_FREQUENCY})
    replay = SmoothedReplay(parameters, **priors_argument(values))
    for _ in replay.run((item.time, item) for item in _measurements(trial)):
        pass
    estimates = [cycle.estimate for cycle in replay.smoothed()]
    return _outcome(trial.truth.time, estimates, findings=set())


def without_priors(values: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in values.items() if not name.startswith(PRIOR_PREFIX)}


def priors_argument(values: Mapping[str, object]) -> dict[str, Any]:
    """Return the keyword argument `priors` for the localizer, if the values change any prior."""
    changes = {
        name.removeprefix(PRIOR_PREFIX): value
        for name, value in values.items()
        if name.startswith(PRIOR_PREFIX)
    }
    if not changes:
        return {}
    from isekf_localization.localizer.filter.priors import Priors

    return {"priors": Priors().with_values(changes)}


def _run_live(
    trial: Trial,
    values: Mapping[str, object],
    after_cycle: Callable[[Localizer, float], None] | None = None,
) -> Outcome:
    """Run a cycle at each time of the truth. Each measurement arrives without delay."""
    localizer = Localizer(_parameters(trial, values), **priors_argument(values))
    waiting = deque(_measurements(trial))
    times = trial.truth.time
    cycle_times = np.union1d(times, np.arange(times[0], times[-1], MAX_CYCLE_PERIOD))
    estimates: list[Estimate] = []
    findings: set[FindingKey] = set()
    for cycle, now in enumerate(cycle_times.tolist()):
        while waiting and waiting[0].time <= now:
            measurement = waiting.popleft()
            localizer.add(measurement, measurement.time)
        estimates.append(localizer.update(now) or estimates[-1])
        if after_cycle:
            after_cycle(localizer, now)
        if trial.true_findings is not None and cycle % FINDINGS_STRIDE == 0:
            findings.update((finding.sensor, finding.kind) for finding in localizer.findings())
    return _outcome(times, estimates, findings)


def _parameters(trial: Trial, values: Mapping[str, object]) -> Parameters:
    return Parameters().with_values({**_DATUM, **trial.parameters, **without_priors(values)})


def _outcome(times: Array, cycles: Sequence[Estimate], findings: set[FindingKey]) -> Outcome:
    """For each of the times, take the first estimate that is not older, and move it there."""
    rows = np.searchsorted([estimate.time for estimate in cycles], times).clip(max=len(cycles) - 1)
    estimates = [cycles[row] for row in rows]
    poses = [
        estimate.pose_at(time) for estimate, time in zip(estimates, times.tolist(), strict=True)
    ]
    positions, yaws = zip(*poses, strict=True)

    def column(name: str) -> Array:
        return np.array([getattr(estimate, name, math.nan) for estimate in estimates])

    return Outcome(
        track=Trajectory(time=times, position=np.array(positions), yaw=np.array(yaws)),
        var_x=column("var_x"),
        cov_xy=column("cov_xy"),
        var_y=column("var_y"),
        protection_level=column("protection_level"),
        heading_protection_level=column("heading_protection_level"),
        findings=findings,
    )


def _measurements(trial: Trial) -> list[Any]:
    """Return them in time order. At equal times, they are in the order of this list."""
    measurements = [
        *_motions(trial),
        *(YawRate(time, yaw_rate) for time, yaw_rate in _rows(trial.gyro)),
        *(Heading(time, yaw) for time, yaw in _rows(trial.compass)),
        *(
            Fix(time, *_MAP.to_geodetic(position), variance=variance)
            for time, position, variance in _rows(trial.fixes)
        ),
        *_velocities(trial),
        *_poses(trial),
    ]
    return sorted(measurements, key=attrgetter("time"))


def _motions(trial: Trial) -> list[Motion]:
    if not trial.has_steering:
        return [Motion(time, speed, yaw_rate) for time, speed, yaw_rate in _rows(trial.wheels)]
    from isekf_localization.localizer import steered

    wheels = trial.wheels
    angles = np.interp(wheels.time, trial.steering.time, trial.steering.value)
    rows = _rows((wheels.time, wheels.speed, angles))
    return [steered(time, speed, angle, trial.wheelbase) for time, speed, angle in rows]


def _velocities(trial: Trial) -> list[Any]:
    if trial.velocities is None or not trial.uses_velocities:
        return []
    from isekf_localization.localizer import Velocity

    return [
        Velocity(time, velocity.real, velocity.imag, variance)
        for time, velocity, variance in _rows(trial.velocities)
    ]


def _poses(trial: Trial) -> list[Any]:
    if trial.poses is None:
        return []
    from isekf_localization.localizer import SlamPose

    return [
        SlamPose(time, position.real, position.imag, yaw)
        for time, position, yaw in _rows(trial.poses)
    ]


def _rows(columns: Iterable[Any]) -> Iterator[Any]:
    """Return the rows as Python numbers, with which the localizer is faster than with numpy's."""
    return zip(*(column.tolist() for column in columns), strict=True)
