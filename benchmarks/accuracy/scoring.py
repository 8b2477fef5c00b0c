"""Runs the localizer on a trial, and holds it against a baseline."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy.trial import Mask, Path, Trial, rms, wrapped
from isekf_localization.analysis.scores.accuracy import CHI2_95
from isekf_localization.core.arrays import Array
from isekf_localization.localizer import Fix, Heading, Localizer, Motion, Parameters, YawRate
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.measurements import Measurement

SCORED_FROM = 30.0  # s
HARMED, LOST = 2.0, 5.0  # times the baseline's error
LONGEST_CYCLE = 2.0  # s; where the truth has a gap, the localizer still runs
FINDINGS_STRIDE = 10  # cycles
# Findings that blame one sensor outright, so that they are true or false.
BLAMING = {
    "gps": ("mirrored", "stamps", "lag"),
    "heading": ("mirrored", "offset"),
    "motion": ("scale", "no motion", "speed sign", "unsigned", "turn sign"),
    "gyro": ("turn sign",),
}

_PLACE = LocalMap(47.0, 8.0)
_DATUM = {"datum.latitude": _PLACE.latitude, "datum.longitude": _PLACE.longitude}


class Slack(NamedTuple):
    """Added to both errors of a ratio, so that differences of no consequence do not count."""

    metres: float
    radians: float


class Outcome(NamedTuple):
    track: Path
    inside: Mask  # the truth is in the 95 % ellipse
    findings: set[tuple[str, str]]  # that were ever given


class Score(NamedTuple):
    kinds: tuple[str, ...]
    rmse: float
    ratio: float
    yaw_ratio: float  # NaN if the heading is not scored
    inside: float
    false_finding: bool


class Summary(NamedTuple):
    runs: int
    ratio: float  # the geometric mean
    harmed: float  # this and the rest are shares
    lost: float
    heading_harmed: float
    false_finding: float
    inside: float

    @classmethod
    def of(cls, scores: list[Score]) -> Summary:
        headings = [score.yaw_ratio for score in scores if not math.isnan(score.yaw_ratio)]
        return cls(
            len(scores),
            geometric_mean(score.ratio for score in scores),
            fmean(score.ratio > HARMED for score in scores),
            fmean(score.ratio > LOST for score in scores),
            fmean(ratio > HARMED for ratio in headings) if headings else math.nan,
            fmean(score.false_finding for score in scores),
            fmean(score.inside for score in scores),
        )


def localize(trial: Trial, values: Mapping[str, object]) -> Outcome:
    localizer = Localizer(Parameters().with_values({**_DATUM, **trial.parameters, **values}))
    times, waiting = trial.truth.time, sorted(_measurements(trial), key=attrgetter("time"))[::-1]
    cycles = np.union1d(times, np.arange(times[0], times[-1], LONGEST_CYCLE))
    rows, findings = list[tuple[float, ...]](), set[tuple[str, str]]()
    for count, now in enumerate(cycles.tolist()):
        while waiting and waiting[-1].time <= now:
            localizer.add(waiting[-1], waiting.pop().time)
        estimate = localizer.update(now)
        rows.append(estimate[1:7] if estimate else rows[-1])
        if trial.true_findings is not None and count % FINDINGS_STRIDE == 0:
            findings.update(finding[:2] for finding in localizer.findings())
    x, y, yaw, xx, xy, yy = np.array(rows)[np.isin(cycles, times)].T
    east, north = x - trial.truth.position.real, y - trial.truth.position.imag
    inside = yy * east**2 - 2 * xy * east * north + xx * north**2 <= CHI2_95 * (xx * yy - xy**2)
    return Outcome(Path(times, x + 1j * y, yaw), inside, findings)


def score(trial: Trial, outcome: Outcome, baseline: Path, slack: Slack) -> Score:
    """`baseline` has a column for each setting, and the best one counts."""
    truth, scored = trial.truth, trial.truth.time >= SCORED_FROM
    rmse = float(rms((outcome.track.position - truth.position)[scored]))
    best, yaw_ratio = position_errors(trial, baseline).min(), math.nan
    if (known := scored & np.isfinite(truth.yaw)).any():
        ours = rms(wrapped(outcome.track.yaw - truth.yaw)[known])
        theirs = rms(wrapped(baseline.yaw - truth.yaw[:, None])[known]).min()
        yaw_ratio = (ours + slack.radians) / (theirs + slack.radians)
    untrue = outcome.findings - (trial.true_findings or set())
    false_finding = any(kind in BLAMING.get(sensor, ()) for sensor, kind in untrue)
    ratio = (rmse + slack.metres) / (best + slack.metres)
    return Score(trial.kinds, rmse, ratio, yaw_ratio, outcome.inside[scored].mean(), false_finding)


def position_errors(trial: Trial, baseline: Path) -> Array:
    errors = baseline.position - trial.truth.position[:, None]
    return np.asarray(rms(errors[trial.truth.time >= SCORED_FROM]))


def _measurements(trial: Trial) -> Iterator[Measurement]:
    yield from (Motion(*row) for row in _rows(trial.wheels))
    yield from (YawRate(*row) for row in _rows(trial.gyro))
    yield from (Heading(*row) for row in _rows(trial.compass))
    for time, position, variance in _rows(trial.fixes):
        yield Fix(time, *_PLACE.to_geodetic(position), variance=variance)


def _rows(columns: Iterable[Any]) -> Iterator[Any]:
    return zip(*(column.tolist() for column in columns), strict=True)
