"""The fleet's baseline: a causal EKF that is told the error model, and which samples are faulty."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.simulator import COMPASS_STRIDE, DT, CompassErrorModel, SimulatedReceiver
from benchmarks.accuracy.trial import Mask, Trajectory, Trial
from isekf_localization.core import NoLimit, kalman
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.measurements import wrap
from isekf_localization.simulation.gauss_markov import GaussMarkov

# The state vector: the pose, the errors of the wheels, those of the compass, and the GNSS drift.
X, Y, YAW = 0, 1, 2
WHEEL_SCALE, TURN_SCALE, YAW_RATE_BIAS = 3, 4, 5
COMPASS_BIAS, IRON_COS, IRON_SIN = 6, 7, 8
DRIFT_X, DRIFT_Y = 9, 10
STATE_SIZE = 11
POSITION = slice(X, Y + 1)
DRIFT = slice(DRIFT_X, DRIFT_Y + 1)

PERIOD = COMPASS_STRIDE * DT  # s between two steps of the filter
INITIAL_POSITION_STD = 1e3  # m
INITIAL_YAW_STD = 0.1  # rad
INITIAL_WHEEL_SCALE_STD = 0.02
INITIAL_YAW_RATE_BIAS_STD = 0.002  # rad/s
POSITION_NOISE_WITHOUT_WHEELS = 3.0  # m² per s, while the wheels are faulty
YAW_NOISE_WITHOUT_WHEELS = 0.05  # rad² per s, while the wheels are faulty

_IDENTITY = np.eye(STATE_SIZE)
_FIX_JACOBIAN = _IDENTITY[POSITION] + _IDENTITY[DRIFT]


class WheelErrorModel(NamedTuple):
    slip: float  # m per √m driven, along the path; half of that across it
    turn_slip: float  # rad per √rad turned
    veer: float  # rad per √m driven
    speed_noise_std: float  # m/s
    yaw_rate_noise_std: float  # rad/s
    turn_scale_std: float
    faulty: Mask


class TrueErrorModel(NamedTuple):
    """What the oracle is told and the localizer is not. The masks are over the grid of times."""

    wheels: WheelErrorModel
    receiver: SimulatedReceiver
    compass: CompassErrorModel
    compass_faulty: Mask


def track(trial: Trial, model: TrueErrorModel) -> Trajectory:
    """Return the oracle's estimates at the times of the truth."""
    ekf = _OracleEkf(trial.first_yaw, model)
    fixes = _healthy_fixes_by_row(trial, model.receiver)
    speeds = _mean_over_next_period(trial.wheels.speed)
    yaw_rates = _mean_over_next_period(trial.wheels.yaw_rate)
    positions, yaws = [], []
    for step, row in enumerate(range(0, len(speeds), COMPASS_STRIDE)):
        if row in fixes:
            ekf.use_fix(fixes[row])
        if trial.has_compass and not model.compass_faulty[row]:
            ekf.use_heading(trial.compass.value[step])
        positions.append(complex(ekf.x[X], ekf.x[Y]))
        yaws.append(ekf.x[YAW])
        if model.wheels.faulty[row : row + COMPASS_STRIDE + 1].any():
            ekf.predict(0.0, 0.0, wheels_faulty=True)
        else:
            ekf.predict(speeds[row], yaw_rates[row], wheels_faulty=False)
    return Trajectory(time=trial.truth.time, position=np.array(positions), yaw=np.array(yaws))


def _healthy_fixes_by_row(trial: Trial, receiver: SimulatedReceiver) -> dict[int, complex]:
    rows = np.flatnonzero(receiver.sent).tolist()
    fixes = zip(rows, trial.fixes.position.tolist(), strict=True)
    return {row: fix for row, fix in fixes if not receiver.faulty[row]}


def _mean_over_next_period(samples: Array) -> list[float]:
    """Apply the trapezoid rule to each sample and the two after it, which span one `PERIOD`."""
    means: list[float] = np.convolve(samples, np.array((0.25, 0.5, 0.25)))[2:].tolist()
    return means


class _OracleEkf:
    def __init__(self, first_yaw: float, model: TrueErrorModel) -> None:
        self._model = model
        self._drift_decay = GaussMarkov(PERIOD, model.receiver.correlation_time).decay
        self.x: Array = np.zeros(STATE_SIZE)
        self.x[YAW] = first_yaw
        self.x[[WHEEL_SCALE, TURN_SCALE]] = 1.0
        std = np.zeros(STATE_SIZE)
        std[POSITION] = INITIAL_POSITION_STD
        std[YAW] = INITIAL_YAW_STD
        std[WHEEL_SCALE] = INITIAL_WHEEL_SCALE_STD
        std[TURN_SCALE] = model.wheels.turn_scale_std
        std[YAW_RATE_BIAS] = INITIAL_YAW_RATE_BIAS_STD
        std[COMPASS_BIAS] = model.compass.bias_std
        std[[IRON_COS, IRON_SIN]] = model.compass.iron_std
        std[DRIFT] = model.receiver.drift_std
        self._P: Array = np.diag(std**2)

    def use_fix(self, fix: complex) -> None:
        """The measurement is z = position + drift."""
        innovation = np.array((fix.real, fix.imag)) - _FIX_JACOBIAN @ self.x
        self._correct(innovation, _FIX_JACOBIAN, self._model.receiver.noise_std)

    def use_heading(self, heading: float) -> None:
        """The measurement is z = yaw + bias + iron_cos·cos(yaw) + iron_sin·sin(yaw)."""
        x = self.x
        cos, sin = math.cos(x[YAW]), math.sin(x[YAW])
        C = np.zeros(STATE_SIZE)
        C[[YAW, COMPASS_BIAS, IRON_COS, IRON_SIN]] = 1.0, 1.0, cos, sin
        innovation = wrap(heading - float(C @ x))
        C[YAW] += cos * x[IRON_SIN] - sin * x[IRON_COS]
        self._correct(np.array([innovation]), C[None], self._model.compass.noise_std)

    def predict(self, speed: float, yaw_rate: float, *, wheels_faulty: bool) -> None:
        """Advance by one `PERIOD`. Wheels at rest have neither bias nor noise."""
        x, moving = self.x, bool(speed or yaw_rate)
        bias = x[YAW_RATE_BIAS] if moving else 0.0
        turn = (x[TURN_SCALE] * yaw_rate - bias) * PERIOD
        distance = speed * PERIOD  # as the wheels measure it
        mean_yaw = x[YAW] + turn / 2
        forward = np.array((math.cos(mean_yaw), math.sin(mean_yaw)))
        left = np.array((-math.sin(mean_yaw), math.cos(mean_yaw)))

        A = _IDENTITY.copy()
        A[POSITION, YAW] = x[WHEEL_SCALE] * distance * left
        A[POSITION, WHEEL_SCALE] = distance * forward
        A[YAW, TURN_SCALE] = yaw_rate * PERIOD
        if moving:
            A[YAW, YAW_RATE_BIAS] = -PERIOD
        A[DRIFT_X, DRIFT_X] = A[DRIFT_Y, DRIFT_Y] = self._drift_decay

        Q = self._process_noise(distance, turn, forward, left)
        if moving:
            # Each of the PERIOD / DT samples of the wheels adds its noise for DT seconds.
            wheels = self._model.wheels
            speed_variance = DT * PERIOD * wheels.speed_noise_std**2
            Q[POSITION, POSITION] += speed_variance * np.outer(forward, forward)
            Q[YAW, YAW] += DT * PERIOD * wheels.yaw_rate_noise_std**2
        if wheels_faulty:
            Q[POSITION, POSITION] += POSITION_NOISE_WITHOUT_WHEELS * PERIOD * np.eye(2)
            Q[YAW, YAW] += YAW_NOISE_WITHOUT_WHEELS * PERIOD

        x[POSITION] += x[WHEEL_SCALE] * distance * forward
        x[YAW] += turn
        x[DRIFT] *= self._drift_decay
        self._P = kalman.propagate(self._P, A, Q)

    def _process_noise(self, distance: float, turn: float, forward: Array, left: Array) -> Array:
        """Return the noise of slip, of the compass's bias and of the GNSS drift."""
        wheels, Q = self._model.wheels, np.zeros_like(_IDENTITY)
        slip_variance = wheels.slip**2 * abs(distance)
        Q[POSITION, POSITION] = slip_variance * (
            np.outer(forward, forward) + np.outer(left, left) / 4
        )
        Q[YAW, YAW] = wheels.turn_slip**2 * abs(turn) + wheels.veer**2 * abs(distance)
        Q[COMPASS_BIAS, COMPASS_BIAS] = self._model.compass.bias_walk**2 * PERIOD
        drift_variance = self._model.receiver.drift_std**2 * (1 - self._drift_decay**2)
        Q[DRIFT_X, DRIFT_X] = Q[DRIFT_Y, DRIFT_Y] = drift_variance
        return Q

    def _correct(self, innovation: Array, C: Array, noise_std: float) -> None:
        R = noise_std**2 * np.eye(len(C))
        update = kalman.correct(self.x, self._P, innovation, C, R, NoLimit())
        self.x, self._P = update.x, update.P
