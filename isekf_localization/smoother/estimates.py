"""Reads the estimates at any times off the fitted trajectory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.smoother_interface import (
    lasting_variance,
    state,
    usual_lag,
    wheel_lag,
)
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE, Estimate
from isekf_localization.smoother.drive_data import DriveData, Flags
from isekf_localization.smoother.trajectory import Interpolation, Trajectory

DERIVATIVE_STEP = 0.05  # s to either side, for the velocity and the yaw rate

POSE_STATES = state.indices(state.POSITION, state.YAW)
_X, _Y, _YAW = range(3)  # their places in a covariance of those states


class _Covariances(NamedTuple):
    """These fields of `Estimate`, as arrays."""

    var_x: Array
    cov_xy: Array
    var_y: Array
    cov_x_yaw: Array
    cov_y_yaw: Array
    var_yaw: Array


def estimates(trajectory: Trajectory, P: Array, times: Array) -> Iterator[Estimate]:
    """Yield the estimate at each time. `P` has the covariance of `POSE_STATES` at each knot."""
    wheel_times = times + _wheel_lags(trajectory, times)
    poses = trajectory.poses_at(wheel_times)
    before = trajectory.poses_at(wheel_times - DERIVATIVE_STEP)
    after = trajectory.poses_at(wheel_times + DERIVATIVE_STEP)
    velocity = (after.position - before.position) / (2 * DERIVATIVE_STEP)
    yaw_rate = (after.yaw - before.yaw) / (2 * DERIVATIVE_STEP)

    covariances = _covariances(trajectory, P, poses.interpolation, times)
    # With an unknown heading, the best guess is that the robot faces where it goes.
    heading_known = covariances.var_yaw < UNKNOWN_YAW_VARIANCE
    yaw = np.angle(np.where(heading_known, np.exp(1j * poses.yaw), velocity))
    body_velocity = velocity * np.exp(-1j * yaw)

    # These are the fields of `Estimate` up to its status, in their order.
    position = poses.position
    rows = np.column_stack(
        (times, position.real, position.imag, yaw, *covariances, body_velocity.real, yaw_rate)
    )
    in_outage = _is_in_outage(trajectory.data, times)
    for row, lateral_speed, is_in_outage in zip(rows, body_velocity.imag, in_outage, strict=True):
        status = "dead reckoning" if is_in_outage else "tracking"
        values: list[Any] = [*row.tolist(), status, float(lateral_speed)]
        yield Estimate(*values)


def _wheel_lags(trajectory: Trajectory, times: Array) -> Array:
    """Return by how much the trajectory, which is on the wheels' time, trails each time."""
    data, gnss_lags = trajectory.data, trajectory.x[:, state.GNSS_LAG]
    if not data.odometry_at_knots.distance[-1]:  # The track comes from the fixes alone.
        return np.interp(times, data.knot_times, -gnss_lags)
    fixes, priors = data.fixes, data.priors.gnss
    usual = usual_lag(
        fixes.reported_variance[-1], fixes.white_variance[-1], data.parameters, priors
    )
    confidence = data.measured_speed_confidence
    at_knots = [wheel_lag(lag, usual, confidence, priors) for lag in gnss_lags.tolist()]
    return np.interp(times, data.knot_times, at_knots)


def _covariances(trajectory: Trajectory, P: Array, at: Interpolation, times: Array) -> _Covariances:
    """Interpolate the fit's covariance, and keep it above that of the receiver's bias."""
    within_link = at._replace(share=np.clip(at.share, 0.0, 1.0))
    var_x, var_y, var_yaw = (within_link.of(P[:, i, i]) for i in (_X, _Y, _YAW))
    fixes, priors = trajectory.data.fixes, trajectory.data.priors.gnss
    bias_variance = lasting_variance(
        fixes.reported_variance, fixes.white_variance, fixes.drift_variance, priors
    )
    missing_variance = np.interp(times, fixes.time, bias_variance) - (var_x + var_y) / 2
    added_variance = np.maximum(trajectory.interpolation_variance(at), missing_variance)
    heading_known = var_yaw < UNKNOWN_YAW_VARIANCE
    return _Covariances(
        var_x=var_x + added_variance,
        cov_xy=within_link.of(P[:, _X, _Y]),
        var_y=var_y + added_variance,
        cov_x_yaw=np.where(heading_known, within_link.of(P[:, _X, _YAW]), 0.0),
        cov_y_yaw=np.where(heading_known, within_link.of(P[:, _Y, _YAW]), 0.0),
        var_yaw=np.minimum(var_yaw, UNKNOWN_YAW_VARIANCE),
    )


def _is_in_outage(data: DriveData, times: Array) -> Flags:
    fix_times, priors = data.fixes.time, data.priors.gnss
    period = np.median(np.diff(fix_times)) if len(fix_times) > 1 else 0.0
    timeout = max(priors.min_timeout, priors.timeout_periods * period)
    latest_fix = np.maximum(np.searchsorted(fix_times, times, "right") - 1, 0)
    return np.array(times - fix_times[latest_fix] > timeout)
