"""Integrates the wheels and the gyro in scalars, so that the matrices can step less often."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.measurements import Motion, YawRate

from ..cloning import Cloneable
from .dead_band import DeadBandDetector
from .gyro import GyroBiasEstimator, TurnAtRest
from .increment import Increment, Totals
from .priors import OdometryPriors

# White noise of variance r has second differences of variance 6r.
VARIANCE_PER_SECOND_DIFFERENCE = 1 / 6


class OdometryIntegrator(Cloneable):
    """Integrates velocity and yaw rate by the trapezoid rule, and measures their noise.

    `advance` holds the latest samples, and each new sample adds the triangle that this has missed.
    The noise is measured by second differences. That also covers what slow sampling misses, and
    gives a single bad sample a variance as large as its error.
    """

    parts = ("_dead_band",)

    def __init__(self, *, measure_noise: bool, priors: OdometryPriors | None = None) -> None:
        self._priors = priors = priors or OdometryPriors()
        self._noise_factor = VARIANCE_PER_SECOND_DIFFERENCE if measure_noise else 0.0

        # The running totals. `Totals` describes them.
        self.time = 0.0
        self.position = 0j
        self.yaw = 0.0
        self.body_displacement = 0j
        self.distance = 0.0
        self.moving_time = 0.0
        self.position_variance = 0.0
        self.yaw_variance = 0.0

        self.velocity = 0j  # m/s, ahead + i·left
        self.wheels_timed_out = True
        self.stationary = True  # The latest wheel sample reported no motion.
        # The filter sets this while it ignores wheels that report. They then do not show a rest.
        self.wheels_contradicted = False
        self._velocity_change = 0j  # between the latest two samples
        self._wheel_sample_time = -math.inf
        self.wheel_period = 0.0  # s between the latest two samples that had no gap between them
        self._wheel_timeout = priors.max_wheel_timeout
        self._wheels_valid_until = -math.inf
        self._refused_velocity: complex | None = None  # of the latest sample, if it was impossible
        self._smooth_share = 0.0  # of the latest speeds, which are as smooth as commands
        self._dead_band = DeadBandDetector(priors)

        self.yaw_rate = 0.0  # rad/s
        self.has_yaw_rate = True  # The wheels or a gyro give one.
        self._yaw_rate_change = 0.0
        self._yaw_rate_sample_time = -math.inf

        self.gyro = GyroBiasEstimator(priors)
        self._gyro_valid_until = -math.inf
        self._last_new_gyro_sample = YawRate(time=-math.inf, yaw_rate=0.0)
        # s at rest in which the twist had a yaw rate, less those in which it had none
        self._nonzero_rate_time = 0.0
        self._no_turn_at_rest = self._turn_at_rest = TurnAtRest(duration=-priors.creep_time)

    @property
    def has_gyro(self) -> bool:
        """Whether a gyro with its own topic gives the yaw rate."""
        return self.time <= self._gyro_valid_until

    @property
    def turn_is_from_gyro(self) -> bool:
        """Whether a gyro gives the yaw rate, on its own topic or within the wheels' twist."""
        return (
            self.time <= self._gyro_valid_until
            or self._nonzero_rate_time > self._priors.twist_gyro_detection_time
        )

    @property
    def is_at_rest(self) -> bool:
        """Whether wheels that work report no motion."""
        return self.stationary and not self.wheels_contradicted and not self.wheels_timed_out

    @property
    def is_moving(self) -> bool:
        """Whether the latest samples are valid, and more than the noise of a robot at rest."""
        if self.time <= self._gyro_valid_until:
            return not self.is_at_rest or self.gyro.hand_turn_time > 0
        return not (self.wheels_timed_out or self.stationary)

    @property
    def measured_speed_confidence(self) -> float:
        """1 if the speeds are as rough as measurements, down to 0 if they may be commands."""
        priors = self._priors
        margin = priors.command_smooth_share - self._smooth_share
        return min(max(margin / priors.command_smooth_band, 0.0), 1.0)

    @property
    def time_since_wheel_timeout(self) -> float:
        """The seconds since the wheels timed out, or 0 if they have not."""
        return max(self.time - self._wheels_valid_until, 0.0)

    def totals(self) -> Totals:
        return Totals(
            time=self.time,
            position=self.position,
            yaw=self.yaw,
            body_displacement=self.body_displacement,
            distance=self.distance,
            moving_time=self.moving_time,
            position_variance=self.position_variance,
            yaw_variance=self.yaw_variance,
        )

    def since(self, start: Totals) -> Increment:
        return Increment.between(
            start,
            self,
            final_velocity=self.velocity,
            final_yaw_rate=self.yaw_rate if self.is_moving else 0.0,
            turn_is_from_gyro=self.turn_is_from_gyro,
        )

    def position_of(self, lever_arm: complex) -> complex:
        """Return the dead-reckoned position of a point on the robot."""
        return self.position + lever_arm * cmath.rect(1.0, self.yaw)

    def at(self, time: float) -> OdometryIntegrator:
        """Return the integrator as it would be at a later time, if no sample came until then."""
        if time <= self.time:
            return self
        later = self.clone()
        later.advance(time)
        return later

    def take_turn_at_rest(self) -> TurnAtRest | None:
        """Return the turn that was reported at rest, once there is enough, and start a new sum."""
        turn_at_rest = self._turn_at_rest
        if turn_at_rest.duration <= self._priors.zero_rate_period:
            return None
        self._turn_at_rest = TurnAtRest(duration=0.0)
        return turn_at_rest

    def advance(self, time: float) -> None:
        """Hold the latest samples until `time`, or until their sensors time out."""
        start = self.time
        if time <= start and time <= self._wheels_valid_until:
            return
        was_moving = self.is_moving
        self.time = time
        self.wheels_timed_out = time > self._wheels_valid_until
        if not was_moving:
            return
        rolling_time = moving_time = time - start
        if self.stationary or self.wheels_timed_out:
            rolling_time = 0.0 if self.stationary else max(self._wheels_valid_until - start, 0.0)
            moving_time = max(min(time, self._gyro_valid_until) - start, rolling_time)
        displacement = self.velocity * rolling_time
        turn = self.yaw_rate * moving_time
        self.position += displacement * cmath.rect(1.0, self.yaw + turn / 2)
        self.body_displacement += displacement
        self.yaw += turn
        self.distance += abs(displacement)
        self.moving_time += moving_time

    def add_wheels(self, motion: Motion) -> bool:
        """Take a sample of the present time. Return False if no vehicle could have moved so."""
        priors = self._priors
        velocity = complex(motion.speed, motion.lateral_speed)
        change = velocity - self.velocity
        dt = motion.time - self._wheel_sample_time
        if self._is_impossible(velocity, abs(change), dt):
            self._refused_velocity = velocity
            return False
        self._refused_velocity = None

        speed = abs(velocity)
        was_stationary = self.stationary
        self.wheels_timed_out = False
        self.stationary = (
            speed < priors.stationary_speed and abs(motion.yaw_rate) < priors.stationary_yaw_rate
        )
        if self.stationary or was_stationary:
            self._watch_yaw_rate_at_rest(motion, dt, was_stationary=was_stationary)

        if dt > self._wheel_timeout:
            change = 0j  # Nothing is known about the gap, so nothing is integrated over it.
        elif not (was_stationary and self.stationary):
            self._integrate_velocity_change(change, speed, dt, motion.speed_variance)
        elif self._dead_band.width > priors.min_dead_band:
            # The robot may creep unreported, at a speed that changes each second.
            self.position_variance += self._dead_band.width**2 * dt

        is_possible = self._add_wheel_yaw_rate(motion, dt)
        self.velocity = velocity
        self._velocity_change = change
        self._wheel_sample_time = motion.time
        self._renew_wheel_timeout(dt)
        return is_possible

    def add_gyro(self, sample: YawRate, variance: float) -> str | None:
        """Use a gyro's sample in place of the wheels' yaw rate, or return why it is dropped."""
        priors = self._priors
        time, yaw_rate = sample
        if yaw_rate != self._last_new_gyro_sample.yaw_rate:
            self._last_new_gyro_sample = sample
        elif time - self._last_new_gyro_sample.time > priors.frozen_gyro_time:
            return "unset" if abs(yaw_rate - self.yaw_rate) > priors.frozen_gyro_tolerance else None
        self._gyro_valid_until = time + priors.gyro_timeout
        # It is copied here and not with the integrator, since many robots have no gyro.
        self.gyro = self.gyro.clone()
        self.gyro.add(
            time,
            yaw_rate,
            stationary=self.stationary and not self.wheels_timed_out,
            wheels_contradicted=self.wheels_contradicted,
        )
        return None if self._add_yaw_rate(yaw_rate - self.gyro.bias, variance) else "impossible"

    def _is_impossible(self, velocity: complex, speed_step: float, dt: float) -> bool:
        priors = self._priors
        if self._refused_velocity is None:
            return speed_step > priors.max_speed_step + priors.max_acceleration * dt
        # A step that lasts for a second sample is real, unless it is a lost signal.
        stays_zero = self._refused_velocity == 0 and velocity == 0
        return stays_zero and speed_step > priors.lost_signal_speed

    def _watch_yaw_rate_at_rest(self, motion: Motion, dt: float, *, was_stationary: bool) -> None:
        """Detect a gyro within the twist. At rest, only encoders give exactly 0."""
        priors = self._priors
        has_rate_at_rest = (
            self.stationary and motion.yaw_rate != 0 and motion.speed == motion.lateral_speed == 0
        )
        if self.stationary and motion.speed == motion.lateral_speed == 0:
            # One or two samples must not decide, however far apart they are.
            evidence = min(dt, priors.twist_gyro_detection_time / 2)
            balance = self._nonzero_rate_time + (evidence if has_rate_at_rest else -evidence)
            self._nonzero_rate_time = min(
                max(balance, -priors.max_encoder_evidence), priors.max_twist_gyro_evidence
            )
        if has_rate_at_rest and self._nonzero_rate_time < 0 and not self.has_gyro:
            # Encoders have no bias, so even their slowest turn is real.
            self.yaw += motion.yaw_rate * min(dt, self._wheel_timeout)

        measures_bias = (
            not self.wheels_contradicted and dt <= self._wheel_timeout and not self.has_gyro
        )
        if has_rate_at_rest and measures_bias:
            rate_change = motion.yaw_rate - self.yaw_rate
            self._turn_at_rest = self._turn_at_rest.including(
                motion.yaw_rate, rate_change, dt, priors
            )
        elif was_stationary:
            self._turn_at_rest = self._no_turn_at_rest

    def _integrate_velocity_change(
        self, change: complex, speed: float, dt: float, least_variance: float
    ) -> None:
        priors = self._priors
        self.wheel_period = dt
        self._dead_band.add(speed, dt)
        self.position += change * cmath.rect(dt / 2, self.yaw)
        self.body_displacement += change * dt / 2
        second_difference = abs(change - self._velocity_change)
        variance = max(self._noise_factor * second_difference**2, least_variance)
        self.position_variance += dt * dt * variance

        if speed > priors.stationary_speed:
            is_smooth = second_difference < priors.measured_speed_roughness * speed
            target = 1.0 if is_smooth else 0.0
            time_constant = (
                min(self.moving_time, priors.smooth_share_time) + priors.initial_smooth_share_time
            )
            self._smooth_share += (target - self._smooth_share) * dt / (dt + time_constant)

    def _add_wheel_yaw_rate(self, motion: Motion, dt: float) -> bool:
        """Use the wheels' yaw rate unless a gyro gives one. Return False if it is impossible."""
        if motion.time <= self._gyro_valid_until:
            self.has_yaw_rate = True
            return True
        self.has_yaw_rate = motion.has_yaw_rate
        if motion.has_yaw_rate:
            return self._add_yaw_rate(motion.yaw_rate, motion.yaw_rate_variance)
        variance = self._priors.unmeasured_turn_noise / dt if dt else 0.0
        return self._add_yaw_rate(motion.yaw_rate, variance)

    def _add_yaw_rate(self, yaw_rate: float, least_variance: float) -> bool:
        priors = self._priors
        dt = self.time - self._yaw_rate_sample_time
        change = yaw_rate - self.yaw_rate
        # A gyro's glitch can span several samples, so only time makes a large step believable.
        if abs(change) > priors.max_yaw_rate_step + priors.max_angular_acceleration * dt:
            return False
        self.yaw_rate = yaw_rate
        self._yaw_rate_sample_time = self.time
        if dt > self._wheel_timeout:
            change = 0.0
        elif self.is_moving:
            self.yaw += change * dt / 2
            measured = self._noise_factor * (change - self._yaw_rate_change) ** 2
            variance = measured if measured > least_variance else least_variance
            self.yaw_variance += dt * dt * variance
        self._yaw_rate_change = change
        return True

    def _renew_wheel_timeout(self, dt: float) -> None:
        priors = self._priors
        by_period = priors.wheel_timeout_periods * dt
        if by_period > priors.min_wheel_timeout or self._wheel_timeout > priors.min_wheel_timeout:
            decayed = priors.wheel_timeout_decay * self._wheel_timeout
            timeout = max(by_period, decayed, priors.min_wheel_timeout)
            self._wheel_timeout = min(timeout, priors.max_wheel_timeout)
        self._wheels_valid_until = self._wheel_sample_time + self._wheel_timeout
