"""The residuals of the compass's readings and of its drift."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from isekf_localization.localizer.filter.smoother_interface import expected_heading, state
from isekf_localization.smoother.drive_data import KNOT_SPACING
from isekf_localization.smoother.least_squares import Residuals, by, markov_residuals
from isekf_localization.smoother.trajectory import Trajectory

HEADING_LOSS_SCALE = 2.0  # standard deviations
FIRST_LOSS_SCALE_FACTOR = 5.0  # on that scale, while the robustness is 0
MIN_DRIFT_VARIANCE = 1e-13  # rad² per link; it holds a drift that is not learned at zero


def residuals(trajectory: Trajectory, robustness: float) -> Iterator[Residuals]:
    loss_scale = HEADING_LOSS_SCALE * FIRST_LOSS_SCALE_FACTOR ** (1 - robustness)
    yield _heading_residuals(trajectory).with_cauchy_loss(loss_scale)
    yield _drift_residuals(trajectory)


def _heading_residuals(trajectory: Trajectory) -> Residuals:
    x, headings = trajectory.x, trajectory.data.headings
    poses = trajectory.poses_at(headings.time)
    at = poses.interpolation
    expected = expected_heading(
        yaw=poses.yaw,
        bias=x[at.links, state.COMPASS_BIAS],
        iron=trajectory.vector(state.COMPASS_IRON)[at.links],
        error=at.of(x[:, state.COMPASS_DRIFT]),
    )
    iron_cosine, iron_sine = state.indices(state.COMPASS_IRON)
    is_faulty = trajectory.faults.compass_faulty[at.links]
    return Residuals(
        value=np.angle(np.exp(1j * (expected.value - headings.yaw))),
        variance=np.where(is_faulty, np.inf, headings.white_variance),
        jacobian=at.by(state.YAW, expected.by_yaw)
        | at.by(state.COMPASS_DRIFT)
        | by(state.COMPASS_BIAS, expected.by_yaw)
        | by(iron_cosine, expected.by_iron.real)
        | by(iron_sine, expected.by_iron.imag),
        knots=at.links,
    )


def _drift_residuals(trajectory: Trajectory) -> Residuals:
    noise = trajectory.data.noise_at_knots(trajectory.data.headings)
    kept_share = np.exp(-KNOT_SPACING / noise.drift_time[1:])
    variance = noise.drift_variance[1:] * (1 - kept_share**2) + MIN_DRIFT_VARIANCE
    drift = trajectory.x[:, state.COMPASS_DRIFT]
    return markov_residuals(drift, state.COMPASS_DRIFT, variance, kept_share)
