"""Measures how fast the odometry's turn error changes, by the direction of the fixes."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.measurements import MapFix

from ..cloning import Cloneable
from ..model.context import Noise
from ..model.state import identity
from ..odometry.increment import Increment, Totals
from ..odometry.integrator import OdometryIntegrator
from ..priors import Priors
from ..significance import is_significant
from ..sources.wheels.noise import odometry_variances

# The candidates for the noise, as multiples of its least value.
LEVELS = 10.0 ** np.arange(5)
# The states of each candidate's filter.
ANGLE, BIAS_VARIATION, BIAS, SCALE_ERROR = STATES = range(4)


class _ChordEnd(NamedTuple):
    fix: complex
    antenna_by_odometry: complex
    totals: Totals


class YawNoiseEstimator(Cloneable):
    """Runs a small Kalman filter for each candidate level of the noise, and weights them.

    The measurement is the angle between a chord of the fixes and the same chord of the odometry.
    That angle changes by a scale error times the turn, and by a constant bias and its variation.
    For wheels these are curvatures, and the variation decays. For a gyro they are rates, and it
    does not. The noise that drives the variation is to be measured.
    """

    def __init__(self, priors: Priors, *, is_gyro: bool) -> None:
        self._priors = priors
        self._is_gyro = is_gyro
        wheels = priors.wheels
        self._noises = LEVELS * (wheels.gyro_bias_noise if is_gyro else wheels.min_steering_noise)
        self._log_prior = -priors.course.noise_level_cost * np.arange(len(LEVELS))
        self._log_likelihoods: Array = np.zeros(len(LEVELS))
        self.noise = self._mean_noise()  # the variance that it gains per second of driving

        bias_std = wheels.gyro_bias_std if is_gyro else wheels.steering_offset_std
        variances = priors.course.unknown_angle_std**2, 0.0, bias_std**2, wheels.turn_scale_std**2
        self._x: Array = np.zeros((len(LEVELS), len(variances)))
        self._P: Array = np.tile(np.diag(variances), (len(LEVELS), 1, 1))
        self._chord_start: _ChordEnd | None = None
        self._last_middle: Totals | None = None

    def add(self, fix: MapFix, odometry: OdometryIntegrator, noise: Noise) -> None:
        priors, start = self._priors.course, self._chord_start
        duration = fix.time - start.totals.time if start else 0.0
        if start and duration < priors.min_chord_time:
            return
        end = _ChordEnd(
            fix=fix.position,
            antenna_by_odometry=odometry.position_of(fix.antenna),
            totals=odometry.totals(),
        )
        if odometry.wheels_timed_out:
            self._chord_start = self._last_middle = None
        elif (
            start is None or duration > priors.max_chord_time or self._use_chord(start, end, noise)
        ):
            self._chord_start = end

    def _use_chord(self, start: _ChordEnd, end: _ChordEnd, noise: Noise) -> bool:
        """Update the filters, unless the chord is still too short. Return whether it is done."""
        priors = self._priors.course
        fix_chord = end.fix - start.fix
        odometry_chord = end.antenna_by_odometry - start.antenna_by_odometry
        fix_variance = noise.change_variance(end.totals.time - start.totals.time)
        if not is_significant(odometry_chord, fix_variance + priors.chord_length_std**2):
            return False
        # Errors of the fixes have no preferred direction, so a wrong length reveals one.
        length_error = abs(fix_chord) - abs(odometry_chord)
        variance = max(fix_variance, length_error**2) / abs(odometry_chord) ** 2
        variance += (priors.chord_turn_error * (end.totals.yaw - start.totals.yaw)) ** 2
        variance += priors.min_chord_angle_std**2

        middle = Totals._make((a + b) / 2 for a, b in zip(start.totals, end.totals, strict=True))
        angle = cmath.phase(fix_chord / odometry_chord)
        if self._last_middle:
            self._predict(self._last_middle, middle)
        else:
            self._restart_angle(angle)
        self._last_middle = middle
        self._correct(angle, variance)
        return True

    def _restart_angle(self, angle: float) -> None:
        self._x, self._P = self._x.copy(), self._P.copy()
        self._x[:, ANGLE] = angle
        self._P[:, ANGLE, ANGLE] += self._priors.course.unknown_angle_std**2

    def _predict(self, start: Totals, end: Totals) -> None:
        increment = Increment.between(
            start, end, final_velocity=0j, final_yaw_rate=0.0, turn_is_from_gyro=self._is_gyro
        )
        by_bias = increment.moving_time if self._is_gyro else increment.body_displacement.real
        decay = 0.0
        if not self._is_gyro:
            decay = increment.moving_time / self._priors.wheels.yaw_rate_error_time
        # These rational forms approximate the integrals of a Gauss-Markov process over the step.
        # Without decay they are exact: 1/3, 1/2 and 1, as for an integrated random walk.
        mean_kept = 1 / (1 + decay / 2)
        A = identity(len(STATES)).copy()
        A[ANGLE] = 1.0, by_bias * mean_kept, by_bias, increment.turn
        A[BIAS_VARIATION, BIAS_VARIATION] = math.exp(-decay)
        integrated = np.zeros(A.shape)
        integrated[ANGLE, ANGLE] = by_bias**2 / (3 + decay * (2 + decay))
        integrated[ANGLE, BIAS_VARIATION] = integrated[BIAS_VARIATION, ANGLE] = by_bias / (
            2 + 2 * decay * (1 + decay)
        )
        integrated[BIAS_VARIATION, BIAS_VARIATION] = 1 / (1 + 2 * decay)
        Q = (self._noises * increment.moving_time)[:, None, None] * integrated
        Q[:, ANGLE, ANGLE] += odometry_variances(increment, self._priors.wheels)[1]
        self._x = self._x @ A.T
        self._P = A @ self._P @ A.T.copy() + Q
        forgetting = math.exp(-increment.moving_time / self._priors.course.noise_time)
        after_change = self._log_likelihoods.max() - self._priors.course.noise_change_cost
        self._log_likelihoods = forgetting * np.maximum(self._log_likelihoods, after_change)

    def _correct(self, angle: float, variance: float) -> None:
        """The measurement has a Student's t distribution, so that faulty fixes count for little."""
        dof = self._priors.course.chord_degrees_of_freedom
        innovations = np.angle(np.exp(1j * (angle - self._x[:, ANGLE])))
        PC = self._P[:, ANGLE]
        S = PC[:, ANGLE] + variance
        student_t_base = 1 + innovations**2 / S / dof
        self._log_likelihoods = self._log_likelihoods - np.log(S * student_t_base ** (dof + 1)) / 2
        self.noise = self._mean_noise()
        # An outlier is more likely a jump of the angle than a change of the calibration.
        jump_variance = np.where(is_significant(innovations, S), innovations**2, 0.0)
        P = self._P.copy()
        P[:, ANGLE, ANGLE] += jump_variance
        K = P[:, ANGLE] / (S + jump_variance)[:, None]
        self._x = self._x + K * innovations[:, None]
        self._P = P - K[:, :, None] * P[:, None, ANGLE]

    def _mean_noise(self) -> float:
        log_weights = self._log_prior + self._log_likelihoods
        weights = np.exp(log_weights - log_weights.max())
        return float(weights @ self._noises / weights.sum())
