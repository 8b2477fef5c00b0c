"""Tells faulty wheels from wandering fixes, which end up back where the wheels lead."""

from __future__ import annotations

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.smoother_interface import Displacement, state
from isekf_localization.smoother.drive_data import KNOT_SPACING, DriveData
from isekf_localization.smoother.trajectory import (
    MIN_POSITION_VARIANCE,
    calibrated_turns,
    turn_scales,
)

# What healthy wheels may miss besides their noise, as standard deviations.
DIRECTION_STD = 0.05  # rad
LENGTH_STD = 0.005  # m per metre
TURN_STD = 0.2  # rad
MAX_MAHALANOBIS_DISTANCE = 4.5


def wheels_explain(x: Array, data: DriveData, links: slice) -> bool:
    """Return whether healthy wheels could lead from the pose before `links` to the pose after."""
    increments, start = data.increments_of(links), x[:-1][links]
    fitted_turns = np.diff(x[:, state.YAW])[links]
    fitted_displacement = np.diff(state.planar(x, state.POSITION))[links].sum()
    turns = calibrated_turns(start, increments)
    displacements = Displacement(
        increments,
        yaw=start[:, state.YAW],
        turn=fitted_turns,
        wheel_scale=start[:, state.WHEEL_SCALE],
        turn_scale=turn_scales(start, increments),
        lever_arm=0j,
    ).value
    chord, distance = displacements.sum(), abs(displacements).sum()
    miss = (fitted_displacement - chord) * np.exp(-1j * np.angle(chord))  # along + i·across

    variance = (
        _gnss_drift_change_variance(data, links)
        + data.odometry_position_variance[links].sum()
        + (LENGTH_STD * distance) ** 2
        + MIN_POSITION_VARIANCE
    )
    # An error of direction moves the end along the chord only as far as the path is bent.
    along_variance = variance + (DIRECTION_STD * (distance - abs(chord))) ** 2
    across_variance = variance + (DIRECTION_STD * distance) ** 2
    turn_variance = data.odometry_yaw_variance[links].sum() + TURN_STD**2
    squared_distance = (
        miss.real**2 / along_variance
        + miss.imag**2 / across_variance
        + (fitted_turns - turns).sum() ** 2 / turn_variance
    )
    return bool(squared_distance < MAX_MAHALANOBIS_DISTANCE**2)


def _gnss_drift_change_variance(data: DriveData, links: slice) -> float:
    """Return the variance by which a healthy receiver's drift changes over these links."""
    noise = data.noise_at_knots(data.fixes)
    drift_variance, drift_time = noise.drift_variance[:-1][links], noise.drift_time[:-1][links]
    decorrelated_share = -np.expm1(-(KNOT_SPACING / drift_time).sum())
    return float((drift_variance[0] + drift_variance[-1]) * decorrelated_share)
