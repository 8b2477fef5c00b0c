"""Measures the velocity's noise against the wheels, and what it adds to the fixes."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import MapFix, MapVelocity

from ...cloning import Cloneable
from ...model.context import Context, Noise
from ...priors import Priors
from ..common.running_quantile import CHI2_QUANTILE_2D, RunningQuantile


class _BlockStart(NamedTuple):
    time: float = -math.inf
    fix: complex = 0j
    integral: complex = 0j  # m, of the velocity


class VelocityNoiseEstimator(Cloneable):
    def __init__(self, priors: Priors) -> None:
        self._priors = priors.velocity
        self._estimation = priors.noise_estimation

        # Against the wheels, in (m/s)².
        self._white = RunningQuantile.from_guess(0.0)
        self._bias = RunningQuantile.from_guess(0.0)
        self._last_residual: complex | None = None

        # Against the fixes: how far its integral over a block misses their displacement.
        self._mismatch = RunningQuantile.from_guess(1.0)  # squared, in variances of the fixes
        self._integral = 0j
        self._block_start = _BlockStart()

    @property
    def repeats_fixes(self) -> bool:
        """Whether the velocity only says again what the receiver has put into the fixes."""
        return self._mismatch.value < self._priors.repeating_mismatch

    @property
    def improves_on_fixes(self) -> bool:
        """Whether it is independent of the fixes, and drifts less than they do."""
        return not self.repeats_fixes and self._mismatch.value < self._priors.max_useful_mismatch

    def restart_after_gap(self) -> None:
        self._last_residual = None
        self._block_start = _BlockStart()

    def compare_with_fixes(
        self, previous: MapVelocity, sample: MapVelocity, fix: MapFix, gnss_noise: Noise
    ) -> None:
        """Integrate up to this sample. After each block, compare that with the latest fix."""
        priors, block_time, start = self._priors, self._estimation.block_time, self._block_start
        mean_velocity = (sample.velocity + previous.velocity) / 2
        self._integral += mean_velocity * (sample.time - previous.time)
        duration, fix_age = fix.time - start.time, sample.time - fix.time
        if fix_age > priors.max_fix_age or duration < block_time:
            return
        integral = self._integral - mean_velocity * fix_age
        self._block_start = _BlockStart(time=fix.time, fix=fix.position, integral=integral)

        by_fixes, by_velocity = fix.position - start.fix, integral - start.integral
        has_gap = duration >= 2 * block_time
        if has_gap or abs(by_fixes) <= block_time * priors.min_compared_speed:
            return
        miss, window = abs(by_fixes - by_velocity), self._estimation.drift_window
        fix_variance = gnss_noise.change_variance(block_time)
        self._mismatch = self._mismatch.including(miss**2 / fix_variance / CHI2_QUANTILE_2D, window)

    def compare_with_wheels(self, velocity: complex, by_wheels: complex) -> None:
        """Take a sample that is used, and the wheels' velocity in the map, or 0 without wheels.

        The change of their difference shows the white noise, and its mean shows the bias.
        """
        residual, last = velocity - by_wheels, self._last_residual
        window = self._estimation.white_window
        self._last_residual = residual
        if last is None:
            return
        white = abs(residual - last) ** 2 / 2 / CHI2_QUANTILE_2D
        self._white = self._white.including(white, window)
        if by_wheels:
            variance_of_mean = abs(residual + last) ** 2 / 4 / CHI2_QUANTILE_2D
            bias = max(variance_of_mean - self._white.value / 2, 0.0)
            self._bias = self._bias.including(bias, window)

    def variance(
        self, sample: MapVelocity, timing_variance: float, interval: float, context: Context
    ) -> float:
        """Return the variance per axis with which to use a sample, `interval` after the last."""
        priors, inflation = self._priors, self._estimation.white_inflation
        white = max(priors.reported_inflation * sample.variance, inflation * self._white.value)
        white += priors.min_std**2 + (priors.std_by_speed * abs(sample.velocity)) ** 2
        if len(self._white.samples) < priors.min_noise_samples:
            white = max(white, priors.unmeasured_variance)

        # An error that lasts is used as white noise of the same power, so that repeating it does
        # not confirm it. What the fixes have already said counts as such an error.
        lasting_power = 0.0
        if not context.wheels_timed_out:
            lasting_power += inflation * self._bias.value * priors.error_time
        if self.repeats_fixes:
            fix_variance = context.gnss_noise.change_variance(self._estimation.block_time)
            lasting_power += fix_variance * priors.error_time / self._estimation.block_time**2
        return white + timing_variance + lasting_power / interval
