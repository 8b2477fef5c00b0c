"""Finds the heading by laying the odometry's latest path on the fixes.

It uses no state of the bank, so it is right even while every hypothesis is wrong.
"""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.measurements import MapFix

from ..cloning import Cloneable
from ..model.context import Course, Noise
from ..odometry.increment import Totals
from ..odometry.integrator import OdometryIntegrator
from ..priors import Priors
from ..significance import SIGNIFICANT_SIGMAS
from ..similarity_fit import SimilarityFit
from ..sources.wheels.noise import odometry_variances

# For a straight path, a random walk that gains the variance V over a segment turns the fit as much
# as an error of the variance V/10 at its RMS radius. After the fit it leaves residuals of V/15.
WALK_SHARE_IN_ROTATION = 1 / 10
WALK_SHARE_IN_RESIDUALS = 1 / 15


class CourseEstimator(Cloneable):
    """Fits one segment of the path at a time.

    A longer segment averages the fixes' error down, and collects more of the odometry's. So a new
    one starts when the odometry's error is the larger, or when the two paths differ in shape.
    """

    def __init__(self, priors: Priors) -> None:
        self._priors = priors
        self.time = -math.inf  # of the latest fix
        self._course: Course | None = None  # with the yaw of the odometry's frame, not the robot's
        self._fit = SimilarityFit()
        self._start: Totals | None = None
        self._last_point = complex(math.nan)
        self._has_grown = False  # since the last update
        self._yaw_sum = 0.0  # of the odometry's yaws at the fixes
        self._direction_sum = 0j  # of the same, as unit vectors

    def course(self, odometry_yaw: float) -> Course | None:
        """Return the course for the moment at which the odometry had this yaw, if it is known."""
        course = self._course
        return course._replace(yaw=course.yaw + odometry_yaw) if course else None

    def forget(self) -> None:
        self._course = self._start = None

    def add(self, fix: MapFix, odometry: OdometryIntegrator) -> None:
        """Add a fix to the segment. The course changes at the next `update`."""
        self.time = fix.time
        if odometry.wheels_timed_out:
            self.forget()
            return
        point = odometry.position_of(fix.antenna)
        has_moved = point != self._last_point
        self._last_point = point
        if self._start is None or (self._fit.pairs == 1 and not has_moved):
            self._course = None
            self._start_segment(point, fix, odometry)
        elif has_moved:
            self._fit = self._fit.including(point, fix.position)
            self._yaw_sum += odometry.yaw
            self._direction_sum += cmath.rect(1.0, odometry.yaw)
            self._has_grown = True

    def update(self, fix: MapFix, odometry: OdometryIntegrator, noise: Noise) -> None:
        """Fit the segment up to this latest fix, and start a new one there if it is time."""
        if self._start and self._has_grown and not self._evaluate(self._start, odometry, noise):
            self._start_segment(self._last_point, fix, odometry)
        self._has_grown = False

    def add_velocity(
        self, velocity: complex, variance: float, odometry: OdometryIntegrator
    ) -> None:
        """Take the course from the receiver's velocity, if there is no course yet."""
        if self._course or odometry.wheels_timed_out or not (velocity and odometry.velocity):
            return
        factor = velocity / odometry.velocity
        yaw_variance = variance / min(abs(velocity), abs(odometry.velocity)) ** 2
        yaw_variance += self._priors.course.min_yaw_std**2
        if yaw_variance < self._priors.course.max_yaw_std**2:
            self._course = Course(
                yaw=cmath.phase(factor) - odometry.yaw,
                variance=yaw_variance,
                wheel_scale=abs(factor),
                scale_variance=yaw_variance + self._priors.course.scale_std**2,
                radius=0.0,
            )

    def _start_segment(self, point: complex, fix: MapFix, odometry: OdometryIntegrator) -> None:
        self._fit = SimilarityFit(pairs=1, mean_point=point, mean_fix=fix.position)
        self._start = odometry.totals()
        self._has_grown = False
        self._yaw_sum = odometry.yaw
        self._direction_sum = cmath.rect(1.0, odometry.yaw)

    def _evaluate(self, start: Totals, odometry: OdometryIntegrator, noise: Noise) -> bool:
        """Set the course by the present segment, and return whether to go on with that."""
        fit, priors, duration = self._fit, self._priors.course, odometry.time - start.time
        self._course = None
        if not fit.product_of_rms_radii:
            return True
        squared_radius = fit.scale * fit.product_of_rms_radii  # of the fitted path in the map
        walk_variance = 2 * noise.drift_variance * duration / noise.drift_time

        expected_residual = (
            noise.white_variance
            + min(WALK_SHARE_IN_RESIDUALS * walk_variance, noise.drift_variance)
            + priors.shape_error**2 * squared_radius
        )
        residual = fit.scaled_residual_sum / (2 * fit.pairs)  # per axis
        if residual > priors.max_residual_ratio * expected_residual:
            return False

        fix_error = noise.white_variance / fit.pairs
        fix_error += min(WALK_SHARE_IN_ROTATION * walk_variance, noise.drift_variance)
        # If the fixes move further than the wheels drive, their path counts for less.
        variance_from_fixes = fix_error / min(squared_radius, fit.product_of_rms_radii)
        variance_from_fixes += self._reference_offset_variance() / squared_radius
        variance_from_odometry = self._odometry_yaw_variance(start, odometry)
        variance = variance_from_fixes + variance_from_odometry

        max_scale_error = priors.max_unchecked_scale_error + SIGNIFICANT_SIGMAS * math.sqrt(
            variance_from_fixes
        )
        is_checked = fit.pairs >= priors.min_checked_fixes or abs(fit.scale - 1) < max_scale_error
        if is_checked and variance < priors.max_yaw_std**2:
            self._course = Course(
                yaw=fit.rotation,
                variance=variance,
                wheel_scale=fit.scale,
                scale_variance=variance + priors.scale_std**2,
                radius=math.sqrt(squared_radius),
            )
        is_long_enough = (
            duration >= priors.min_segment_time and fit.pairs >= priors.min_checked_fixes
        )
        return not (is_long_enough and variance_from_odometry > variance_from_fixes)

    def _reference_offset_variance(self) -> float:
        """Return the variance in m² by which an unknown reference offset bends the path."""
        direction_spread = 1 - abs(self._direction_sum / self._fit.pairs) ** 2
        return self._priors.wheels.reference_offset_std**2 * direction_spread

    def _odometry_yaw_variance(self, start: Totals, odometry: OdometryIntegrator) -> float:
        """Return the variance of carrying the heading from the middle of the segment to its end."""
        priors, increment = self._priors, odometry.since(start)
        _, random_walk = odometry_variances(increment, priors.wheels)
        turn_since_middle = odometry.yaw - self._yaw_sum / self._fit.pairs
        variance: float = (
            random_walk / 3
            + (priors.course.turn_scale_std * turn_since_middle) ** 2
            + (priors.wheels.yaw_rate_bias_std * increment.moving_time / 2) ** 2
            + (priors.gnss.lag_std * increment.final_yaw_rate) ** 2
            + priors.course.min_yaw_std**2
        )
        return variance
