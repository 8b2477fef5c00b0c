"""Estimates the height of the base, which the planar filter does not model."""

from __future__ import annotations

import math

import numpy as np

from isekf_localization.localizer.results import Estimate

# Ratio of a receiver's vertical standard deviation to its horizontal one.
VERTICAL_DILUTION = 2.0
# m of height per m of path. The standard deviation of the ground's slope.
GRADE_STD = 0.1
# m of path. The correlation length of the slope.
GRADE_CORRELATION_LENGTH = 20.0
# m²/s. Process noise of the height, so that it follows the altitudes even at rest.
HEIGHT_PROCESS_NOISE = 1e-4
# m². The variance of the height before the first altitude.
INITIAL_HEIGHT_VARIANCE = 1e6
# Standard deviations. An altitude with a larger innovation is an outlier.
OUTLIER_GATE = 3.0
# s. Outliers are rejected for at least this long, which is longer than a burst of spikes.
MIN_REJECTION_TIME = 1.5
# s. One altitude counts for at most this much time, so that an outage counts for little.
MAX_SAMPLE_INTERVAL = 1.5
# Ratio of variances. When the variance falls by more than this, as from RTK float to RTK fixed,
# the filter restarts, because the earlier altitudes may have been worse than they reported.
RESTART_VARIANCE_RATIO = 16.0


class HeightFilter:
    """A Kalman filter with the state x = (height above the datum, grade along the path)."""

    def __init__(self) -> None:
        self._x = np.zeros(2)
        self._P = np.diag((INITIAL_HEIGHT_VARIANCE, GRADE_STD**2))
        self._time = math.nan  # of the state
        self._speed = 0.0
        self._last_sample_time = math.nan
        self._last_sample_variance = 0.0
        # s of accepted altitudes, minus those of rejected ones.
        self._agreement_time = 0.0

    @property
    def height(self) -> float:
        return self._x.item(0)

    def add(self, time: float, height: float, fix_variance: float, patience: float) -> None:
        """Correct the state with the height from a fix of that horizontal variance.

        Outliers are rejected for as long as the altitudes agreed with the estimate before, up to
        `patience` seconds. After that, the filter restarts at the new height.
        """
        if not math.isfinite(height):
            return
        R = VERTICAL_DILUTION**2 * fix_variance
        distance = self._speed * (time - self._time) if self._speed else 0.0
        C = np.array((1.0, distance))  # measured height = height + distance · grade
        innovation = height - C @ self._x
        S = C @ self._P @ C + R
        is_inlier = innovation**2 <= OUTLIER_GATE**2 * S

        interval = min(abs(time - self._last_sample_time), MAX_SAMPLE_INTERVAL)
        self._agreement_time += interval if is_inlier else -interval
        is_first = math.isnan(interval)
        rejected_too_long = self._agreement_time < -MIN_REJECTION_TIME
        is_much_more_precise = self._last_sample_variance / RESTART_VARIANCE_RATIO > R
        self._last_sample_time = time
        self._last_sample_variance = R

        if is_first or rejected_too_long or is_much_more_precise:
            self._restart(height, R)
        elif is_inlier:
            K = self._P @ C / S
            self._x = self._x + K * innovation
            self._P = self._P - np.outer(K, K) * S
            self._agreement_time = min(self._agreement_time, patience)

    def apply(self, estimate: Estimate) -> Estimate:
        """Predict to the time of the planar estimate, and return that with its height."""
        dt = estimate.time - self._time
        if dt > 0:
            self._predict(estimate.speed * dt, dt)
        self._time = estimate.time
        self._speed = estimate.speed
        return estimate._replace(z=self.height, var_z=self._P.item(0))

    def _restart(self, height: float, variance: float) -> None:
        self._x = np.array((height, 0.0))
        self._P = np.diag((variance, GRADE_STD**2))
        self._agreement_time = 0.0

    def _predict(self, distance: float, dt: float) -> None:
        """The grade is a first-order Gauss-Markov process over the distance driven."""
        correlation = math.exp(-abs(distance) / GRADE_CORRELATION_LENGTH)
        A = np.array(((1.0, distance), (0.0, correlation)))
        Q = np.diag((HEIGHT_PROCESS_NOISE * dt, GRADE_STD**2 * (1 - correlation**2)))
        self._x = A @ self._x
        self._P = A @ self._P @ A.T + Q
