"""The residuals of how the calibration changes, and of the states' priors at the first knot."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from isekf_localization.localizer.filter.smoother_interface import (
    calibration_noise,
    calibration_variances,
    state,
    usual_lag,
)
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE
from isekf_localization.smoother.drive_data import KNOT_SPACING
from isekf_localization.smoother.least_squares import Residuals, by, markov_residuals
from isekf_localization.smoother.trajectory import Trajectory

REST_TIME_SHARE = 0.01  # of the time at rest that counts as driving, for the calibration's drift
MIN_VARIANCE = 1e-13  # in a state's squared unit; it holds a state that is not learned
SUDDEN_CHANGE_VARIANCE = 1.0  # of a wheel scale, or in rad² of a compass bias, that changes at once
SLIP_VARIANCE = 1.0  # of a slip at its onset
LASTING_SLIP_VARIANCE = 1e-7  # by which a slip changes per link while it lasts
WHEEL_SCALE_CORE_SHARE = 0.08  # of the filter's initial variance
PRIOR_LOSS_SCALE = 12.0  # standard deviations

_CALIBRATION = state.indices(
    state.WHEEL_SCALE,
    state.TURN_CALIBRATION,
    state.REFERENCE_OFFSET,
    state.GNSS_LAG,
    state.COMPASS_BIAS,
    state.COMPASS_BIAS_RATE,
    state.COMPASS_IRON,
)


def residuals(trajectory: Trajectory, robustness: float) -> Iterator[Residuals]:
    yield from _random_walks(trajectory)
    yield _slip_residuals(trajectory)
    yield from _first_knot_priors(trajectory)


def _random_walks(trajectory: Trajectory) -> Iterator[Residuals]:
    x, data, faults = trajectory.x, trajectory.data, trajectory.faults
    noise = calibration_noise(data.parameters, data.priors)
    driving_time = data.increments.moving_time + REST_TIME_SHARE * KNOT_SPACING
    for index in _CALIBRATION:
        variance = noise[index] * driving_time + MIN_VARIANCE
        if index == state.WHEEL_SCALE:
            variance[faults.wheel_scale_changed] += SUDDEN_CHANGE_VARIANCE
        elif index == state.GYRO_BIAS and data.parameters.learn.calibration:
            variance += data.gyro_bias_noise * driving_time
        elif index == state.COMPASS_BIAS:
            variance[faults.compass_bias_changed] += SUDDEN_CHANGE_VARIANCE
        walk = markov_residuals(x[:, index], index, variance)
        if index == state.COMPASS_BIAS:
            walk = walk._replace(
                value=walk.value - KNOT_SPACING * x[:-1, state.COMPASS_BIAS_RATE],
                jacobian=walk.jacobian | by(state.COMPASS_BIAS_RATE, -KNOT_SPACING),
            )
        yield walk


def _slip_residuals(trajectory: Trajectory) -> Residuals:
    """A slip is constant while it lasts. Elsewhere it moves nothing, and has only its prior."""
    slips = trajectory.faults.wheels_slip
    lasts = slips & np.append(slips[1:], False)
    variance = np.where(lasts, LASTING_SLIP_VARIANCE, SLIP_VARIANCE)
    kept_share = np.where(lasts, 1.0, 0.0)
    return markov_residuals(trajectory.vector(state.SLIP), state.SLIP, variance, kept_share)


def _first_knot_priors(trajectory: Trajectory) -> Iterator[Residuals]:
    x, data = trajectory.x, trajectory.data
    fixes, parameters, priors = data.fixes, data.parameters, data.priors
    mean = np.zeros(state.SIZE)
    mean[state.WHEEL_SCALE] = mean[state.TURN_SCALE] = mean[state.GYRO_SCALE] = 1.0
    mean[state.YAW] = x[0, state.YAW]
    mean[state.GNSS_LAG] = usual_lag(
        fixes.reported_variance[0], fixes.white_variance[0], parameters, priors.gnss
    )
    variance = calibration_variances(parameters, priors)
    variance[state.WHEEL_SCALE] *= WHEEL_SCALE_CORE_SHARE
    variance[state.YAW] = UNKNOWN_YAW_VARIANCE
    variance[state.SLIP] = SLIP_VARIANCE
    variance[state.COMPASS_DRIFT] = data.noise_at_knots(data.headings).drift_variance[0]
    for index in (*_CALIBRATION, *state.indices(state.YAW, state.SLIP, state.COMPASS_DRIFT)):
        prior = Residuals(
            value=x[:1, index] - mean[index],
            variance=variance[[index]] + MIN_VARIANCE,
            jacobian=by(index, 1.0),
        )
        yield prior.with_cauchy_loss(PRIOR_LOSS_SCALE)
