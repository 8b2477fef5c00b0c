"""The measures of error that replay, the benchmarks and the tests share."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer import Estimate
from isekf_localization.localizer.measurements import wrap

CHI2_95 = 5.991  # the 95 % quantile of χ² with two degrees of freedom


def rms(errors: ArrayLike) -> Any:
    """Return the root mean square of real or planar errors; of a matrix, that of each column."""
    return np.sqrt(np.mean(np.abs(errors) ** 2, axis=0))


def wrap_angles(angles: Array) -> Array:
    """Return the same angles in [-π, π). This is `wrap` for arrays."""
    return np.asarray(wrap(cast(float, angles)))


def inside_95_ellipse(
    error: complex | ComplexArray, var_x: float | Array, cov_xy: float | Array, var_y: float | Array
) -> Any:
    """Return whether eᵀ·P⁻¹·e ≤ χ², for one position error e or for each of an array.

    Both sides are multiplied by det P, so a singular covariance causes no division by zero.
    """
    east, north = error.real, error.imag
    determinant = var_x * var_y - cov_xy * cov_xy
    scaled_square = var_y * east * east - 2 * cov_xy * east * north + var_x * north * north
    return scaled_square <= CHI2_95 * determinant


def exceeds_level(error: complex | Array | ComplexArray, protection_level: float | Array) -> Any:
    """Return whether an error of position or heading, or each of an array, is over its level."""
    return np.abs(error) > protection_level


def pose_covariance(estimate: Estimate) -> Array:
    """Return the covariance matrix of x, y and yaw."""
    return np.array(
        [
            [estimate.var_x, estimate.cov_xy, estimate.cov_x_yaw],
            [estimate.cov_xy, estimate.var_y, estimate.cov_y_yaw],
            [estimate.cov_x_yaw, estimate.cov_y_yaw, estimate.var_yaw],
        ]
    )
