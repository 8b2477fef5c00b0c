"""Height, roll and pitch, which the planar filter knows nothing of."""

from __future__ import annotations

import math

import numpy as np

from isekf_localization.localizer.measurements import Tilt
from isekf_localization.localizer.results import Estimate

VERTICAL_DILUTION = 2.0  # a receiver's altitude is about so much worse than its position
GRADE = 0.1  # deviation of the ground's slope
GRADE_LENGTH = 20.0  # m in which that changes
SETTLING = 1e-4  # m² per second; the height gives way even at rest
GATE = 3.0  # deviations; an altitude further off is an outlier
SHORTEST_PATIENCE = 1.5  # s; longer than a burst of spikes
MUCH_BETTER = 16.0  # times less variance, as when a float is fixed; that may have understated
UNKNOWN_HEIGHT = 1e6  # m²
TILT_TIMEOUT = 1.0  # s
TILT_DEVIATION, UNKNOWN_TILT_DEVIATION = 0.02, 0.3  # rad; with an IMU, and without


class Relief:
    """A Kalman filter of height and grade along the way. Roll and pitch are the IMU's latest."""

    def __init__(self) -> None:
        self._x, self._P = np.zeros(2), np.diag((UNKNOWN_HEIGHT, GRADE**2))
        self._time, self._speed = math.nan, 0.0
        self._height_time, self._variance = math.nan, 0.0
        self._credit = (
            0.0  # s for which the altitudes have agreed, less those in which they have not
        )
        self._tilt = Tilt(-math.inf, 0.0, 0.0)

    @property
    def height(self) -> float:
        return self._x.item(0)

    def add_tilt(self, roll: float, pitch: float, received: float) -> None:
        if abs(roll) + abs(pitch) < math.tau:
            self._tilt = Tilt(received, roll, pitch)

    def add_height(self, time: float, height: float, fix_variance: float, patience: float) -> None:
        """It holds out against outliers for as long as the altitudes had agreed before."""
        if not math.isfinite(height):
            return
        variance, interval = VERTICAL_DILUTION**2 * fix_variance, time - self._height_time
        self._height_time = time
        C = np.array((1.0, self._speed * (time - self._time) if self._speed else 0.0))
        innovation, S = height - C @ self._x, C @ self._P @ C + variance
        agrees = innovation**2 <= GATE**2 * S
        self._credit += min(abs(interval), SHORTEST_PATIENCE) * (1 if agrees else -1)
        much_better, self._variance = variance < self._variance / MUCH_BETTER, variance
        if much_better or not self._credit >= -SHORTEST_PATIENCE:  # or it is the first
            self._x, self._P = np.array((height, 0.0)), np.diag((variance, GRADE**2))
            self._credit = 0.0
        elif agrees:
            K = self._P @ C / S
            self._x, self._P = self._x + K * innovation, self._P - np.outer(K, K) * S
            self._credit = min(self._credit, patience)

    def apply(self, estimate: Estimate) -> Estimate:
        if (dt := estimate.time - self._time) > 0:
            self._advance(estimate.speed * dt, dt)
        self._time, self._speed = estimate.time, estimate.speed
        heard_at, roll, pitch = self._tilt
        fresh = estimate.time - heard_at < TILT_TIMEOUT
        return estimate._replace(
            z=self.height,
            roll=roll if fresh else 0.0,
            pitch=pitch if fresh else 0.0,
            var_z=self._P.item(0),
            var_tilt=(TILT_DEVIATION if fresh else UNKNOWN_TILT_DEVIATION) ** 2,
        )

    def _advance(self, distance: float, dt: float) -> None:
        kept = math.exp(-abs(distance) / GRADE_LENGTH)
        A = np.array(((1.0, distance), (0.0, kept)))
        self._x = A @ self._x
        self._P = A @ self._P @ A.T + np.diag((SETTLING * dt, GRADE**2 * (1 - kept**2)))
