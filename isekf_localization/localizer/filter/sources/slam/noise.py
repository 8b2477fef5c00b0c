"""Measures the white noise of the poses against the odometry, and their drift against the fixes."""

from __future__ import annotations

import cmath
from typing import NamedTuple

from isekf_localization.localizer.measurements import SlamPose, wrap

from ...cloning import Cloneable
from ...odometry.integrator import VARIANCE_PER_SECOND_DIFFERENCE, OdometryIntegrator
from ...priors import Priors
from ...similarity_fit import SimilarityFit
from ..common.running_quantile import CHI2_QUANTILE_1D, CHI2_QUANTILE_2D, RunningQuantile


def random_walk_drift(fit: SimilarityFit, distance: float) -> float:
    """Return the drift per axis in m² per metre, if the residual is the poses' random walk.

    After a fit, a random walk leaves a sixth of its final variance, on each of two axes.
    """
    return 3 * fit.residual_sum / fit.pairs / distance


class _Residual(NamedTuple):
    """The motion between two poses, less the odometry's."""

    displacement: complex
    turn: float


class SlamNoiseEstimator(Cloneable):
    """White noise shows in the second differences of the poses, less those of the odometry."""

    def __init__(self, priors: Priors) -> None:
        self._priors = priors.slam
        self._estimation = priors.noise_estimation
        self._position = RunningQuantile.from_guess(0.0)
        self._yaw = RunningQuantile.from_guess(0.0)
        self._last_residual: _Residual | None = None
        self._odometry_position = 0j  # at the last pose
        self._odometry_yaw = 0.0

    def position_variance(self, speed: float) -> float:
        measured = self._estimation.white_inflation * self._position.value
        return (
            max(measured, self._priors.min_position_std**2) + (self._priors.stamp_std * speed) ** 2
        )

    @property
    def yaw_variance(self) -> float:
        return max(self._estimation.white_inflation * self._yaw.value, self._priors.min_yaw_std**2)

    def add(self, last: SlamPose, pose: SlamPose, odometry: OdometryIntegrator) -> None:
        """Take a pose and the one before it."""
        odometry_to_slam = cmath.rect(1.0, pose.yaw - odometry.yaw)
        by_odometry = (odometry.position - self._odometry_position) * odometry_to_slam
        residual = _Residual(
            displacement=complex(pose.x - last.x, pose.y - last.y) - by_odometry,
            turn=wrap(pose.yaw - last.yaw - odometry.yaw + self._odometry_yaw),
        )
        self._odometry_position = odometry.position
        self._odometry_yaw = odometry.yaw
        if pose.time - last.time >= self._priors.max_noise_interval:
            self._last_residual = None
            return
        before, self._last_residual = self._last_residual, residual
        has_moved = odometry.distance + abs(residual.displacement) > self._priors.min_noise_distance
        if before is None or not has_moved:
            return
        position = abs(residual.displacement - before.displacement) ** 2 / CHI2_QUANTILE_2D
        yaw = (residual.turn - before.turn) ** 2 / CHI2_QUANTILE_1D
        window = self._estimation.white_window
        self._position = self._position.including(VARIANCE_PER_SECOND_DIFFERENCE * position, window)
        self._yaw = self._yaw.including(VARIANCE_PER_SECOND_DIFFERENCE * yaw, window)
