"""Measures the white noise and the drift of the fixes, against the odometry.

Rejected fixes count too, so a filter that is lost cannot learn to ignore them.
"""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.parameters import Learning

from ...cloning import Cloneable
from ...model.context import Noise
from ...priors import Priors
from ..common.running_quantile import CHI2_QUANTILE_2D, RunningQuantile

NO_ODOMETRY = 0j  # as the factor on the odometry's path, it leaves the fixes to themselves
STAMP_ROUNDING = 5e-4  # s by which a block may be too short


class _Point(NamedTuple):
    """A fix or the mean of a block of fixes, beside the antenna's position by the odometry."""

    time: float
    fix: complex
    odometry: complex
    reported_variance: float


class GnssNoiseEstimator(Cloneable):
    """Compares the second differences of the fixes with those of the odometry.

    Second differences ignore an offset or a ramp in the fixes, and most of a heading error. Those
    of single fixes show the white noise, and those of the means of blocks show the drift. Both are
    measured as shares of the reported variance, so that RTK may come and go.
    """

    def __init__(self, learn: Learning, priors: Priors) -> None:
        self._learn = learn
        self._priors = priors.gnss
        self._estimation = priors.noise_estimation
        self._steering_offset_std = priors.wheels.steering_offset_std
        self.spike_share = 0.0  # of the latest fixes
        self._white = RunningQuantile.from_guess(priors.gnss.initial_white_share)
        self._drift_rate = RunningQuantile.from_guess(
            priors.gnss.initial_drift_rate, first_rise=priors.gnss.max_rise_by_odometry
        )
        self._white_in_drift_rate = 0.0  # 1/s that a white variance of 1 adds to the measured rate
        self._latest: tuple[_Point, ...] = ()  # at most three
        self._block: tuple[_Point, ...] = ()
        self._block_means: tuple[_Point, ...] = ()  # at most three

    @property
    def white_share(self) -> float:
        """The white variance over the reported variance, with the inflation for heavy tails."""
        return self._estimation.white_inflation * self._white.value

    def add(
        self,
        fix: MapFix,
        odometry: complex,
        odometry_to_map: complex,
        *,
        has_driven: bool,
        turn_is_from_gyro: bool,
    ) -> None:
        """Take a fix, and the antenna's position by the odometry.

        `odometry_to_map` turns and scales the odometry's path into the map. Drift is measured only
        if the robot `has_driven`, since wheels that have never turned may be dead.
        """
        priors, block_time = self._priors, self._estimation.block_time
        point = _Point(
            time=fix.time, fix=fix.position, odometry=odometry, reported_variance=fix.variance
        )
        self._latest = (*self._latest[-2:], point)
        span = fix.time - self._latest[0].time
        if len(self._latest) < 3 or span > 2 * block_time:  # Each gap may be as long as a block.
            return
        max_by_odometry = priors.max_rise_by_odometry * priors.initial_white_share
        white_share = _white_share(self._latest, odometry_to_map, max_by_odometry)
        self._white = self._white.including(white_share, self._estimation.white_window)

        middle = self._latest[1]
        if self._block and middle.time - self._block[0].time >= block_time - STAMP_ROUNDING:
            self._close_block(
                odometry_to_map, has_driven=has_driven, turn_is_from_gyro=turn_is_from_gyro
            )
        self._block += (middle,)

        if self._is_spike(white_share, span, fix.variance):
            self.spike_share += (1 - self.spike_share) / priors.spike_window
            self._block = self._block_means = ()  # A jump is no drift.
        else:
            self.spike_share -= self.spike_share / priors.spike_window

    def noise(self, reported_variance: float) -> Noise:
        """Return the noise of a fix that reports this variance."""
        priors = self._priors
        white, rate = priors.assumed_white_share, priors.initial_drift_rate
        if self._learn.noise:
            white = max(self._white.value, priors.min_white_std**2 / reported_variance)
            hidden_rate = self._white_in_drift_rate * white
            rate = self._drift_rate.excess_over(hidden_rate)
            rate = max(rate, priors.hidden_drift_share * hidden_rate)
            rate = min(rate, priors.max_drift_rate * max(1.0, white))
        white *= self._estimation.white_inflation
        rate *= self._estimation.drift_inflation

        # The drift is the rest of the reported variance, if that gives a plausible time constant.
        # A Gauss-Markov process has the variance rate · time constant / 2.
        drift = max(1 - white, priors.min_drift_share, rate * priors.min_drift_time / 2)
        drift = min(drift, rate * priors.max_drift_time / 2)
        drift_time = 2 * drift / rate
        white = max(white, rate * priors.receiver_filter_time)
        if not self._learn.drift:
            white, drift = white + drift, 0.0
        return Noise(
            white_variance=white * reported_variance,
            drift_variance=drift * reported_variance,
            drift_time=drift_time,
        )

    def _is_spike(self, white_share: float, span: float, reported_variance: float) -> bool:
        """Return whether neither noise nor a manoeuvre within `span` seconds explains a fix."""
        priors = self._priors
        usual_share = max(self._white.value, priors.min_spike_white_share)
        manoeuvre_distance = priors.max_acceleration * span**2 / 8  # from a parabola to its chord
        return white_share > max(
            priors.spike_variance_ratio * usual_share, manoeuvre_distance**2 / reported_variance
        )

    def _close_block(
        self, odometry_to_map: complex, *, has_driven: bool, turn_is_from_gyro: bool
    ) -> None:
        priors, count = self._priors, len(self._block)
        mean = _Point._make(sum(values) / count for values in zip(*self._block, strict=True))
        self._block = ()
        self._block_means = (*self._block_means[-2:], mean)
        interval = (mean.time - self._block_means[0].time) / 2
        # Twice the usual interval means that a block is missing.
        is_unbroken = len(self._block_means) == 3 and interval < 2 * self._estimation.block_time
        if not (is_unbroken and has_driven):
            return
        # Block means of a random walk of rate q have the second differences of white noise with
        # the variance q·interval/6.
        white_per_rate = interval / 6
        max_by_odometry = priors.max_rise_by_odometry * priors.initial_drift_rate * white_per_rate
        if not turn_is_from_gyro:
            # At speed, an uncalibrated steering offset bends the odometry's path by metres.
            distance = abs(mean.odometry - self._block_means[0].odometry) / 2
            own_error = self._steering_offset_std * distance**2 / 2
            max_by_odometry = max(max_by_odometry - own_error**2 / mean.reported_variance, 0.0)
        rate = _white_share(self._block_means, odometry_to_map, max_by_odometry) / white_per_rate
        self._drift_rate = self._drift_rate.including(rate, self._estimation.drift_window)
        self._white_in_drift_rate = 1 / count / white_per_rate


def _white_share(
    points: tuple[_Point, ...], odometry_to_map: complex, max_by_odometry: float
) -> float:
    """Return one sample of the white variance over the reported one, from three points.

    It comes from how far the middle fix lies from the line between its neighbours, less the same
    for the odometry. The odometry may lower it freely, but raise it only to `max_by_odometry`, so
    that bad wheels cannot discredit a good receiver.
    """
    first, middle, last = points
    b = (middle.time - first.time) / (last.time - first.time)
    a = 1 - b
    fix_residual = middle.fix - a * first.fix - b * last.fix
    odometry_residual = odometry_to_map * (middle.odometry - a * first.odometry - b * last.odometry)
    reported = (
        middle.reported_variance + a * a * first.reported_variance + b * b * last.reported_variance
    )
    scale = reported * CHI2_QUANTILE_2D
    against_odometry = abs(fix_residual - odometry_residual) ** 2 / scale
    alone = abs(fix_residual) ** 2 / scale
    return min(against_odometry, max(alone, max_by_odometry))
