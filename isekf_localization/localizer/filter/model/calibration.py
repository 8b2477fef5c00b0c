"""The priors of the calibration states."""

from __future__ import annotations

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.parameters import Parameters

from ..priors import Priors
from . import state


def calibration_variances(parameters: Parameters, priors: Priors) -> Array:
    """Return the initial variance of each calibration state. It is 0 if that is not learned."""
    std = np.zeros(state.SIZE)
    if parameters.learn.gps_lag:
        std[state.GNSS_LAG] = priors.gnss.lag_std
    if parameters.learn.calibration:
        std[state.WHEEL_SCALE] = parameters.motion.speed_scale_deviation
        std[state.TURN_SCALE] = priors.wheels.turn_scale_std
        std[state.YAW_RATE_BIAS] = priors.wheels.yaw_rate_bias_std
        std[state.STEERING_OFFSET] = priors.wheels.steering_offset_std
        std[state.UNDERSTEER] = priors.wheels.understeer_std
        std[state.GYRO_SCALE] = priors.wheels.gyro_scale_std
        std[state.GYRO_BIAS] = priors.wheels.gyro_bias_std
        std[state.REFERENCE_OFFSET] = priors.wheels.reference_offset_std
        std[state.COMPASS_BIAS] = parameters.heading.offset_deviation
        std[state.COMPASS_BIAS_RATE] = priors.compass.bias_rate_std
        std[state.COMPASS_IRON] = priors.compass.iron_std
    return std**2


def calibration_noise(parameters: Parameters, priors: Priors) -> Array:
    """Return the variance that each calibration state gains per second of driving.

    The measured noise of the gyro's bias is added to this.
    """
    noise = calibration_variances(parameters, priors) / priors.estimator.calibration_lifetime
    if parameters.learn.calibration:
        noise[state.YAW_RATE_BIAS] = priors.wheels.yaw_rate_bias_noise
        noise[state.STEERING_OFFSET] = priors.wheels.steering_offset_noise
        noise[state.COMPASS_BIAS] = priors.compass.bias_noise
        noise[state.COMPASS_BIAS_RATE] = priors.compass.bias_rate_noise
    return noise
