"""Scores a trajectory against the truth as both stream past."""

from __future__ import annotations

import cmath
import math
from array import array
from collections import deque
from typing import NamedTuple

from isekf_localization.analysis.scores.metrics import exceeds_level, inside_95_ellipse
from isekf_localization.localizer import Estimate
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.measurements import wrap
from isekf_localization.recordings.recording import MapTruth
from isekf_localization.simulation.robot import Truth

SETTLING = 10.0  # s after the first estimate that are not scored
LONGEST_WAIT = 1.0  # s between a truth and the estimate that it is compared with


class _Totals(NamedTuple):
    """Running totals over the samples of the truth that were scored."""

    samples: int = 0
    squared_error: float = 0.0  # m²
    largest_error: float = 0.0  # m
    inside_95: int = 0  # samples inside the 95 % ellipse
    over_level: int = 0  # samples whose error is over the protection level
    yaw_samples: int = 0
    squared_yaw_error: float = 0.0  # rad²

    def plus(self, estimate: Estimate, error: complex, yaw_error: float) -> _Totals:
        """Return the totals with one more sample. `yaw_error` is NaN if the truth has no yaw."""
        is_inside = inside_95_ellipse(error, estimate.var_x, estimate.cov_xy, estimate.var_y)
        is_over_level = exceeds_level(error, estimate.protection_level)
        yaw_samples, squared_yaw_error = self.yaw_samples, self.squared_yaw_error
        if not math.isnan(yaw_error):
            yaw_samples += 1
            squared_yaw_error += yaw_error**2
        return _Totals(
            samples=self.samples + 1,
            squared_error=self.squared_error + abs(error) ** 2,
            largest_error=max(self.largest_error, abs(error)),
            inside_95=self.inside_95 + 1 if is_inside else self.inside_95,
            over_level=self.over_level + 1 if is_over_level else self.over_level,
            yaw_samples=yaw_samples,
            squared_yaw_error=squared_yaw_error,
        )


class Accuracy:
    """Scores the span that the fixes cover: after the last one, nothing is left to filter."""

    def __init__(self, *, keep_series: bool = False) -> None:
        self.series = array("d") if keep_series else None  # rows of time, x, y, error and yaw
        self._waiting: deque[Truth | MapTruth] = deque(maxlen=10_000)
        self._start = self._scored_until = math.nan
        self._totals = self._totals_at_last_fix = _Totals()

    def add_truth(self, truth: Truth | MapTruth) -> None:
        self._waiting.append(truth)

    def add_estimate(self, estimate: Estimate, local_map: LocalMap, last_fix_time: float) -> None:
        if math.isnan(self._start):
            self._start = estimate.time
        if self._scored_until <= last_fix_time:  # the truth need not come with the fixes
            self._totals_at_last_fix = self._totals
        while self._waiting and not self._waiting[0].time > estimate.time:
            truth = self._waiting.popleft()
            self._scored_until = truth.time
            if estimate.time - truth.time <= LONGEST_WAIT:
                self._score(truth, estimate, local_map)
            if truth.time <= last_fix_time + 1e-3:
                self._totals_at_last_fix = self._totals

    def summary(self) -> dict[str, float] | None:
        totals = self._totals_at_last_fix
        if not totals.samples:
            return None
        errors = {
            "rmse": math.sqrt(totals.squared_error / totals.samples),
            "max": totals.largest_error,
            "inside_95": totals.inside_95 / totals.samples,
        }
        if totals.yaw_samples:
            errors["yaw_rmse"] = math.sqrt(totals.squared_yaw_error / totals.yaw_samples)
        errors["samples"] = totals.samples
        errors["over_protection_level"] = totals.over_level / totals.samples
        return errors

    def _score(self, truth: Truth | MapTruth, estimate: Estimate, local_map: LocalMap) -> None:
        true = (
            local_map.to_map(truth.latitude, truth.longitude)
            if isinstance(truth, Truth)
            else truth.position
        )
        if not (cmath.isfinite(true) and math.hypot(true.real, true.imag) < 1e9):
            return
        position, yaw = estimate.pose_at(truth.time)
        error = position - true
        if self.series is not None:
            self.series.extend((truth.time, true.real, true.imag, abs(error), truth.yaw))
        if truth.time < self._start + SETTLING:
            return
        yaw_error = wrap(yaw - truth.yaw) if math.isfinite(truth.yaw) else math.nan
        self._totals = self._totals.plus(estimate, error, yaw_error)
