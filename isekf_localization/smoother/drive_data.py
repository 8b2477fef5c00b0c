"""The forward pass's sensor data, arranged on the smoother's grid of knots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.smoother_interface import (
    FilterLog,
    FixLog,
    HeadingLog,
    Increment,
    OdometryLog,
    Priors,
    odometry_variances,
)
from isekf_localization.localizer.parameters import Parameters

KNOT_SPACING = 1.0  # s

# The filter measures noise over the past, and starts from a guess. So its values are moved earlier
# by the first of these numbers of knots, and filtered by a median and then a mean over the others.
NOISE_DELAY = 90
NOISE_MEDIAN_WINDOW = 301
NOISE_MEAN_WINDOW = 65

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


class NoiseAtKnots(NamedTuple):
    white_variance: Array
    drift_variance: Array
    drift_time: Array


class DriveData:
    def __init__(
        self, log: FilterLog, start: float, end: float, parameters: Parameters, priors: Priors
    ) -> None:
        self.parameters = parameters
        self.priors = priors
        self.fixes = _with_smoothed_gnss_noise(log.fixes)
        self.headings = _with_smoothed_compass_noise(log.headings)
        self.velocities = log.velocities
        self.slam_poses = log.slam_poses
        self.has_velocity_or_pose = len(log.velocities.time) + len(log.slam_poses.time) > 0
        self.measured_speed_confidence = log.measured_speed_confidence

        start = min(start, self.fixes.time[0])
        knot_count = (end - start) // KNOT_SPACING + 2
        self.knot_times: Array = start + KNOT_SPACING * np.arange(knot_count)
        self._odometry = log.odometry
        self.odometry_at_knots = self.odometry_at(self.knot_times)

        # Each of these has a value for every link.
        self.increments = self.increments_of(slice(None))
        self.odometry_position_variance: Array
        self.odometry_yaw_variance: Array
        self.odometry_position_variance, self.odometry_yaw_variance = odometry_variances(
            self.increments, priors.wheels
        )
        self.odometry_yaw_variance += self._steering_variance()
        self.gyro_bias_noise = self._for_links(self.fixes.gyro_bias_noise)

    def _for_links(self, at_fixes: Array) -> Array:
        return np.array(np.interp(self.knot_times[:-1], self.fixes.time, at_fixes))

    def _steering_variance(self) -> Array:
        """Return the yaw variance per link that the passing error of the curvature amounts to.

        The smoother has no state for it. Over a long time, a Gauss-Markov process adds up like
        white noise with the density of its driving noise times its squared time constant.
        """
        increments, time_constant = self.increments, self.priors.wheels.yaw_rate_error_time
        noise = self._for_links(self.fixes.steering_noise) * increments.mean_speed**2
        variance = noise * time_constant**2 * increments.moving_time
        return np.where(increments.turn_is_from_gyro, 0.0, variance)

    def odometry_at(self, times: Array) -> OdometryLog:
        log = self._odometry
        return OdometryLog._make(np.interp(times, log.time, column) for column in log)

    def increments_of(self, links: slice | int) -> Increment:
        """Return the odometry's motion over these links."""
        start = OdometryLog._make(column[:-1][links] for column in self.odometry_at_knots)
        end = OdometryLog._make(column[1:][links] for column in self.odometry_at_knots)
        return Increment.between(
            start,
            end,
            final_velocity=0j,
            final_yaw_rate=0.0,
            turn_is_from_gyro=end.turn_is_from_gyro > 0,
        )

    def locate(self, times: Array) -> tuple[Indices, Array]:
        """Return the link of each time, and the share of that link which has passed by then."""
        places = (times - self.knot_times[0]) / KNOT_SPACING
        links = np.clip(places, 0, len(self.knot_times) - 2).astype(np.intp)
        return links, places - links

    def noise_at_knots(self, log: FixLog | HeadingLog) -> NoiseAtKnots:
        """Return the noise of the latest sample before each knot, or ones if there is no sample."""
        if not len(log.time):
            ones = np.ones(len(self.knot_times))
            return NoiseAtKnots(white_variance=ones, drift_variance=ones, drift_time=ones)
        latest = np.maximum(np.searchsorted(log.time, self.knot_times) - 1, 0)
        return NoiseAtKnots(
            white_variance=log.white_variance[latest],
            drift_variance=log.drift_variance[latest],
            drift_time=log.drift_time[latest],
        )

    def links_covered_by(self, sample_times: Array, max_gap: float) -> Flags:
        """Flag the links whose enclosing samples are less than `max_gap` seconds beyond them."""
        padded = np.r_[-np.inf, sample_times, np.inf]
        before = padded[np.searchsorted(sample_times, self.knot_times, "right")]
        after = padded[np.searchsorted(sample_times, self.knot_times) + 1]
        return np.array(after[1:] - before[:-1] < KNOT_SPACING + max_gap)


def _with_smoothed_gnss_noise(fixes: FixLog) -> FixLog:
    """The variances are smoothed as shares of the reported one, so a change of RTK stays sharp."""
    time, reported = fixes.time, fixes.reported_variance
    return fixes._replace(
        white_variance=reported * _smoothed(time, fixes.white_variance / reported),
        drift_variance=reported * _smoothed(time, fixes.drift_variance / reported),
        drift_time=_smoothed(time, fixes.drift_time),
        steering_noise=_smoothed(time, fixes.steering_noise),
        gyro_bias_noise=_smoothed(time, fixes.gyro_bias_noise),
    )


def _with_smoothed_compass_noise(headings: HeadingLog) -> HeadingLog:
    return headings._replace(
        white_variance=_smoothed(headings.time, headings.white_variance),
        drift_variance=_smoothed(headings.time, headings.drift_variance),
        drift_time=_smoothed(headings.time, headings.drift_time),
    )


def _smoothed(times: Array, measured: Array) -> Array:
    """Return a noise value that the filter measured, without its delay and its scatter."""
    if not measured.any():
        return measured
    grid = np.arange(times[0], times[-1] + KNOT_SPACING, KNOT_SPACING)
    delay = min(NOISE_DELAY, len(grid) // 2)
    logarithms = np.log(np.interp(grid, times, measured))[delay:]
    logarithms = median_filter(logarithms, min(NOISE_MEDIAN_WINDOW, 2 * len(logarithms) - 1))
    logarithms = uniform_filter1d(logarithms, NOISE_MEAN_WINDOW, mode="nearest")
    return np.array(np.exp(np.interp(times, grid[: len(logarithms)], logarithms)))
