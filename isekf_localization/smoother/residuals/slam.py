"""The residuals of the SLAM poses, which give the displacement and the turn over each link."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from isekf_localization.localizer.filter.smoother_interface import state
from isekf_localization.smoother.least_squares import Residuals, by, by_next
from isekf_localization.smoother.trajectory import Trajectory

LOSS_SCALE = 2.0  # standard deviations
MAX_GAP = 2.5  # s without a pose that are still interpolated over


def residuals(trajectory: Trajectory, robustness: float) -> Iterator[Residuals]:
    data, log, priors = trajectory.data, trajectory.data.slam_poses, trajectory.data.priors.slam
    if len(log.time) < 2:
        return
    yaw = trajectory.x[:, state.YAW]
    slam_yaw = np.interp(data.knot_times, log.time, np.unwrap(log.yaw))
    slam_displacement = np.diff(np.interp(data.knot_times, log.time, log.position))
    # The filter knows the drift and the mount best at the end.
    drift, mount_yaw = log.drift[-1], log.mount_yaw[-1]
    is_unusable = trajectory.faults.slam_faulty | ~data.links_covered_by(log.time, MAX_GAP)

    in_map = slam_displacement * np.exp(1j * (yaw[:-1] - slam_yaw[:-1] - mount_yaw))
    white_variance = np.interp(data.knot_times[1:], log.time, log.variance)
    displacements = Residuals(
        value=in_map - np.diff(trajectory.vector(state.POSITION)),
        variance=np.where(is_unusable, np.inf, drift * abs(slam_displacement) + white_variance),
        jacobian=by(state.POSITION, 1.0)
        | by_next(state.POSITION, -1.0)
        | by(state.YAW, 1j * in_map),
    )
    yield displacements.with_cauchy_loss(LOSS_SCALE, robustness)

    yaw_variance = priors.yaw_drift_ratio * drift * abs(slam_displacement) + priors.min_yaw_std**2
    turns = Residuals(
        value=np.diff(slam_yaw - yaw),
        variance=np.where(is_unusable, np.inf, yaw_variance),
        jacobian=by(state.YAW, 1.0) | by_next(state.YAW, -1.0),
    )
    yield turns.with_cauchy_loss(LOSS_SCALE, robustness)
