"""From the bank to the estimate: the best hypothesis, carried on by the odometry between cycles."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.integrity.protection import long_axis_std
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE, Calibration, Estimate, Status

from .bank.spread import Spread
from .model import state
from .model.hypothesis import Hypothesis
from .odometry.increment import Displacement, Increment, TurnCalibration
from .odometry.integrator import OdometryIntegrator
from .pose_covariance import PoseCovariance
from .priors import Priors
from .sources.gnss.model import expected_fix
from .sources.wheels.noise import acceleration_noise, odometry_variances
from .sources.wheels.record import MODES_WITHOUT_WHEEL_PATH, WheelMode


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
        antenna: complex,
        odometry_yaw: float,
        wheel_lag: float,
        velocity_follows_heading: bool,
    ) -> None:
        best = ranked[0]
        self.belief = belief = best.belief
        self._priors = priors
        self._antenna = antenna
        self._wheel_lag = wheel_lag
        self._velocity_follows_heading = velocity_follows_heading

        self._wheels_are_healthy = best.modes.wheels is WheelMode.HEALTHY
        self._is_skidding = best.modes.wheels is WheelMode.SKIDDING
        self._has_constant_velocity = best.modes.wheels is WheelMode.CONSTANT_VELOCITY
        self._is_finding_heading = best.modes.wheels is WheelMode.HEADING_UNKNOWN
        self._uses_wheel_speed = best.modes.uses_wheel_speed
        self._follows_wheel_path = best.modes.wheels not in MODES_WITHOUT_WHEEL_PATH

        self._position = belief.vector(state.POSITION)
        self._velocity = belief.vector(state.VELOCITY)
        self._yaw = belief.scalar(state.YAW)
        self._wheel_scale = belief.effective_wheel_scale
        self._turn_calibration = TurnCalibration._make(belief.x[state.TURN_CALIBRATION].tolist())
        self._yaw_rate_error = belief.scalar(state.YAW_RATE_ERROR)
        self._lever_arm = belief.vector(state.REFERENCE_OFFSET) + antenna
        self._top_speed = best.wheels.top_speed
        self._gnss_lag = belief.scalar(state.GNSS_LAG)
        self.gnss_drift = belief.vector(state.GNSS_DRIFT)

        # This factor turns and scales the odometry's path into the map.
        self.odometry_to_map = self._wheel_scale * cmath.rect(1.0, self._yaw - odometry_yaw)
        self.knows_heading = best.knows_heading
        self._spread = Spread.of(ranked, antenna, priors)
        self.separation = self._spread.separation

    def motion(self, increment: Increment) -> tuple[complex, float]:
        """Return the antenna's displacement in the map and the robot's turn, over an increment."""
        turn = self._turn(increment)
        if self._follows_wheel_path:
            return self._by_wheels(increment, turn, self._wheel_scale).value, turn
        if self._is_finding_heading:
            return 0j, turn
        mean_turn = turn / 2 if self._velocity_follows_heading else 0.0
        return self._velocity * cmath.rect(increment.duration, mean_turn), turn

    def expected_fix(self, increment: Increment) -> complex:
        """Return the fix to expect after an increment, if the receiver is healthy."""
        if self._follows_wheel_path:
            driven = self._by_wheels(increment, self._turn(increment), self._wheel_scale)
            displacement = driven.value
            velocity = driven.final_velocity(self._turn_calibration.scale(increment))
        else:
            displacement, velocity = self.motion(increment)[0], self._velocity
        fix: complex = expected_fix(
            self._position + displacement, self.gnss_drift, self._gnss_lag, velocity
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
    ) -> tuple[Estimate, float]:
        """Return the estimate after `increment`, which leads to the present time of `odometry`.

        Its covariance includes the alternatives. The second result is the best hypothesis's own
        standard deviation in metres, on the long axis of its ellipse.
        """
        displacement, turn = self.motion(increment)
        yaw = self._yaw + turn
        has_rate_error = odometry.is_moving or self._is_skidding or self._has_constant_velocity
        yaw_rate = self._yaw_rate_error if has_rate_error else 0.0
        if odometry.is_moving and not self._is_skidding:
            yaw_rate += self._turn_calibration.yaw_rate(increment)
        body_to_map = cmath.rect(1.0, yaw)
        lever_arm = self._antenna * body_to_map if self.knows_heading else 0j

        coasting_time = 0.0
        if self._uses_wheel_speed:
            body_velocity = self._wheel_scale * increment.final_velocity
            velocity = body_velocity * body_to_map if self._follows_wheel_path else 0j
            if odometry.wheels_timed_out:  # The bank does not know this yet, so coast.
                coasting_time = min(odometry.time_since_wheel_timeout, increment.duration)
                displacement += coasting_time * velocity
        else:
            velocity = self._velocity - 1j * yaw_rate * lever_arm
            if velocity and not self.knows_heading:
                yaw = cmath.phase(velocity)  # The best guess is that the robot faces where it goes.
            body_velocity = velocity * cmath.rect(1.0, -yaw)
        position = self._position + displacement - lever_arm + self._wheel_lag * velocity
        yaw += self._turn_calibration.scale(increment) * self.unreported_turn(odometry)

        turned_by_yaw = displacement - lever_arm if self._follows_wheel_path else -lever_arm
        covariance = self._covariance(
            increment, turned_by_yaw, coasting_time, min_position_variance
        )
        own_std = long_axis_std(covariance.var_x, covariance.cov_xy, covariance.var_y)
        covariance.add_spread(self._spread)
        covariance.ensure_positive_definite()
        estimate = Estimate(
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
        return estimate, own_std

    def calibration(self, odometry: OdometryIntegrator, *, has_compass: bool) -> Calibration:
        """Return the calibration, with the turn scale and bias of the present turn sensor."""
        turn = self._turn_calibration
        # At a steady speed, a bias and a steering offset cannot be told apart. So give their sum.
        mean_speed = odometry.body_displacement.real / (odometry.moving_time or math.inf)
        turn_scale = turn.turn_scale
        yaw_rate_bias = turn.yaw_rate_bias + turn.steering_offset * mean_speed
        if odometry.turn_is_from_gyro:
            turn_scale, yaw_rate_bias = turn.gyro_scale, turn.gyro_bias + odometry.gyro.bias
        return Calibration(
            wheel_scale=self.belief.scalar(state.WHEEL_SCALE),
            turn_scale=turn_scale,
            yaw_rate_bias=yaw_rate_bias,
            compass_bias=wrap(self.belief.scalar(state.COMPASS_BIAS)) if has_compass else 0.0,
            gps_lag=self._gnss_lag + self._wheel_lag,
            wheel_lag=self._wheel_lag,
        )

    def _turn(self, increment: Increment) -> float:
        is_unmeasured = self._is_skidding or self._has_constant_velocity
        error_time = increment.duration if is_unmeasured else increment.moving_time
        turn: float = self._yaw_rate_error * error_time
        if not self._is_skidding:
            turn += self._turn_calibration.turn(increment)
        return turn

    def _by_wheels(self, increment: Increment, turn: float, wheel_scale: complex) -> Displacement:
        return Displacement(
            increment,
            yaw=self._yaw,
            turn=turn,
            wheel_scale=wheel_scale,
            turn_scale=self._turn_calibration.scale(increment),
            lever_arm=self._lever_arm,
        )

    def _covariance(
        self,
        increment: Increment,
        turned_by_yaw: complex,
        coasting_time: float,
        min_position_variance: float,
    ) -> PoseCovariance:
        """Return the best hypothesis's covariance after an increment.

        `turned_by_yaw` is the part of the way from the state to the base that the yaw turns.
        """
        belief, priors = self.belief, self._priors.wheels
        position_variance, yaw_variance = odometry_variances(increment, priors)
        if coasting_time:
            position_variance += priors.manoeuvre_noise * coasting_time**3 / 3
        if self._has_constant_velocity:
            noise = acceleration_noise(abs(self._velocity), self._top_speed, priors)
            position_variance += noise * increment.duration**3 / 3
        if not increment.turn_is_from_gyro:
            unmeasured_time = increment.duration if self._has_constant_velocity else coasting_time
            yaw_variance += belief.variance(state.YAW_RATE_ERROR) * unmeasured_time**2
            yaw_variance += priors.yaw_rate_error_noise * unmeasured_time**3 / 3
        if not self.knows_heading:  # A vector in an unknown direction has half its square per axis.
            position_variance += (abs(self._antenna) ** 2 + increment.distance**2) / 2
        if not self._wheels_are_healthy:
            position_variance += (
                belief.variance(state.VELOCITY) * increment.duration**2
                + belief.variance(state.SLIP) * increment.distance**2
            )

        covariance = PoseCovariance.of(belief)
        covariance.drive(turned_by_yaw)
        covariance.add_position_variance(position_variance, min_position_variance)
        covariance.var_yaw += yaw_variance
        if not self.knows_heading or covariance.var_yaw >= UNKNOWN_YAW_VARIANCE:
            covariance.forget_yaw()
        return covariance
