"""Holds the localizer's outcome against the truth, a baseline, and another outcome."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, geometric_mean, stdev
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.localizing import Outcome
from benchmarks.accuracy.trial import Path, Trial, rms, wrapped
from isekf_localization.analysis.scores.metrics import CHI2_95
from isekf_localization.core.arrays import Array

SCORED_FROM = 30.0  # s
HARMED, LOST = 2.0, 5.0  # times the baseline's error
WORSE_THAN_SINGLE, WORSE_THAN_LIVE = 1.5, 1.2
SURE = 0.15  # m
UNKNOWABLE = {"antenna aside", "late fixes"}
# Findings that blame one sensor outright, so that they are true or false.
BLAMING = {
    "gps": ("mirrored", "stamps", "lag"),
    "heading": ("mirrored", "offset"),
    "motion": ("scale", "no motion", "speed sign", "unsigned", "turn sign"),
    "gyro": ("turn sign",),
}


class Slack(NamedTuple):
    """Added to both errors of a ratio, so that differences of no consequence do not count."""

    metres: float
    radians: float


class Levels(NamedTuple):
    """How a protection level did. All but the size are shares of the time."""

    over: float = math.nan
    over_twice: float = math.nan
    size: float = math.nan  # its median over the RMSE
    heading_over: float = math.nan
    unsure: float = math.nan  # of the healthy time, at `SURE` or more

    @classmethod
    def of(cls, scores: Sequence[Score]) -> Levels:
        """Leave out the runs with a flaw that no sensor can show."""
        rows = [s.levels for s in scores if UNKNOWABLE.isdisjoint(s.kinds)] or [cls()]
        known = ([value for value in column if value >= 0] for column in zip(*rows, strict=True))
        return cls._make(
            (geometric_mean if name == "size" else fmean)(values) if values else math.nan
            for name, values in zip(cls._fields, known, strict=True)
        )


class Score(NamedTuple):
    kinds: tuple[str, ...]
    rmse: float
    ratio: float
    yaw_ratio: float  # NaN if the heading is not scored
    inside: float
    false_finding: bool
    single_ratio: float = math.nan  # that of one IS-EKF without the bank, if it was run
    smoothed_ratio: float = math.nan
    aided_ratio: float = math.nan  # with the receiver's velocity
    levels: Levels = Levels()


class Summary(NamedTuple):
    runs: int
    ratio: float  # this and the next are geometric means
    smoothed: float
    harmed: float  # this and the rest are shares
    lost: float
    worse_than_single: float
    worse_smoothed: float
    heading_harmed: float
    false_finding: float
    inside: float
    aided: float  # the ratio with a velocity, over that without

    @classmethod
    def of(cls, scores: Sequence[Score]) -> Summary:
        return cls(
            len(scores),
            geometric_mean(score.ratio for score in scores),
            math.exp(fmean(math.log(score.smoothed_ratio) for score in scores)),
            _share_over(HARMED, (score.ratio for score in scores)),
            _share_over(LOST, (score.ratio for score in scores)),
            _share_over(WORSE_THAN_SINGLE, (s.ratio / s.single_ratio for s in scores)),
            _share_over(WORSE_THAN_LIVE, (s.smoothed_ratio / s.ratio for s in scores)),
            _share_over(HARMED, (score.yaw_ratio for score in scores)),
            fmean(score.false_finding for score in scores),
            fmean(score.inside for score in scores),
            math.exp(fmean(math.log(score.aided_ratio / score.ratio) for score in scores)),
        )


class Paired(NamedTuple):
    """The geometric mean of one version's errors over another's, and its 95 % interval."""

    ratio: float
    low: float
    high: float

    @classmethod
    def of(cls, ours: Iterable[float], theirs: Iterable[float]) -> Paired:
        from scipy.stats import t

        logs = [math.log(a / b) for a, b in zip(ours, theirs, strict=True)]
        count, mean = len(logs), fmean(logs)
        margin = t.ppf(0.975, count - 1) * stdev(logs) / math.sqrt(count) if count > 1 else math.inf
        return cls(math.exp(mean), math.exp(mean - margin), math.exp(mean + margin))


def best_of(trial: Trial, tracks: Path) -> Path:
    """`tracks` has a column for each setting. Return the best positions, and the best yaws."""
    position = tracks.position[:, position_errors(trial, tracks).argmin()]
    known = (trial.truth.time >= SCORED_FROM) & np.isfinite(trial.truth.yaw)
    if not known.any():
        return Path(tracks.time, position, trial.truth.yaw)
    yaw_errors = rms(wrapped(tracks.yaw - trial.truth.yaw[:, None])[known])
    return Path(tracks.time, position, tracks.yaw[:, yaw_errors.argmin()])


def position_errors(trial: Trial, tracks: Path) -> Array:
    errors = tracks.position - trial.truth.position[:, None]
    return np.asarray(rms(errors[trial.truth.time >= SCORED_FROM]))


def score(trial: Trial, outcome: Outcome, baseline: Path, slack: Slack) -> Score:
    truth, scored, tracks = trial.truth, trial.truth.time >= SCORED_FROM, (outcome.track, baseline)
    error, their_error = ((track.position - truth.position)[scored] for track in tracks)
    rmse, yaw_ratio = float(rms(error)), math.nan
    if (known := scored & np.isfinite(truth.yaw)).any():
        ours, theirs = (rms(wrapped(track.yaw - truth.yaw)[known]) for track in tracks)
        yaw_ratio = (ours + slack.radians) / (theirs + slack.radians)
    (xx, xy, yy), east, north = outcome.covariance[:, scored], error.real, error.imag
    inside = yy * east**2 - 2 * xy * east * north + xx * north**2 <= CHI2_95 * (xx * yy - xy**2)
    untrue = outcome.findings - (trial.true_findings or set())
    false_finding = any(kind in BLAMING.get(sensor, ()) for sensor, kind in untrue)
    ratio = (rmse + slack.metres) / (rms(their_error) + slack.metres)
    levels = _levels(trial, outcome, rmse + slack.metres)
    return Score(trial.kinds, rmse, ratio, yaw_ratio, inside.mean(), false_finding, levels=levels)


def _levels(trial: Trial, outcome: Outcome, rmse: float) -> Levels:
    truth, scored = trial.truth, trial.truth.time >= SCORED_FROM
    (level, heading_level), known = outcome.levels, scored & np.isfinite(truth.yaw)
    if np.isnan(level).all():  # a commit from before there were any
        return Levels()
    excess = (abs(outcome.track.position - truth.position) / level)[scored]
    turned = (abs(wrapped(outcome.track.yaw - truth.yaw)) > heading_level)[known]
    unsure = math.nan if trial.healthy is None else np.mean(level[scored & trial.healthy] >= SURE)
    shares = np.mean(excess > 1), np.mean(excess > 2), np.median(level[scored]) / rmse
    return Levels._make(map(float, (*shares, turned.mean() if known.any() else math.nan, unsure)))


def _share_over(limit: float, values: Iterable[float]) -> float:
    over = [value > limit for value in values if not math.isnan(value)]
    return fmean(over) if over else math.nan
