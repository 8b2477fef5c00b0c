"""Measures the white noise of the poses against the odometry, and their drift against the fixes."""

from __future__ import annotations

import cmath
from typing import NamedTuple

from isekf_localization.localizer.measurements import SlamPose, wrap

from ...cloning import Cloneable
from ...odometry.integrator import VARIANCE_PER_SECOND_DIFFERENCE, OdometryIntegrator
from ...priors import Priors
from ..common.running_quantile import CHI2_QUANTILE_1D, CHI2_QUANTILE_2D, RunningQuantile


class RigidFit(NamedTuple):
    """The best rotation and shift of the poses' path onto that of the fixes, as running sums."""

    pairs: int = 0
    mean_pose: complex = 0j
    mean_fix: complex = 0j
    cross_sum: complex = 0j  # m², the sum of fix·conj(pose) about the means
    square_sum: float = 0.0  # m², the sum of |fix|² + |pose|² about the means
    distance: float = 0.0  # m driven

    def including(self, pose: complex, fix: complex) -> RigidFit:
        """Return it with one more pair, by Welford's update."""
        n = self.pairs + 1
        pose_step, fix_step = pose - self.mean_pose, fix - self.mean_fix
        return RigidFit(
            pairs=n,
            mean_pose=self.mean_pose + pose_step / n,
            mean_fix=self.mean_fix + fix_step / n,
            cross_sum=self.cross_sum + fix_step * pose_step.conjugate() * (n - 1) / n,
            square_sum=self.square_sum + (abs(pose_step) ** 2 + abs(fix_step) ** 2) * (n - 1) / n,
            distance=self.distance,
        )

    @property
    def rotation(self) -> float:
        return cmath.phase(self.cross_sum)

    @property
    def mean_square_radius(self) -> float:
        """The spread in m² of the path about its centre, as far as poses and fixes agree on it."""
        return abs(self.cross_sum) / max(self.pairs, 1)

    @property
    def drift(self) -> float:
        """The drift per axis in m² per metre, if all of the residual is the poses' random walk.

        After a fit, a random walk leaves a sixth of its final variance, on each of two axes.
        """
        residual_sum = max(self.square_sum - 2 * abs(self.cross_sum), 0.0)
        return 3 * residual_sum / self.pairs / self.distance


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
