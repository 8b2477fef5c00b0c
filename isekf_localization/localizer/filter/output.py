"""From the bank to the estimate: the best hypothesis, carried on by the odometry between cycles."""

from __future__ import annotations

import cmath

from isekf_localization.localizer.integrity.protection import Separation
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE, Calibration, Estimate, Status

from .bank.spread import Spread, yaw_in_slip
from .model import state
from .model.hypothesis import Hypothesis
from .odometry.increment import Displacement, Increment
from .odometry.integrator import OdometryIntegrator
from .pose_covariance import PoseCovariance
from .priors import Priors
from .sources.gnss.model import expected_fix
from .sources.wheels.noise import odometry_variances
from .sources.wheels.record import WheelMode


class Output:
    """The result of one cycle. It applies the motion model in scalars, as it is asked very often.

    The bank runs on the wheels' time, which is `wheel_lag` seconds late. The estimate makes up for
    that.
    """

    def __init__(
        self,
        ranked: list[Hypothesis],
        priors: Priors,
        *,
        odometry_yaw: float,
        wheel_lag: float,
        velocity_follows_heading: bool,
    ) -> None:
        best = ranked[0]
        self.belief = belief = best.belief
        self._priors = priors
        self._wheel_lag = wheel_lag
        self._velocity_follows_heading = velocity_follows_heading

        self._wheels_are_healthy = best.modes.wheels is WheelMode.HEALTHY
        self._is_skidding = best.modes.wheels is WheelMode.SKIDDING
        self._is_skewed = best.modes.wheels is WheelMode.SKEWED
        self._is_finding_heading = best.modes.wheels is WheelMode.HEADING_UNKNOWN
        self._uses_wheel_speed = best.modes.uses_wheel_speed

        self._position = belief.vector(state.POSITION)
        self._velocity = belief.vector(state.VELOCITY)
        self._yaw = belief.scalar(state.YAW)
        self._yaw_in_slip = yaw_in_slip(best, priors)
        self._wheel_scale = belief.effective_wheel_scale
        self._turn_scale = belief.scalar(state.TURN_SCALE)
        self._yaw_rate_bias = belief.scalar(state.YAW_RATE_BIAS)
        self._yaw_rate_error = belief.scalar(state.YAW_RATE_ERROR)
        self._reference_offset = belief.vector(state.REFERENCE_OFFSET)
        self._gnss_lag = belief.scalar(state.GNSS_LAG)
        self.gnss_drift = belief.vector(state.GNSS_DRIFT)

        # This factor turns and scales the odometry's path into the map.
        self.odometry_to_map = self._wheel_scale * cmath.rect(1.0, self._yaw - odometry_yaw)
        self.knows_heading = (
            not self._is_finding_heading and belief.variance(state.YAW) < UNKNOWN_YAW_VARIANCE
        )
        self._spread = spread = Spread.of(ranked, priors)
        gnss_error = self.gnss_drift + belief.vector(state.GNSS_OFFSET)
        self.separation = Separation(
            reference_distance=abs(gnss_error + best.gnss.unused_innovation),
            gnss_drift=abs(self.gnss_drift),
            alternative_distance=spread.max_distance,
            alternative_turn=spread.max_turn,
            alternative_variance=spread.var_x + spread.var_y,
        )

    def motion(self, increment: Increment) -> tuple[complex, float]:
        """Return the robot's displacement in the map and its turn, over an increment."""
        turn = self._yaw_rate_error * increment.duration
        if not self._is_skidding:
            turn += increment.calibrated_turn(self._turn_scale, self._yaw_rate_bias)
        if self._uses_wheel_speed:
            return self._wheel_displacement(increment, turn, self._wheel_scale), turn
        mean_turn = turn / 2 if self._velocity_follows_heading else 0.0
        return self._velocity * cmath.rect(increment.duration, mean_turn), turn

    def slip(self, increment: Increment) -> complex:
        """Return how much further the robot moves than healthy wheels would take it."""
        if self._wheels_are_healthy:
            return 0j
        displacement, turn = self.motion(increment)
        scale = self.belief.scalar(state.WHEEL_SCALE)
        return displacement - self._wheel_displacement(increment, turn, scale)

    def expected_fix(self, increment: Increment, antenna: complex) -> complex:
        """Return the fix to expect after an increment, if receiver and wheels are healthy."""
        displacement, turn = self.motion(increment)
        body_to_map = cmath.rect(1.0, self._yaw + turn)
        fix: complex = expected_fix(
            position=self._position + displacement,
            error=self.gnss_drift,
            lever_arm=antenna * body_to_map,
            lag=self._gnss_lag,
            velocity=self._wheel_scale * body_to_map * increment.final_velocity,
        )
        return fix

    def unreported_turn(self, odometry: OdometryIntegrator) -> float:
        """Return the turn that has happened, but that delayed wheels have yet to report."""
        if abs(self._wheel_lag) <= self._priors.wheels.min_evident_lag:
            return 0.0
        wheels_give_turn = self._uses_wheel_speed and not (odometry.stationary or odometry.has_gyro)
        return self._wheel_lag * odometry.yaw_rate if wheels_give_turn else 0.0

    def estimate(
        self,
        odometry: OdometryIntegrator,
        increment: Increment,
        min_position_variance: float,
        status: Status,
    ) -> Estimate:
        """Return the estimate after `increment`, which leads to the present time of `odometry`."""
        displacement, turn = self.motion(increment)
        yaw, velocity, coasting_time = self._yaw + turn, self._velocity, 0.0
        if self._uses_wheel_speed:
            velocity = self._wheel_scale * cmath.rect(1.0, yaw) * increment.final_velocity
            if odometry.wheels_timed_out:  # The bank does not know this yet, so coast.
                coasting_time = min(odometry.time_since_wheel_timeout, increment.duration)
                displacement += coasting_time * velocity
        position = self._position + displacement + self._wheel_lag * velocity

        yaw += self._yaw_in_slip
        if velocity and not (self.knows_heading or self._uses_wheel_speed):
            yaw = cmath.phase(velocity)  # The best guess is that the robot faces where it goes.
        body_velocity = velocity * cmath.rect(1.0, -yaw)
        yaw += self._turn_scale * self.unreported_turn(odometry)
        yaw_rate = self._yaw_rate_error
        if odometry.is_moving and not self._is_skidding:
            yaw_rate += self._turn_scale * odometry.yaw_rate - self._yaw_rate_bias

        covariance = self._covariance(increment, displacement, coasting_time, min_position_variance)
        return Estimate(
            time=odometry.time,
            x=position.real,
            y=position.imag,
            yaw=wrap(yaw),
            var_x=covariance.var_x,
            cov_xy=covariance.cov_xy,
            var_y=covariance.var_y,
            cov_x_yaw=covariance.cov_x_yaw,
            cov_y_yaw=covariance.cov_y_yaw,
            var_yaw=covariance.var_yaw,
            speed=body_velocity.real,
            yaw_rate=yaw_rate,
            status=status,
            lateral_speed=body_velocity.imag,
        )

    def calibration(self, gyro_bias: float, *, has_compass: bool) -> Calibration:
        compass_bias = wrap(self.belief.scalar(state.COMPASS_BIAS) - self._yaw_in_slip)
        return Calibration(
            wheel_scale=self.belief.scalar(state.WHEEL_SCALE),
            turn_scale=self._turn_scale,
            yaw_rate_bias=self._yaw_rate_bias + gyro_bias,
            compass_bias=compass_bias if has_compass else 0.0,
            gps_lag=self._gnss_lag + self._wheel_lag,
            wheel_lag=self._wheel_lag,
        )

    def _wheel_displacement(
        self, increment: Increment, turn: float, wheel_scale: complex
    ) -> complex:
        displacement: complex = Displacement(
            increment,
            yaw=self._yaw,
            turn=turn,
            wheel_scale=wheel_scale,
            turn_scale=self._turn_scale,
            reference_offset=self._reference_offset,
        ).value
        return displacement

    def _covariance(
        self,
        increment: Increment,
        displacement: complex,
        coasting_time: float,
        min_position_variance: float,
    ) -> PoseCovariance:
        """Return the best hypothesis's covariance after an increment, with the others' spread."""
        belief, priors = self.belief, self._priors.wheels
        position_variance, yaw_variance = odometry_variances(increment, priors)
        if coasting_time:
            position_variance += priors.manoeuvre_noise * coasting_time**3 / 3
        if not self._wheels_are_healthy:
            position_variance += (
                belief.variance(state.VELOCITY) * increment.duration**2
                + belief.variance(state.SLIP) * increment.distance**2
            )

        covariance = PoseCovariance.of(belief)
        if self._uses_wheel_speed:
            covariance.drive(displacement)
        covariance.add_position_variance(position_variance, min_position_variance)
        covariance.var_yaw += yaw_variance
        if self._is_skewed:
            covariance.var_yaw += min(belief.variance(state.SLIP), priors.max_yaw_variance)
        if self._is_finding_heading or covariance.var_yaw >= UNKNOWN_YAW_VARIANCE:
            covariance.forget_yaw()
        covariance.add_spread(self._spread)
        covariance.ensure_positive_definite()
        return covariance
