"""The IS-EKF on the wheeled-robot model, with the sensors' errors as extra states."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.core import kalman
from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import NoLimit
from isekf_localization.localizer.hypothesis import (
    DRIFT_X,
    DRIFT_Y,
    PLACE,
    Hypothesis,
    Moments,
    Record,
    X,
    Y,
    fade,
    process_noise,
)
from isekf_localization.localizer.limiting import retuned, start_limiter
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.noise import Noise
from isekf_localization.localizer.odometer import Odometer, Step
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import (
    AGREEMENT,
    UNKNOWN_YAW_VARIANCE,
    Calibration,
    Verdict,
)

SIZE = 12
YAW, SPEED, COMPASS_DRIFT, SCALE, TURN_SCALE, RATE_BIAS, COMPASS_BIAS, LAG = range(4, SIZE)

# Deviations of the calibration before any driving, and its random walk per second of motion.
TURN_SCALE_PRIOR = 0.06
RATE_BIAS_PRIOR = 0.005  # rad/s
LAG_PRIOR = 0.4  # s
SCALE_WALK = 5e-8
TURN_SCALE_WALK = 1e-7
RATE_BIAS_WALK = 1e-9
COMPASS_BIAS_WALK = 1e-7
LAG_WALK = 1e-6
ABSURD = 10.0  # for any of them, in its own unit
LAG_GUESS = 0.1  # s; a receiver is late, never early

# The GPS drift's variance is at least these shares of its present square.
ALONG_TRACK_TAIL = 1.5
ANY_WAY_TAIL = 0.25
PROBATION = 100.0  # s of confirmed driving that earn the dead reckoning this much trust
BACKING_TIME = 3.0  # s for which an agreeing compass vouches for the dead reckoning

# Without wheels to go by, the speed is a state that fades and the yaw is a random walk.
FREE_SPEED = Noise(white=0.0, drift=16.0, memory=60.0)
BLIND_YAW_NOISE = 0.02  # rad² per second
SLIP_YAW_NOISE = 0.3  # rad² per radian that the wheels report
SLIP_ONSET = 2.0  # s that a change of grip takes to show in the fixes

_EYE = np.eye(SIZE)
_DIAGONAL = np.arange(SIZE) * (SIZE + 1)
_MOTION_ENTRIES = np.array(
    [row * SIZE + column for column in (YAW, SCALE, SPEED) for row in (X, Y)]
    + [row * SIZE + column for column in (TURN_SCALE, RATE_BIAS) for row in (X, Y, YAW)]
    + [state * SIZE + state for state in (DRIFT_X, DRIFT_Y, COMPASS_DRIFT, SPEED)]
)
_FIX_JACOBIAN = _EYE[[X, Y]] + _EYE[[DRIFT_X, DRIFT_Y]]
_FIX_ENTRIES = np.array([row * SIZE + column for column in (YAW, LAG, SPEED) for row in (X, Y)])
_COMPASS_JACOBIAN = _EYE[[YAW]] + _EYE[[COMPASS_DRIFT]] + _EYE[[COMPASS_BIAS]]


def _lag_prior(gps_variance: float, parameters: Parameters) -> tuple[float, float]:
    """Return mean and deviation. The better the receiver, the better its stamps tend to be."""
    crudeness = min(0.005 + gps_variance / 4, 1.0)
    return 0.0 if parameters.gps.lag else LAG_GUESS * crudeness, LAG_PRIOR * math.sqrt(crudeness)


class PoseFilter(Hypothesis):
    """fix = position + antenna + drift - lag·velocity, and compass = yaw + bias + drift."""

    def __init__(
        self, place: Hypothesis, yaw: float, yaw_variance: float, gps: Noise, compass: Noise
    ) -> None:
        """Start at the position of `place`, with nothing learned about the sensors."""
        parameters = place.parameters
        x, deviations, walks = np.zeros((3, SIZE))
        x[[YAW, SCALE, TURN_SCALE]] = yaw, 1.0, 1.0
        deviations[[YAW, COMPASS_DRIFT]] = math.sqrt(yaw_variance), math.sqrt(compass.drift)
        if parameters.learn.calibration:
            deviations[SCALE:LAG] = (
                parameters.motion.speed_scale_deviation,
                TURN_SCALE_PRIOR,
                RATE_BIAS_PRIOR,
                parameters.heading.offset_deviation,
            )
            walks[SCALE:LAG] = SCALE_WALK, TURN_SCALE_WALK, RATE_BIAS_WALK, COMPASS_BIAS_WALK
        if parameters.learn.gps_lag:
            x[LAG], deviations[LAG] = _lag_prior(gps.white + gps.drift, parameters)
            walks[LAG] = LAG_WALK
        super().__init__(x, np.diag(deviations**2), parameters)
        self.heading_limiter = start_limiter(parameters, parameters.saturation.heading)
        self.slipping = False  # the wheels are heard but not believed
        self._free = False  # the speed is a state
        self._backing = 0.0
        self._tail, self._along_track_drift, self._seen_drift = 0.0, 0j, 0j
        self._walks = walks[SCALE:].tolist()
        self.move_to(place)

    @property
    def forward(self) -> complex:
        return cmath.rect(self.x.item(SCALE), self.x.item(YAW))

    @property
    def calibration(self) -> Calibration:
        scale, turn_scale, rate_bias, compass_bias, lag = self.x[SCALE:].tolist()
        return Calibration(scale, turn_scale, rate_bias, wrap(compass_bias), lag)

    @property
    def backed_by_compass(self) -> bool:
        return self._backing > 0

    def speed(self, wheel_speed: float) -> float:
        return self.x.item(SPEED) if self._free else self.x.item(SCALE) * wheel_speed

    def predict(self, step: Step, gps: Noise, compass: Noise) -> None:
        if self._behind:
            self._make_up_lag(step.speed)
        if self._free != (step.blind or self.slipping):
            speed, self._free = self.speed(step.speed), not self._free
            self.set_state(SPEED, speed * self._free, (1 + self.slipping * speed**2) * self._free)
        if self.recovers:
            self._weigh_drift()
        self.x, A, noise = self.transition(step, gps, compass)
        Q = np.zeros((SIZE, SIZE))
        Q.put(_DIAGONAL, noise)
        self.P = kalman.propagate(self.P, A, Q)
        self._backing -= step.duration

    def _weigh_drift(self) -> None:
        """Give the drift a heavy tail, for a GPS that wanders off too smoothly to be saturated.

        Drift along the track counts most: a wrong heading can bend the path, but not stretch it.
        """
        drift, forward = self.drift, cmath.rect(1.0, self.x.item(YAW))
        along = self._along_track_drift + ((drift - self._seen_drift) / forward).real * forward
        if abs(along) > abs(drift):
            along *= abs(drift) / abs(along)
        self._along_track_drift, self._seen_drift = along, drift
        any_way = ANY_WAY_TAIL * abs(drift) ** 2 if self._backing > 0 else 0.0
        earned = min(self.course_confirmed / PROBATION, 1.0) ** 2
        self._tail = earned * max(ALONG_TRACK_TAIL * abs(along) ** 2, any_way)

    def transition(
        self, step: Step, gps: Noise, compass: Noise
    ) -> tuple[Array, Array, tuple[float, ...]]:
        """Return the next state, its Jacobian and the diagonal of the process noise."""
        x = self.x.tolist()
        if max(map(abs, x[SCALE:])) > ABSURD:  # only a filter without saturation gets here
            x[SCALE:] = [min(max(value, -ABSURD), ABSURD) for value in x[SCALE:]]
        duration, moving = step.duration, step.moving_time
        gps_keep, gps_noise = fade(gps, duration)
        gps_noise = max(gps_noise, self._tail * (1 - gps_keep**2))
        compass_keep, compass_noise = fade(compass, duration)
        position_noise, yaw_noise = process_noise(step)
        turn = x[TURN_SCALE] * step.turn - x[RATE_BIAS] * moving
        if self._free:
            speed_keep, speed_noise = fade(FREE_SPEED, duration)
            per_speed = cmath.rect(FREE_SPEED.memory * (1 - speed_keep), x[YAW] + turn / 2)
            per_scale = 0j
            position_noise += speed_noise * abs(per_speed) * duration / 3
            if self.P.item(YAW, YAW) < UNKNOWN_YAW_VARIANCE:
                yaw_noise += BLIND_YAW_NOISE * duration * (
                    step.blind or step.constant
                ) + SLIP_YAW_NOISE * abs(turn)
        else:
            speed_keep, speed_noise, per_speed = 0.0, 0.0, 0j
            per_scale = step.shift * cmath.rect(1.0, x[YAW] + (turn - step.turn) / 2)
        move = x[SCALE] * per_scale + x[SPEED] * per_speed
        per_yaw = 1j * move
        per_turn_scale, per_bias = per_yaw * step.turn / 2, -per_yaw * moving / 2

        x[X] += move.real
        x[Y] += move.imag
        x[YAW] = wrap(x[YAW] + turn)
        x[DRIFT_X] *= gps_keep
        x[DRIFT_Y] *= gps_keep
        x[COMPASS_DRIFT] *= compass_keep
        x[SPEED] *= speed_keep
        A = _EYE.copy()
        A.put(_MOTION_ENTRIES, (
            per_yaw.real, per_yaw.imag,
            per_scale.real, per_scale.imag,
            per_speed.real, per_speed.imag,
            per_turn_scale.real, per_turn_scale.imag, step.turn,
            per_bias.real, per_bias.imag, -moving,
            gps_keep, gps_keep, compass_keep, speed_keep,
        ))  # fmt: skip
        noise = (
            position_noise, position_noise, gps_noise, gps_noise,
            yaw_noise, speed_noise, compass_noise,
            *[walk * moving for walk in self._walks],
        )  # fmt: skip
        return np.array(x), A, noise

    def moments(self, step: Step) -> Moments:
        x, y, _, _, yaw, speed, _, scale, turn_scale, rate_bias, _, _ = self.x.tolist()
        item = self.P.item
        xx, xy, yy = item(X, X), item(X, Y), item(Y, Y)
        xa, ya, aa = item(X, YAW), item(Y, YAW), item(YAW, YAW)
        move = (speed * step.duration if self._free else scale * step.shift) * cmath.rect(1.0, yaw)
        position_noise, yaw_noise = process_noise(step)
        a, b = -move.imag, move.real  # the position's derivative by the yaw
        return (
            x + move.real,
            y + move.imag,
            wrap(yaw + turn_scale * step.turn - rate_bias * step.moving_time),
            xx + a * (2 * xa + a * aa) + position_noise,
            xy + a * ya + b * xa + a * b * aa,
            yy + b * (2 * ya + b * aa) + position_noise,
            xa + a * aa,
            ya + b * aa,
            aa + yaw_noise,
        )

    def expect_fix(self, antenna: complex, speed: float) -> tuple[complex, Array]:
        x = self.x.tolist()
        forward = cmath.rect(1.0, x[YAW])
        velocity = (x[SPEED] if self._free else speed) * forward
        offset = antenna * forward - x[LAG] * velocity
        C = _FIX_JACOBIAN.copy()
        per_speed = -x[LAG] * forward * self._free
        C.put(_FIX_ENTRIES, (
            -offset.imag, offset.real,
            -velocity.real, -velocity.imag,
            per_speed.real, per_speed.imag,
        ))  # fmt: skip
        return complex(x[X] + x[DRIFT_X], x[Y] + x[DRIFT_Y]) + offset, C

    def correct_heading(self, time: float, yaw: float, white: float, samples: int) -> Verdict:
        innovation = np.array((self.compass_miss(yaw),))
        self.x, self.P, nis, limited = kalman.correct(
            self.x, self.P, innovation, _COMPASS_JACOBIAN, white, self.heading_limiter
        )
        self.heading_limiter = limited.limiter
        if limited.weight >= AGREEMENT:
            self._backing = BACKING_TIME
        return Verdict(time, "heading", math.sqrt(abs(nis)), limited.bound, limited.weight, samples)

    def compass_miss(self, yaw: float) -> float:
        item = self.x.item
        return wrap(yaw - item(YAW) - item(COMPASS_BIAS) - item(COMPASS_DRIFT))

    def rescale_drift(self, old: float, new: float) -> None:
        super().rescale_drift(old, new)
        lag, deviation = _lag_prior(new, self.parameters)
        if self.P.item(LAG, LAG) > 4 * deviation**2:  # the receiver is better than it seemed
            innovation = np.array((lag - self.x.item(LAG),))
            self.x, self.P, _, _ = kalman.correct(
                self.x, self.P, innovation, _EYE[[LAG]], deviation**2, NoLimit()
            )

    def configure(self, parameters: Parameters) -> None:
        super().configure(parameters)
        self.heading_limiter = retuned(self.heading_limiter, parameters.saturation.heading)

    # The rest rewrites the state, for a start or a recovery.

    def set_state(self, state: int, value: float, variance: float) -> None:
        self._overwrite(slice(state, state + 1), np.array([value]), np.array([[variance]]))

    def adopt_compass(self, state: int, yaw: float, white: float) -> None:
        """Forget `state` (the yaw or the compass bias) and take it from this compass reading."""
        self.set_state(state, self.x.item(state) + self.compass_miss(yaw), math.pi**2)
        self.x, self.P, _, _ = kalman.correct(
            self.x, self.P, np.zeros(1), _COMPASS_JACOBIAN, white, NoLimit()
        )
        self.heading_limiter = start_limiter(self.parameters, self.parameters.saturation.heading)

    def inherit(self, other: PoseFilter) -> None:
        """Take over what another filter has learned about the wheels and the GPS."""
        for state in (SCALE, TURN_SCALE, RATE_BIAS, LAG):
            self.set_state(state, other.x.item(state), other.P.item(state, state))

    def move_to(self, place: Hypothesis) -> None:
        """Take over another hypothesis's position, and its record with the fixes."""
        self._overwrite(PLACE, place.x[PLACE], place.P[PLACE, PLACE])
        self.position_limiter, self.record = place.position_limiter, place.record
        self.strained, self._behind = 0.0, True

    def place(self, position: complex, variance: float, drift: float) -> None:
        """Take a position that owes nothing to the fixes."""
        x = np.array((position.real, position.imag, 0.0, 0.0))
        self._overwrite(PLACE, x, np.diag((variance, variance, drift, drift)))
        self.record, self.course_confirmed, self._behind = Record(), 0.0, False

    def set_slipping(self, slipping: bool, odometer: Odometer) -> None:
        """Stop or resume believing the wheels, allowing for the change having come earlier."""
        along = self.forward * (abs(odometer.speed) + 1) * SLIP_ONSET
        missed = np.zeros((2, SIZE))
        missed[0, [X, Y]] = along.real, along.imag
        missed[1, YAW] = odometer.yaw_rate * SLIP_ONSET
        self.P = self.P + missed.T.dot(missed)
        self.slipping, self.record = slipping, Record(self.record.confirmed)
        self.position_limiter = start_limiter(self.parameters, self.parameters.saturation.position)
        self.heading_limiter = start_limiter(self.parameters, self.parameters.saturation.heading)

    def _make_up_lag(self, speed: float) -> None:
        """The position came from fixes taken at face value; the robot is ahead by their lag."""
        velocity = speed * self.forward
        A = _EYE.copy()
        A[[X, Y], LAG] = velocity.real, velocity.imag
        self.x, self.P, self._behind = A.dot(self.x), A.dot(self.P).dot(A.T), False

    def _overwrite(self, states: slice, x: Array, P: Array) -> None:
        """Replace some states, and cut their ties to the others."""
        self.x, self.P = self.x.copy(), self.P.copy()
        self.x[states] = x
        self.P[states, :] = self.P[:, states] = 0.0
        self.P[states, states] = P
