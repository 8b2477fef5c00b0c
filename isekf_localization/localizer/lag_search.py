"""Estimates the lag between the fixes and the odometry, by matching the shapes of their paths."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.results import Epoch

# s. The lags that are tried: steps of 0.1 from -2.5 to 2.5, of 0.2 up to 5, and of 0.5 up to 10.
CANDIDATE_LAGS = np.r_[-25:25, 25:50:2, 50:101:5] / 10
# Number of epochs in a window. Over so few, the odometry's drift hardly changes the path's shape.
WINDOW_EPOCHS = 20
# s. A window that spans this much has a gap in its fixes.
MAX_WINDOW_DURATION = 40.0
# m between the ends of a window by odometry. With less motion, a lag has no visible effect.
MIN_WINDOW_DISTANCE = 1.0
# Number of usable windows that an estimate needs.
MIN_WINDOWS = 5
# Fraction of the squared residual at zero lag. A lag is significant if it leaves less than this.
MAX_RESIDUAL_FRACTION = 0.5
# m². Added to a window's squared residual, so that its logarithm is finite.
RESIDUAL_FLOOR = 1e-6
# In the squared unit of a regressor. Added to its squared norm, so that it may be zero.
REGULARIZATION = 1e-3


def estimate_lag(epochs: Sequence[Epoch], *, fit_lever_arm: bool) -> float:
    """Return the seconds by which the fixes trail the odometry, or NaN if no lag is significant.

    With `fit_lever_arm`, an antenna offset is fitted as well.
    """
    costs = lag_costs(epochs, CANDIDATE_LAGS, fit_lever_arm=fit_lever_arm)
    if costs is None:
        return math.nan
    best = costs.argmin()
    cost_without_lag = costs[CANDIDATE_LAGS == 0].item()
    is_significant = is_better(costs[best], than=cost_without_lag)
    return float(CANDIDATE_LAGS[best]) if is_significant else math.nan


def is_better(cost: float, *, than: float) -> bool:
    """Return whether one of the results of `lag_costs` is significantly lower than another."""
    return cost - than < math.log(MAX_RESIDUAL_FRACTION)


def lag_costs(epochs: Sequence[Epoch], lags: Array, *, fit_lever_arm: bool) -> Array | None:
    """Return how badly each lag fits, or None if the epochs have too little motion.

    For each lag and each window, the delayed odometry path is shifted, rotated and scaled onto the
    fixes by least squares. The cost is the mean logarithm of the windows' squared residuals.
    """
    times = np.array([epoch.time for epoch in epochs])
    fixes = np.array([epoch.fix for epoch in epochs])
    positions = np.array([epoch.odometry_antenna for epoch in epochs])
    yaws = np.array([epoch.odometry_yaw for epoch in epochs])
    windows = _usable_windows(times, positions, lags)
    if len(windows) < MIN_WINDOWS:
        return None

    # The axes of these arrays are: candidate lag, window, epoch in the window.
    delayed_times = times[windows] - lags[:, None, None]
    paths = _centred(np.interp(delayed_times, times, positions))
    residuals = _residual(_centred(fixes[windows]), paths)
    if fit_lever_arm:
        # An antenna offset adds a constant complex multiple of the heading's unit vector.
        headings = _centred(np.exp(1j * np.interp(delayed_times, times, yaws)))
        residuals = _residual(residuals, _residual(headings, paths))

    return np.asarray(np.log((abs(residuals) ** 2).sum(axis=-1) + RESIDUAL_FLOOR).mean(axis=1))


def _usable_windows(times: Array, positions: ComplexArray, lags: Array) -> NDArray[np.intp]:
    """Return one row of epoch indices for each window that has motion and no gap."""
    # Every candidate lag must find odometry to interpolate.
    earliest = times[0] + lags.max()
    latest = times[-1] + lags.min()
    indices = np.flatnonzero((times > earliest) & (times < latest))
    window_count = len(indices) // WINDOW_EPOCHS
    windows = indices[: window_count * WINDOW_EPOCHS].reshape(-1, WINDOW_EPOCHS)
    has_no_gap = np.ptp(times[windows], axis=1) < MAX_WINDOW_DURATION
    has_motion = abs(positions[windows[:, -1]] - positions[windows[:, 0]]) > MIN_WINDOW_DISTANCE
    return np.asarray(windows[has_no_gap & has_motion])


def _centred(values: ComplexArray) -> ComplexArray:
    """Subtract the mean along the last axis."""
    return np.asarray(values - values.mean(axis=-1, keepdims=True))


def _residual(values: ComplexArray, regressor: ComplexArray) -> ComplexArray:
    """Subtract the complex multiple of `regressor` that fits best, along the last axis."""
    squared_norm = (abs(regressor) ** 2).sum(axis=-1) + REGULARIZATION
    factor = (regressor.conj() * values).sum(axis=-1) / squared_norm
    return np.asarray(values - factor[..., None] * regressor)
