"""The residuals of the fixes, and of the receiver's slowly changing error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.smoother_interface import expected_fix, state
from isekf_localization.smoother.drive_data import KNOT_SPACING, Flags
from isekf_localization.smoother.least_squares import Numbers, Residuals, by, markov_residuals
from isekf_localization.smoother.trajectory import MIN_POSITION_VARIANCE, Poses, Trajectory

FIX_LOSS_SCALE = 4.0  # standard deviations
FIRST_LOSS_SCALE_FACTOR = 5.0  # on that scale, while the robustness is 0
FIXES_PER_INDEPENDENT_FIX = 2.0  # Neighbouring fixes share their errors.
WHITE_CORE_SHARE = 0.08  # of the filter's white variance, if there is nothing but the fixes
DERIVATIVE_STEP = 1e-3  # s to either side, for the derivative by the lag

DRIFT_CORE_SHARE = 0.08  # of the filter's drift variance
DRIFT_RATE_CORE_SHARE = 0.08  # of the rate at which that core would change
DRIFT_RATE_BY_SIZE = 12.0  # times its square, a large error adds to the variance behind that rate
ERROR_CHANGE_LOSS_SCALE = 2.0  # standard deviations
ERROR_SIZE_LOSS_SCALE = 2.0  # standard deviations
WANDER_VARIANCE = 30.0  # fault variances, of a wandering error
OFFSET_VARIANCE = 1e4  # fault variances, of an offset


def residuals(trajectory: Trajectory, robustness: float) -> Iterator[Residuals]:
    loss_scale = FIX_LOSS_SCALE * FIRST_LOSS_SCALE_FACTOR ** (1 - robustness)
    yield fix_residuals(trajectory).with_cauchy_loss(loss_scale)
    yield from _error_residuals(trajectory, robustness)


def fix_residuals(trajectory: Trajectory) -> Residuals:
    """Each fix is that which the trajectory gives a lag before the fix's stamp."""
    data, fixes = trajectory.data, trajectory.data.fixes
    times = fixes.time - np.interp(fixes.time, data.knot_times, trajectory.x[:, state.GNSS_LAG])
    poses = trajectory.poses_at(times)
    at = poses.interpolation
    before, after = (
        _expected_fixes(trajectory, trajectory.poses_at(times + shift))
        for shift in (-DERIVATIVE_STEP, DERIVATIVE_STEP)
    )
    white_factor = WHITE_CORE_SHARE if _has_only_fixes(trajectory) else FIXES_PER_INDEPENDENT_FIX
    return Residuals(
        value=_expected_fixes(trajectory, poses) - fixes.position,
        variance=white_factor * fixes.white_variance + trajectory.interpolation_variance(at),
        jacobian=at.by(state.POSITION)
        | at.by(state.GNSS_DRIFT)
        | by(state.REFERENCE_OFFSET, poses.position_by_reference_offset)
        | at.by(state.YAW, 1j * _lever_arms(trajectory, poses))
        | by(state.GNSS_LAG, -(after - before) / (2 * DERIVATIVE_STEP)),
        knots=at.links,
    )


def _error_residuals(trajectory: Trajectory, robustness: float) -> Iterator[Residuals]:
    """The error is a Gauss-Markov process.

    Its cost is split into a part for changing and a part for being large, each with its own tail.
    For the variance σ² and the time constant τ, that is the integral over time of

        (rate of the error)² / (2σ²/τ) + error² / (2σ²τ)

    plus error² / 2σ² at each end of an unbroken stretch.
    """
    data, faults, priors = trajectory.data, trajectory.faults, trajectory.data.priors.gnss
    error, noise = trajectory.vector(state.GNSS_DRIFT), data.noise_at_knots(data.fixes)
    # With nothing but fixes, their drift cannot be told from the robot's path.
    core_share = 0.0 if _has_only_fixes(trajectory) else DRIFT_CORE_SHARE
    core_variance = core_share * noise.drift_variance + MIN_POSITION_VARIANCE
    fault_variance = noise.white_variance + core_variance + priors.min_fault_std**2
    decay_per_link = KNOT_SPACING / noise.drift_time
    solution_changes = abs(np.diff(np.log(core_variance))) > np.log(priors.solution_change_ratio)
    breaks = faults.gnss_jumps | solution_changes

    by_size = robustness * DRIFT_RATE_BY_SIZE * abs(error[1:] * error[:-1])
    change_variance = DRIFT_RATE_CORE_SHARE * 2 * decay_per_link[1:] * (core_variance[1:] + by_size)
    wander_variance = priors.wander_noise * fault_variance[1:] * KNOT_SPACING
    change_variance += np.where(faults.gnss_wanders, wander_variance, 0.0)
    changes = markov_residuals(error, state.GNSS_DRIFT, np.where(breaks, np.inf, change_variance))
    yield changes.with_cauchy_loss(ERROR_CHANGE_LOSS_SCALE, robustness)

    between_jumps = np.append(False, faults.gnss_jumps) & np.append(faults.gnss_jumps, False)
    wanders = _knots_beside(faults.gnss_wanders) | between_jumps
    size_variance = core_variance + robustness * abs(error / ERROR_SIZE_LOSS_SCALE) ** 2
    size_variance += np.where(wanders, fault_variance * WANDER_VARIANCE, 0.0)
    size_variance += np.where(
        _knots_beside(faults.gnss_offset), fault_variance * OFFSET_VARIANCE, 0
    )
    yield Residuals(
        value=error,
        variance=size_variance / _size_weights(decay_per_link, breaks),
        jacobian=by(state.GNSS_DRIFT, 1.0),
    )


def _size_weights(decay_per_link: Array, breaks: Flags) -> Array:
    """Each end of an unbroken stretch weighs as much as one time constant within it."""
    starts = np.where(np.append(True, breaks), 1.0, 0.0)
    ends = np.where(np.append(breaks, True), 1.0, 0.0)
    return np.array((decay_per_link + starts + ends) / 2)


def _has_only_fixes(trajectory: Trajectory) -> bool:
    return bool(trajectory.faults.wheels_ignored.all()) and not trajectory.data.has_velocity_or_pose


def _lever_arms(trajectory: Trajectory, poses: Poses) -> Numbers:
    return np.asarray(np.exp(1j * poses.yaw) * trajectory.data.fixes.antenna)


def _expected_fixes(trajectory: Trajectory, poses: Poses) -> Numbers:
    error = poses.interpolation.of(trajectory.vector(state.GNSS_DRIFT))
    return np.asarray(expected_fix(poses.position + _lever_arms(trajectory, poses), error))


def _knots_beside(links: Flags) -> Flags:
    """Flag the knots at either end of the flagged links."""
    return np.array(np.append(links, False) | np.append(False, links))
