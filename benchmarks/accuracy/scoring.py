"""Compares the localizer's outcome with the truth, with a baseline, and with another outcome."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, geometric_mean, stdev
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.localizing import Outcome
from benchmarks.accuracy.ordinary import Flaw
from benchmarks.accuracy.trial import Mask, Trajectory, Trial
from isekf_localization.analysis.scores.metrics import (
    exceeds_level,
    inside_95_ellipse,
    rms,
    wrap_angles,
)
from isekf_localization.core.arrays import Array

WORSE_THAN_SINGLE = 1.5  # times the error of a single IS-EKF, from which a run counts as worse
WORSE_THAN_LIVE = 1.2  # times the live error, from which a smoothed run counts as worse
ALERT_LIMIT = 5.0  # m at which the availability is scored
MAX_HEALTHY_LEVEL = 0.15  # m; an RTK mower's protection level should be below this when healthy

# No sensor can show these flaws, so the protection level is not expected to cover them.
UNOBSERVABLE_FLAWS = {Flaw.ANTENNA_ASIDE.value, Flaw.LATE_FIXES.value}
# By sensor: the kinds of finding that name one definite cause, and so are either true or false.
DEFINITE_FINDINGS = {
    "gps": ("mirrored", "stamps", "lag"),
    "heading": ("mirrored", "offset"),
    "motion": ("scale", "no motion", "speed sign", "unsigned", "turn sign"),
    "gyro": ("turn sign",),
}


class Slack(NamedTuple):
    """Added to both errors of a ratio, so that differences of no consequence do not count."""

    metres: float
    radians: float


class LevelScore(NamedTuple):
    """How well the protection levels did, in one run or in a set. What does not apply is NaN."""

    over_level: float = math.nan  # share of the time with the error over the level
    over_twice_level: float = math.nan  # share of the time with the error over twice the level
    level_size: float = math.nan  # the level's geometric mean over the RMSE
    stopped: float = math.nan  # share of the time with the level over `ALERT_LIMIT`
    heading_over_level: float = math.nan  # share of the time with the heading over its level
    large_when_healthy: float = math.nan  # share of the healthy time at `MAX_HEALTHY_LEVEL` or more

    @classmethod
    def of(cls, scores: Sequence[RunScore]) -> LevelScore:
        """Return the means over the runs, without those that have an unobservable flaw."""
        runs = [score.levels for score in scores if UNOBSERVABLE_FLAWS.isdisjoint(score.kinds)]
        return cls(
            over_level=_mean_of_known(run.over_level for run in runs),
            over_twice_level=_mean_of_known(run.over_twice_level for run in runs),
            level_size=_mean_of_known((run.level_size for run in runs), geometric_mean),
            stopped=_mean_of_known(run.stopped for run in runs),
            heading_over_level=_mean_of_known(run.heading_over_level for run in runs),
            large_when_healthy=_mean_of_known(run.large_when_healthy for run in runs),
        )


class RunScore(NamedTuple):
    """The score of one run. Each ratio is an RMSE over the baseline's, with the slack added."""

    kinds: tuple[str, ...]
    rmse: float  # m
    ratio: float
    yaw_ratio: float  # NaN if the heading is not scored
    inside: float  # share of the truth inside the 95 % ellipse
    false_finding: bool
    levels: LevelScore
    baseline_rmse: float  # m
    yaw_rmse: float  # rad; NaN if the heading is not scored
    baseline_yaw_rmse: float  # rad; NaN likewise
    # These three take further runs of the localizer, and are NaN without them.
    single_ratio: float = math.nan  # of a single IS-EKF, without the bank of hypotheses
    smoothed_ratio: float = math.nan
    aided_ratio: float = math.nan  # with the receiver's velocity

    def with_worse_ratio(self) -> RunScore:
        """Return the score with the heading's ratio as its ratio, if that is the larger one."""
        return self._replace(ratio=float(np.fmax(self.ratio, self.yaw_ratio)))


class SetScore(NamedTuple):
    """The score of many runs."""

    runs: int
    # Geometric means.
    ratio: float
    smoothed_ratio: float
    aided_over_unaided: float  # the ratio with the receiver's velocity, over that without
    # Shares of the runs.
    over_1_3_times: float  # with a ratio over 1.3
    over_2_times: float
    over_5_times: float
    heading_over_2_times: float
    worse_than_single: float
    worse_smoothed: float
    false_finding: float
    # The mean share of the truth inside the 95 % ellipse.
    inside: float

    @classmethod
    def of(cls, scores: Sequence[RunScore]) -> SetScore:
        ratios = [score.ratio for score in scores]
        over_single = [score.ratio / score.single_ratio for score in scores]
        smoothed_over_live = [score.smoothed_ratio / score.ratio for score in scores]
        aided_over_unaided = [score.aided_ratio / score.ratio for score in scores]
        return cls(
            runs=len(scores),
            ratio=geometric_mean(ratios),
            smoothed_ratio=_geometric_mean_or_nan(score.smoothed_ratio for score in scores),
            aided_over_unaided=_geometric_mean_or_nan(aided_over_unaided),
            over_1_3_times=_share_over(1.3, ratios),
            over_2_times=_share_over(2, ratios),
            over_5_times=_share_over(5, ratios),
            heading_over_2_times=_share_over(2, (score.yaw_ratio for score in scores)),
            worse_than_single=_share_over(WORSE_THAN_SINGLE, over_single),
            worse_smoothed=_share_over(WORSE_THAN_LIVE, smoothed_over_live),
            false_finding=fmean(score.false_finding for score in scores),
            inside=fmean(score.inside for score in scores),
        )


class PairedRatio(NamedTuple):
    """The geometric mean of one version's errors over another's, and its 95 % interval."""

    ratio: float
    low: float
    high: float

    @classmethod
    def of(cls, ours: Iterable[float], theirs: Iterable[float]) -> PairedRatio:
        """Both give the errors of the same runs, in the same order."""
        from scipy.stats import t

        logs = [math.log(our / their) for our, their in zip(ours, theirs, strict=True)]
        count, mean = len(logs), fmean(logs)
        margin = t.ppf(0.975, count - 1) * stdev(logs) / math.sqrt(count) if count > 1 else math.inf
        return cls(ratio=math.exp(mean), low=math.exp(mean - margin), high=math.exp(mean + margin))


def best_of(trial: Trial, tracks: Trajectory) -> Trajectory:
    """Return the best positions and the best yaws of `tracks`, which has a column per filter.

    The two may come from different filters.
    """
    position = tracks.position[:, position_errors(trial, tracks).argmin()]
    yaw, yaw_scored = trial.truth.yaw, _yaw_scored(trial)
    if yaw_scored.any():
        yaw_errors = wrap_angles(tracks.yaw - trial.truth.yaw[:, None])
        yaw = tracks.yaw[:, rms(yaw_errors[yaw_scored]).argmin()]
    return Trajectory(time=tracks.time, position=position, yaw=yaw)


def position_errors(trial: Trial, tracks: Trajectory) -> Array:
    """Return the RMSE of each column of `tracks`."""
    errors = tracks.position - trial.truth.position[:, None]
    return np.asarray(rms(errors[_scored(trial)]))


def score(trial: Trial, outcome: Outcome, baseline: Trajectory, slack: Slack) -> RunScore:
    scored = _scored(trial)
    error = outcome.track.position - trial.truth.position
    rmse = float(rms(error[scored]))
    baseline_rmse = float(rms((baseline.position - trial.truth.position)[scored]))
    yaw_rmse, baseline_yaw_rmse = _yaw_rmse(trial, outcome.track), _yaw_rmse(trial, baseline)
    inside = inside_95_ellipse(error, outcome.var_x, outcome.cov_xy, outcome.var_y)
    return RunScore(
        kinds=trial.kinds,
        rmse=rmse,
        ratio=(rmse + slack.metres) / (baseline_rmse + slack.metres),
        yaw_ratio=(yaw_rmse + slack.radians) / (baseline_yaw_rmse + slack.radians),
        inside=_share(inside[scored]),
        false_finding=_has_false_finding(trial, outcome),
        levels=_score_levels(trial, outcome, rmse + slack.metres),
        baseline_rmse=baseline_rmse,
        yaw_rmse=yaw_rmse,
        baseline_yaw_rmse=baseline_yaw_rmse,
    )


def _scored(trial: Trial) -> Mask:
    return trial.truth.time >= trial.scored_from


def _yaw_scored(trial: Trial) -> Mask:
    return np.asarray(_scored(trial) & np.isfinite(trial.truth.yaw))


def _yaw_rmse(trial: Trial, track: Trajectory) -> float:
    scored = _yaw_scored(trial)
    if not scored.any():
        return math.nan
    return float(rms(wrap_angles(track.yaw - trial.truth.yaw)[scored]))


def _has_false_finding(trial: Trial, outcome: Outcome) -> bool:
    unexpected = outcome.findings - (trial.true_findings or set())
    return any(kind in DEFINITE_FINDINGS.get(sensor, ()) for sensor, kind in unexpected)


def _score_levels(trial: Trial, outcome: Outcome, rmse_with_slack: float) -> LevelScore:
    level, scored = outcome.protection_level, _scored(trial)
    if np.isnan(level).all():  # a commit that has no protection level
        return LevelScore()
    error = outcome.track.position - trial.truth.position
    yaw_error = wrap_angles(outcome.track.yaw - trial.truth.yaw)
    heading_over_level = exceeds_level(yaw_error, outcome.heading_protection_level)
    large_when_healthy = math.nan
    if trial.healthy is not None:
        large_when_healthy = _share(level[scored & trial.healthy] >= MAX_HEALTHY_LEVEL)
    return LevelScore(
        over_level=_share(exceeds_level(error, level)[scored]),
        over_twice_level=_share(exceeds_level(error, 2 * level)[scored]),
        level_size=float(np.exp(np.log(level[scored]).mean()) / rmse_with_slack),
        stopped=_share(level[scored] > ALERT_LIMIT),
        heading_over_level=_share(heading_over_level[_yaw_scored(trial)]),
        large_when_healthy=large_when_healthy,
    )


def _share(flags: Mask) -> float:
    """Return the share that is true, or NaN if there are none at all."""
    return float(flags.mean()) if len(flags) else math.nan


def _share_over(limit: float, values: Iterable[float]) -> float:
    """Return the share of the values that is over the limit. NaNs are left out."""
    return _share(np.array([value > limit for value in values if not math.isnan(value)]))


def _mean_of_known(values: Iterable[float], mean: Callable[[list[float]], float] = fmean) -> float:
    known = [value for value in values if not math.isnan(value)]
    return mean(known) if known else math.nan


def _geometric_mean_or_nan(values: Iterable[float]) -> float:
    """Return NaN if any of the values is NaN."""
    return math.exp(fmean(math.log(value) for value in values))
