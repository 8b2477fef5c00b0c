"""The residuals of the receiver's velocity, whose integral gives the antenna's displacement."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.integrate import cumulative_trapezoid

from isekf_localization.localizer.filter.smoother_interface import state
from isekf_localization.smoother.drive_data import KNOT_SPACING
from isekf_localization.smoother.least_squares import Residuals, by, by_next
from isekf_localization.smoother.trajectory import Trajectory

LOSS_SCALE = 2.0  # standard deviations
MAX_GAP = 2.5  # s without a sample that are still integrated over


def residuals(trajectory: Trajectory, robustness: float) -> Iterator[Residuals]:
    data, log = trajectory.data, trajectory.data.velocities
    if len(log.time) < 2:
        return
    integral = cumulative_trapezoid(log.velocity, log.time, initial=0)
    at_knots = np.interp(data.knot_times, log.time, integral)
    lever_arm = data.fixes.antenna[-1] * np.exp(1j * trajectory.x[:, state.YAW])

    sample_variance = np.interp(data.knot_times[1:], log.time, log.variance)
    variance = sample_variance * KNOT_SPACING * np.median(np.diff(log.time))
    variance[trajectory.faults.velocity_faulty | ~data.links_covered_by(log.time, MAX_GAP)] = np.inf
    displacements = Residuals(
        value=np.diff(at_knots - trajectory.vector(state.POSITION) - lever_arm),
        variance=variance,
        jacobian=by(state.POSITION, 1.0)
        | by_next(state.POSITION, -1.0)
        | by(state.YAW, 1j * lever_arm[:-1])
        | by_next(state.YAW, -1j * lever_arm[1:]),
    )
    yield displacements.with_cauchy_loss(LOSS_SCALE, robustness)
