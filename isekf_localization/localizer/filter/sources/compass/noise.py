"""Measures the compass's white noise and drift, and whether it turns the wrong way."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.parameters import Learning

from ...cloning import Cloneable
from ...model.context import Noise
from ...priors import Priors
from ..common.running_quantile import CHI2_QUANTILE_1D, RunningQuantile


class _Point(NamedTuple):
    """A reading, or the mean of a block of readings."""

    time: float
    difference: float  # rad, unwrapped: the heading less the odometry's yaw
    odometry_yaw: float


class CompassNoiseEstimator(Cloneable):
    """Watches the difference between the heading and the odometry's yaw.

    Its change between readings shows the white noise, and its change between the means of blocks
    shows the drift. Noisy wheels count against the compass, which is trusted only as far as they
    can confirm it.
    """

    def __init__(self, learn: Learning, reported_variance: float, priors: Priors) -> None:
        self._learn = learn
        self._priors = compass = priors.compass
        self._estimation = priors.noise_estimation
        self._white = RunningQuantile.from_guess(reported_variance)
        # A Gauss-Markov process gains 2 · variance / time constant per second.
        largest_rate = 2 * compass.max_drift_std**2 / compass.drift_time
        self._drift_rate = RunningQuantile.from_guess(largest_rate)
        self._white_in_drift_rate = 0.0  # 1/s that a white variance of 1 adds to the measured rate
        self._difference = math.nan
        self._block: tuple[_Point, ...] = ()
        self._last_block_mean: _Point | None = None

        self.is_mirrored = False
        self._last_reversing_time = -math.inf
        self._turn_was_mirrored: tuple[bool, ...] = ()  # for each of the latest turns

    def add(
        self, time: float, difference: float, odometry_yaw: float, *, is_reversing: bool
    ) -> None:
        """Take a reading, as its difference from the odometry's yaw."""
        if is_reversing:
            self._last_reversing_time = time
        if math.isnan(self._difference):
            self._difference = difference
        else:
            change = wrap(difference - self._difference)
            self._difference += change
            variance = change**2 / 2 / CHI2_QUANTILE_1D
            self._white = self._white.including(variance, self._estimation.white_window)
        if self._block and time - self._block[0].time >= self._estimation.block_time:
            self._close_block()
        self._block += (_Point(time=time, difference=self._difference, odometry_yaw=odometry_yaw),)

    def noise(self, reported_variance: float, variance_of_mean: float = 0.0) -> Noise:
        """Return a reading's noise. `variance_of_mean` comes from the scatter of its samples."""
        priors = self._priors
        least, most = priors.min_std**2, priors.max_drift_std**2
        white, drift = reported_variance, most
        if self._learn.noise:
            white = max(self._white.value, least)
            rate = self._drift_rate.excess_over(self._white_in_drift_rate * white)
            drift = min(max(rate * priors.drift_time / 2, least), most)
            white = max(white, priors.scatter_inflation * variance_of_mean)
        if not self._learn.drift:
            white, drift = white + drift, 0.0
        return Noise(white_variance=white, drift_variance=drift, drift_time=priors.drift_time)

    def _close_block(self) -> None:
        count, last = len(self._block), self._last_block_mean
        mean = _Point._make(sum(values) / count for values in zip(*self._block, strict=True))
        self._block = ()
        self._last_block_mean = mean
        if last is None:
            return
        interval = mean.time - last.time
        change = mean.difference - last.difference
        rate = change**2 / interval / CHI2_QUANTILE_1D
        self._drift_rate = self._drift_rate.including(rate, self._estimation.drift_window)
        self._white_in_drift_rate = 2 / count / interval

        # A heading that is really the course over ground flips in reverse, so that is not judged.
        drove_forward = last.time - self._last_reversing_time > self._estimation.block_time
        odometry_turn = mean.odometry_yaw - last.odometry_yaw
        if drove_forward and abs(odometry_turn) > self._priors.min_mirror_turn:
            self._judge_turn(odometry_turn, compass_turn=odometry_turn + change)

    def _judge_turn(self, odometry_turn: float, compass_turn: float) -> None:
        priors = self._priors
        is_opposite = abs(compass_turn / odometry_turn + 1) < priors.mirror_tolerance
        turns = (*self._turn_was_mirrored, is_opposite)[-priors.mirror_window :]
        self._turn_was_mirrored = turns
        judged = max(len(turns), priors.min_mirror_turns)
        self.is_mirrored = turns.count(True) > priors.mirrored_share * judged
