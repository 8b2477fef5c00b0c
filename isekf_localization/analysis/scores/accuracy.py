"""Scores a trajectory against the truth as both stream past."""

from __future__ import annotations

import cmath
import math
from array import array
from collections import deque

from isekf_localization.localizer import Estimate
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.measurements import wrap
from isekf_localization.recordings.recording import MapTruth
from isekf_localization.simulation.robot import Truth

SETTLING = 10.0  # s after the first estimate that are not scored
CHI2_95 = 5.991
LONGEST_WAIT = 1.0  # s between a truth and the estimate that it is compared with


class Accuracy:
    """Scores the span that the fixes cover: after the last one, nothing is left to filter."""

    def __init__(self, *, keep_series: bool = False) -> None:
        self.series = array("d") if keep_series else None  # rows of time, x, y, error and yaw
        self._waiting: deque[Truth | MapTruth] = deque(maxlen=10_000)
        self._start = self._scored_until = math.nan
        self._sums = self._sums_at_last_fix = (0, 0.0, 0.0, 0, 0, 0.0, 0)

    def add_truth(self, truth: Truth | MapTruth) -> None:
        self._waiting.append(truth)

    def add_estimate(self, estimate: Estimate, local_map: LocalMap, last_fix_time: float) -> None:
        if math.isnan(self._start):
            self._start = estimate.time
        if self._scored_until <= last_fix_time:  # the truth need not come with the fixes
            self._sums_at_last_fix = self._sums
        while self._waiting and not self._waiting[0].time > estimate.time:
            truth = self._waiting.popleft()
            self._scored_until = truth.time
            if estimate.time - truth.time <= LONGEST_WAIT:
                self._score(truth, estimate, local_map)
            if truth.time <= last_fix_time + 1e-3:
                self._sums_at_last_fix = self._sums

    def summary(self) -> dict[str, float] | None:
        count, squares, worst, inside, yaws, yaw_squares, over = self._sums_at_last_fix
        if not count:
            return None
        errors = {"rmse": math.sqrt(squares / count), "max": worst, "inside_95": inside / count}
        if yaws:
            errors["yaw_rmse"] = math.sqrt(yaw_squares / yaws)
        return errors | {"samples": count, "over_protection_level": over / count}

    def _score(self, truth: Truth | MapTruth, estimate: Estimate, local_map: LocalMap) -> None:
        true = local_map.to_map(truth[1], truth[2]) if isinstance(truth, Truth) else truth.position
        if not (cmath.isfinite(true) and math.hypot(true.real, true.imag) < 1e9):
            return
        position, yaw = estimate.pose_at(truth.time)
        error = position - true
        if self.series is not None:
            self.series.extend((truth.time, true.real, true.imag, abs(error), truth.yaw))
        if truth.time < self._start + SETTLING:
            return
        a, b, c, dx, dy = estimate.var_x, estimate.cov_xy, estimate.var_y, error.real, error.imag
        count, squares, worst, inside, yaws, yaw_squares, over = self._sums
        has_yaw = math.isfinite(truth.yaw)
        self._sums = (
            count + 1,
            squares + abs(error) ** 2,
            max(worst, abs(error)),
            inside + (c * dx * dx - 2 * b * dx * dy + a * dy * dy <= CHI2_95 * (a * c - b * b)),
            yaws + has_yaw,
            yaw_squares + (wrap(yaw - truth.yaw) ** 2 if has_yaw else 0.0),
            over + (abs(error) > estimate.protection_level),
        )
