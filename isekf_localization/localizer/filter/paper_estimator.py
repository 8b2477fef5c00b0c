"""The paper's robot filter: three states, fixed noise, and one joint update per period."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.core import kalman
from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import PaperSaturation
from isekf_localization.localizer.integrity.protection import (
    Correction,
    Reference,
    Situation,
    long_axis_std,
)
from isekf_localization.localizer.integrity.terms import LevelTerms
from isekf_localization.localizer.measurements import Event, Heading, MapFix, Motion, Pose, wrap
from isekf_localization.localizer.parameters import Channel, Parameters
from isekf_localization.localizer.results import (
    Calibration,
    Entry,
    Estimate,
    Finding,
    Fusion,
    Gaussian,
    Status,
)

from .cloning import Cloneable
from .odometry.integrator import OdometryIntegrator
from .priors import Priors
from .saturation import SaturationState
from .significance import is_significant
from .warm_start import WarmStart

X, Y, YAW = range(3)  # the indices of the states, which are also those of the measurements

STEP_TOLERANCE = 1e-6  # s; an event this soon after a step's time belongs to that step


def unicycle(x: Array, speed: float, yaw_rate: float, period: float) -> tuple[Array, Array]:
    """Return the paper's f(x) and its Jacobian."""
    displacement = cmath.rect(speed * period, x[YAW])
    A = np.eye(3)
    A[X, YAW] = -displacement.imag
    A[Y, YAW] = displacement.real
    return x + np.array((displacement.real, displacement.imag, yaw_rate * period)), A


class PaperEstimator(Cloneable):
    """Each step takes the newest sample of each sensor. One that sent nothing is left out."""

    parts = ("odometry",)

    calibration = Calibration()
    slam_frame = standing_pose = None
    slam_frame_id = ""

    def __init__(
        self, parameters: Parameters, priors: Priors, notes: list[Entry], warm_start: WarmStart
    ) -> None:
        """Of the `warm_start`, only the protection levels use anything."""
        noise = parameters.paper
        self._Q = _covariance(noise.position_process, noise.heading_process)
        self._R = _covariance(noise.position_measurement, noise.heading_measurement)
        self._P0 = _covariance(noise.position_initial, noise.heading_initial)
        self._x: Array = np.zeros(3)
        self._P = self._P0
        self._saturation = tuple(map(SaturationState.initial, _channels(parameters)))

        self._priors = priors
        self._notes = notes
        self._max_speed = parameters.motion.max_speed
        self._period = 1 / parameters.frequency
        self._start_time = math.inf
        self._steps = 0

        # The filter does not use the odometry. It serves the `odom` frame and the protection level.
        self.odometry = OdometryIntegrator(measure_noise=False, priors=priors.odometry)
        self._motion = Motion(time=-math.inf, speed=0.0, yaw_rate=0.0)
        self._waiting_fix: MapFix | None = None
        self._waiting_heading: Heading | None = None
        self._last_fix_time = -math.inf
        self._last_heading = Heading(time=-math.inf, yaw=0.0)
        self._bias_std = 0.0  # m, of the receiver's slow error, which the filter does not model
        self._has_yaw = False
        self._last_fix_was_saturated = False
        self.protection = warm_start.protection(priors)

    def configure(self, parameters: Parameters) -> None:
        pairs = zip(self._saturation, _channels(parameters), strict=True)
        self._saturation = tuple(saturation.with_gains(channel) for saturation, channel in pairs)

    def learned(self) -> dict[str, Gaussian]:
        return {}

    def findings(self) -> list[Finding]:
        return []

    def consume(self, event: Event) -> None:
        self._step_until(event.time - STEP_TOLERANCE)
        self.odometry.advance(event.time)
        if isinstance(event, Motion):
            self._motion = event
            self.odometry.add_wheels(event)
        elif isinstance(event, Pose):
            self._start(event.time, complex(event.x, event.y), event.yaw)
            self.protection = self.protection.after_set_pose(self.odometry.distance)
            self._has_yaw = True
        elif isinstance(event, Heading):
            self._add_heading(event)
        elif isinstance(event, MapFix):
            self._add_fix(event)

    def estimate(self, time: float) -> tuple[Estimate, LevelTerms] | None:
        if time < self._start_time:
            return None
        # An event may still come for the steps until then, so they are taken on a copy.
        ahead = self.clone()
        ahead._notes = []
        ahead._step_until(time + STEP_TOLERANCE)
        speed, yaw_rate = ahead._inputs(time)
        x, _ = unicycle(ahead._x, speed, yaw_rate, time - ahead._time)
        P = ahead._P
        estimate = Estimate(
            time=time,
            x=x.item(X),
            y=x.item(Y),
            yaw=wrap(x.item(YAW)),
            var_x=P.item(X, X),
            cov_xy=P.item(X, Y),
            var_y=P.item(Y, Y),
            cov_x_yaw=P.item(X, YAW),
            cov_y_yaw=P.item(Y, YAW),
            var_yaw=P.item(YAW, YAW),
            speed=speed,
            yaw_rate=yaw_rate,
            status=ahead._status(time),
        )
        return estimate, ahead.protection.terms(estimate, self._situation(estimate))

    def _situation(self, estimate: Estimate) -> Situation:
        """Without wheels the filter assumes a rest, and its covariance hardly grows."""
        odometry, time = self.odometry.at(estimate.time), estimate.time
        timeout = self._priors.gnss.min_timeout
        unmeasured_time = 0.0
        if estimate.status == "dead reckoning":
            time_without_position = time - max(self._last_fix_time, self._start_time)
            unmeasured_time = min(odometry.time_since_wheel_timeout, time_without_position)
        has_compass = time - self._last_heading.time <= timeout
        own_std = long_axis_std(estimate.var_x, estimate.cov_xy, estimate.var_y)
        return Situation(
            position_std=max(own_std, self._bias_std),
            distance_driven=odometry.distance,
            heading_is_confirmed=has_compass or (self._has_yaw and not odometry.wheels_timed_out),
            compass_turn=abs(wrap(self._last_heading.yaw - estimate.yaw)) if has_compass else 0.0,
            unmeasured_distance=self._max_speed * unmeasured_time,
        )

    @property
    def _time(self) -> float:
        return self._start_time + self._steps * self._period

    def _status(self, time: float) -> Status:
        if time - self._last_fix_time > self._priors.gnss.min_timeout:
            return "dead reckoning"
        return "rejecting" if self._last_fix_was_saturated else "tracking"

    def _add_heading(self, heading: Heading) -> None:
        self._last_heading = heading
        if self._has_yaw and self._start_time < heading.time:
            self._waiting_heading = heading
        else:
            self._x = np.array((self._x[X], self._x[Y], heading.yaw))
            self._has_yaw = True

    def _add_fix(self, fix: MapFix) -> None:
        self._last_fix_time = fix.time
        self._bias_std = math.sqrt(self._priors.gnss.bias_share * fix.variance)
        base = fix.position - fix.antenna * cmath.rect(1.0, self._x[YAW])
        if self._start_time < fix.time:
            self._waiting_fix = fix._replace(position=base)
        else:
            self._start(fix.time, base, self._x[YAW])

    def _start(self, time: float, position: complex, yaw: float) -> None:
        self._x = np.array((position.real, position.imag, yaw))
        self._P = self._P0
        self._start_time = time
        self._steps = 0
        self._waiting_fix = self._waiting_heading = None

    def _inputs(self, time: float) -> tuple[float, float]:
        """Return the speed and the yaw rate, which are 0 once the wheels have timed out."""
        if time - self._motion.time < self._priors.odometry.max_wheel_timeout:
            return self._motion.speed, self._motion.yaw_rate
        return 0.0, 0.0

    def _step_until(self, time: float) -> None:
        while self._time + self._period <= time:
            self._steps += 1
            speed, yaw_rate = self._inputs(self._time)
            self._x, A = unicycle(self._x, speed, yaw_rate, self._period)
            self._P = kalman.propagate(self._P, A, self._Q)
            if self._waiting_fix or self._waiting_heading:
                self._correct(self._waiting_fix, self._waiting_heading)
                self._waiting_fix = self._waiting_heading = None

    def _correct(self, fix: MapFix | None, heading: Heading | None) -> None:
        innovations: dict[int, float] = {}
        if fix:
            innovations[X] = fix.position.real - self._x[X]
            innovations[Y] = fix.position.imag - self._x[Y]
        if heading:
            innovations[YAW] = wrap(heading.yaw - self._x[YAW])
        bounds = [math.sqrt(saturation.sigma) for saturation in self._saturation]
        position_before = complex(self._x[X], self._x[Y])
        innovation_variance = self._P.item(X, X) + self._R.item(X, X)
        used = self._update(innovations)

        if fix:
            length, used_length = (math.hypot(part[X], part[Y]) for part in (innovations, used))
            note = _fusion_note(fix.time, "gps", length, used_length, min(bounds[X], bounds[Y]))
            self._notes.append(note._replace(position=fix.position))
            self._last_fix_was_saturated = note.weight < 1
            is_disputed = note.weight < 1 or is_significant(length, 2 * innovation_variance)
            self._note_fix(fix, position_before, is_disputed=is_disputed)
        if heading:
            length, used_length = abs(innovations[YAW]), abs(used[YAW])
            note = _fusion_note(heading.time, "heading", length, used_length, bounds[YAW])
            self._notes.append(note)

    def _note_fix(self, fix: MapFix, position_before: complex, *, is_disputed: bool) -> None:
        """Tell the protection levels how a fix has moved the estimate."""
        position = complex(self._x[X], self._x[Y])
        reference = Reference(
            time=fix.time,
            distance=abs(fix.position - position),
            is_rejected=is_disputed,
            reported_variance=fix.variance,
        )
        correction = Correction(shift=position - position_before, is_disputed=is_disputed)
        self.protection = self.protection.after_cycle(
            fix.time, self.odometry.distance, reference, correction, separation=None
        )

    def _update(self, innovations: dict[int, float]) -> dict[int, float]:
        """Update with the innovations of these states, and return them as saturated."""
        rows = list(innovations)
        channels = [self._saturation[row] for row in rows]
        limiter = PaperSaturation(
            gains=tuple(channel.gains for channel in channels),
            sigma=tuple(channel.sigma for channel in channels),
            epsilon=tuple(channel.epsilon for channel in channels),
        )
        innovation = np.array(list(innovations.values()))
        C, R = np.eye(3)[rows], self._R[np.ix_(rows, rows)]
        self._x, self._P, _, saturated = kalman.correct(self._x, self._P, innovation, C, R, limiter)

        advanced = saturated.limiter
        assert isinstance(advanced, PaperSaturation)
        saturation = list(self._saturation)
        for row, sigma, epsilon in zip(rows, advanced.sigma, advanced.epsilon, strict=True):
            saturation[row] = saturation[row]._replace(sigma=sigma, epsilon=epsilon)
        self._saturation = tuple(saturation)
        return dict(zip(rows, saturated.innovation.tolist(), strict=True))


def _fusion_note(
    time: float, sensor: str, length: float, used_length: float, bound: float
) -> Fusion:
    weight = used_length / length if length else 1.0
    return Fusion(
        time=time, sensor=sensor, innovation=float(length), bound=bound, weight=float(weight)
    )


def _covariance(position_std: float, heading_std: float) -> Array:
    return np.diag((position_std**2, position_std**2, heading_std**2))


def _channels(parameters: Parameters) -> tuple[Channel, Channel, Channel]:
    """Return the saturation gains of x, y and the yaw."""
    saturation = parameters.saturation
    return saturation.position, saturation.position, saturation.heading
