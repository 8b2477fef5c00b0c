"""Compares the turns of a pose with the odometry's, to find one that is mirrored or late."""

from __future__ import annotations

import math

import numpy as np

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Finding

from ..cloning import Cloneable
from .priors import CheckPriors

CANDIDATE_LAGS = np.array((0.0, 0.4, 0.8, 1.2, 2.0, 3.0, 4.0, 5.0, 6.5))  # s
MAX_RESIDUAL_SHARE = 0.3  # of the residual without a lag, which the best lag may leave
MIN_RESIDUAL = 0.05  # share of the turns' variance; if less is unexplained, no lag is sought

_MIRRORED = Finding(
    "slam",
    "mirrored",
    "the pose turns the opposite way to the odometry. Its axes must be x ahead and y to the "
    "left. If they are, check the sign of the wheels' yaw rate",
)


class TurnComparison(Cloneable):
    """It correlates the two turns at several lags, so the odometry's turn scale does not matter."""

    def __init__(self, priors: CheckPriors) -> None:
        self.fault: Finding | None = None
        self._priors = priors
        self._odometry_yaws: tuple[tuple[float, float], ...] = ()  # times and yaws, oldest first
        self._step_start = -math.inf, 0.0  # a time, and the pose's yaw then
        # Fading sums of the products of the turns. The arrays have an entry for each lag.
        self._pose_square = 0.0
        self._odometry_square = self._product = np.zeros(len(CANDIDATE_LAGS))

    def restart(self) -> None:
        """Call this while there is no odometry, and at a jump of the pose."""
        self._odometry_yaws = ()

    def add(self, time: float, pose_yaw: float, odometry_yaw: float, wheel_lag: float) -> None:
        start_time, start_yaw = self._step_start
        if not self._odometry_yaws or time - start_time > self._priors.max_sample_gap:
            self._odometry_yaws = ((time, odometry_yaw),)
            self._step_start = time, pose_yaw
            return
        oldest = start_time - CANDIDATE_LAGS[-1] - self._priors.turn_step
        recent = (sample for sample in self._odometry_yaws if sample[0] > oldest)
        self._odometry_yaws = (*recent, (time, odometry_yaw))
        if time - start_time < self._priors.turn_step:
            return
        self._step_start = time, pose_yaw

        times, yaws = np.array(self._odometry_yaws).T
        by_odometry = np.interp(time - CANDIDATE_LAGS, times, yaws)
        by_odometry -= np.interp(start_time - CANDIDATE_LAGS, times, yaws)
        # A jump of the pose's yaw must not outweigh the real turns.
        limit = 2 * abs(by_odometry).max()
        by_pose = min(max(wrap(pose_yaw - start_yaw), -limit), limit)
        kept = math.exp(-(by_pose**2) / self._priors.turn_memory)
        self._pose_square = kept * self._pose_square + by_pose**2
        self._odometry_square = kept * self._odometry_square + by_odometry**2
        self._product = kept * self._product + by_pose * by_odometry
        if self._pose_square > self._priors.min_turn_evidence:
            self.fault = self._diagnosis(wheel_lag)

    def _diagnosis(self, wheel_lag: float) -> Finding | None:
        priors = self._priors
        odometry_square = np.maximum(self._odometry_square, priors.min_turn_evidence / 4)
        correlations = self._product / np.sqrt(self._pose_square * odometry_square)
        best = correlations.argmax()
        if correlations[0] < -priors.min_turn_correlation and correlations[best] < -correlations[0]:
            return _MIRRORED

        residuals = 1 - np.maximum(correlations, 0.0) ** 2
        lag = CANDIDATE_LAGS[best] + wheel_lag
        explains_more = max(residuals[best], MIN_RESIDUAL) < MAX_RESIDUAL_SHARE * residuals[0]
        if correlations[best] < priors.min_turn_correlation:
            return self.fault
        if explains_more and lag > priors.max_pose_lag:
            return late_pose(lag, "odometry")
        return None


def late_pose(lag: float, reference: str) -> Finding:
    text = f"the pose lags the {reference} by about {lag:.1f} s; stamp it with the time of its scan"
    return Finding("slam", "lag", text)
