"""The residuals of the motion over each link."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from isekf_localization.localizer.filter.smoother_interface import Increment, state
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE
from isekf_localization.smoother.drive_data import KNOT_SPACING
from isekf_localization.smoother.least_squares import (
    Column,
    Jacobian,
    Numbers,
    Residuals,
    by,
    by_next,
    markov_residuals,
)
from isekf_localization.smoother.trajectory import Trajectory

DISPLACEMENT_LOSS_SCALE = 4.0  # standard deviations
TURN_LOSS_SCALE = 3.0  # standard deviations
TURN_CORE_SHARE = 0.64  # of the filter's yaw variance
MIN_TURN_NOISE_SHARE = 1e-3  # that is left of the noise of a yaw rate in too small a unit
MIN_TURN_VARIANCE = 1e-7  # rad², so that the equations stay well conditioned
FALSE_TURN_NOISE = 0.2  # rad² per radian that useless wheels report
UNCALIBRATED_GYRO_NOISE = 0.02**2  # rad²/s, while no rest can be recognised
UNKNOWN_VELOCITY_VARIANCE = 1e4  # (m/s)²


def residuals(trajectory: Trajectory, robustness: float) -> Iterator[Residuals]:
    yield displacement_residuals(trajectory).with_cauchy_loss(DISPLACEMENT_LOSS_SCALE, robustness)
    yield turn_residuals(trajectory).with_cauchy_loss(TURN_LOSS_SCALE, robustness)
    yield from _velocity_residuals(trajectory)


def displacement_residuals(trajectory: Trajectory) -> Residuals:
    """The position changes by the wheels' displacement, or else by the mean velocity."""
    faults, increments, driven = trajectory.faults, trajectory.data.increments, trajectory.driven
    velocity = trajectory.vector(state.VELOCITY)
    by_velocity = np.where(faults.wheels_ignored, KNOT_SPACING / 2, 0.0)
    displacement = driven.value + by_velocity * (velocity[:-1] + velocity[1:])
    uses_wheels = np.where(faults.wheels_ignored, 0.0, 1.0)
    by_calibration = _by_turn_calibration(increments, driven.by_turn)
    for is_gyro in (False, True):
        column = Column(knot_offset=0, state=state.turn_scale(is_gyro=is_gyro))
        by_shape = np.where(increments.turn_is_from_gyro == is_gyro, driven.by_turn_scale, 0.0)
        by_calibration[column] = by_calibration[column] + by_shape
    return Residuals(
        value=displacement - np.diff(trajectory.vector(state.POSITION)),
        variance=trajectory.displacement_variance,
        jacobian=by(state.POSITION, 1.0)
        | by_next(state.POSITION, -1.0)
        | by(state.VELOCITY, by_velocity)
        | by_next(state.VELOCITY, by_velocity)
        | by(state.SLIP, np.where(faults.wheels_slip, driven.by_wheel_scale, 0.0))
        | by(state.REFERENCE_OFFSET, uses_wheels * driven.by_lever_arm)
        | by(state.WHEEL_SCALE, uses_wheels * driven.by_wheel_scale)
        | by(state.YAW, driven.by_yaw)
        | by_calibration,
    )


def turn_residuals(trajectory: Trajectory) -> Residuals:
    """The yaw changes by the odometry's calibrated turn."""
    x, faults, data = trajectory.x, trajectory.faults, trajectory.data
    increments, priors = data.increments, data.priors.wheels
    # A yaw rate that is far too large, as in degrees per second, has noise in that unit too.
    noise_share = (trajectory.turn_scale / priors.wrong_unit_turn_scale) ** 2
    noise_share = np.clip(noise_share, MIN_TURN_NOISE_SHARE, 1.0)
    variance = TURN_CORE_SHARE * data.odometry_yaw_variance * noise_share

    with_gyro = UNCALIBRATED_GYRO_NOISE * KNOT_SPACING
    without_gyro = (
        FALSE_TURN_NOISE * abs(increments.turn) + priors.yaw_rate_error_variance * KNOT_SPACING**2
    )
    without_wheels = np.where(increments.turn_is_from_gyro, with_gyro, without_gyro)
    variance += np.where(faults.wheels_ignored, without_wheels, 0.0)
    variance += MIN_TURN_VARIANCE
    variance += np.where(faults.robot_turned, UNKNOWN_YAW_VARIANCE, 0.0)
    return Residuals(
        value=trajectory.turn - np.diff(x[:, state.YAW]),
        variance=variance,
        jacobian=by(state.YAW, 1.0)
        | by_next(state.YAW, -1.0)
        | _by_turn_calibration(increments, 1.0),
    )


def _by_turn_calibration(increments: Increment, by_turn: Numbers | float) -> Jacobian:
    """Return the Jacobian of a residual that has this derivative by the calibrated turn."""
    indices = state.indices(state.TURN_CALIBRATION)
    terms = increments.turn_terms(increments.significant_turn)
    return {
        Column(knot_offset=0, state=index): by_turn * term
        for index, term in zip(indices, terms, strict=True)
    }


def _velocity_residuals(trajectory: Trajectory) -> Iterator[Residuals]:
    """Without wheels the velocity is a random walk. At either end of that, it is near theirs."""
    wheels_ignored, velocity = trajectory.faults.wheels_ignored, trajectory.vector(state.VELOCITY)
    change_variance = np.where(wheels_ignored, trajectory.velocity_change_variance, np.inf)
    yield markov_residuals(velocity, state.VELOCITY, change_variance)

    by_wheels = trajectory.driven.value / KNOT_SPACING
    at_fault_onset = trajectory.data.priors.wheels.ignored_velocity_variance + abs(by_wheels) ** 2
    variance = np.where(wheels_ignored, UNKNOWN_VELOCITY_VARIANCE, at_fault_onset)
    at_start, at_end = by(state.VELOCITY, 1.0), by_next(state.VELOCITY, 1.0)
    yield Residuals(value=velocity[:-1] - by_wheels, variance=variance, jacobian=at_start)
    yield Residuals(value=velocity[1:] - by_wheels, variance=variance, jacobian=at_end)
