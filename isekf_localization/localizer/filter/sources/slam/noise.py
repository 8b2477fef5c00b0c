"""Measures the white noise of the poses against the odometry, and their drift against the fixes."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import SlamPose, wrap

from ...cloning import Cloneable
from ...odometry.integrator import VARIANCE_PER_SECOND_DIFFERENCE, OdometryIntegrator
from ...priors import Priors
from ...similarity_fit import SimilarityFit
from ..common.running_quantile import CHI2_QUANTILE_1D, CHI2_QUANTILE_2D, RunningQuantile
from .priors import SlamPriors


class DriftFit(NamedTuple):
    """A localizer in a fixed map keeps one rigid fit to the fixes, and an odometry does not.

    The fit forgets old pairs, so the answer can change.
    """

    path: SimilarityFit = SimilarityFit()
    distances: SimilarityFit = SimilarityFit()  # of the distance driven at each pair, on itself
    distance: float = 0.0  # m driven
    distance_at_last_pair: float = 0.0
    reported_sum: float = 0.0  # m², the weighted sum of the variances that the poses report

    def driven(self, distance: float) -> DriftFit:
        return self._replace(distance=self.distance + distance)

    def including(
        self, pose: SlamPose, fix: complex, fix_variance: float, priors: SlamPriors
    ) -> DriftFit:
        """The fit measures a variance, so the weight is the inverse square of the fix's."""
        weight = (fix_variance + priors.min_position_std**2) ** -2
        step = min(self.distance - self.distance_at_last_pair, priors.min_drift_distance)
        kept = math.exp(-step / priors.drift_memory)
        return DriftFit(
            path=self.path.faded(kept).including(complex(pose.x, pose.y), fix, weight),
            distances=self.distances.faded(kept).including(self.distance, self.distance, weight),
            distance=self.distance,
            distance_at_last_pair=self.distance,
            reported_sum=kept * self.reported_sum + weight * pose.position_variance,
        )

    def drift(self, priors: SlamPriors) -> float:
        """Return the drift per axis in m² per metre, if the residual is the poses' random walk.

        After a fit, a random walk leaves a sixth of its final variance, on each of two axes.
        What the poses report as their own error is no drift.
        """
        # Pairs that are spread evenly over the length L have the variance L²/12.
        length = math.sqrt(12 * self.distances.product_of_rms_radii)
        if length < priors.min_drift_distance:
            return priors.odometry_drift
        unexplained = max(self.path.residual_sum - 2 * self.reported_sum, 0.0)
        return min(3 * unexplained / self.path.pairs / length, priors.odometry_drift)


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
