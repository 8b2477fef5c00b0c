"""The fleet's baseline: a causal EKF that is told the error model, and which samples are faulty."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.simulator import COMPASS_STRIDE, DT, Compass, Receiver
from benchmarks.accuracy.trial import Mask, Path, Trial
from isekf_localization.core import NoLimit, kalman
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.measurements import wrap

X, Y, YAW, SCALE, TURN_SCALE, RATE_BIAS, BIAS, IRON_COS, IRON_SIN, DRIFT_X, DRIFT_Y = range(11)
STEP = COMPASS_STRIDE * DT
LOOSE_POSITION, LOOSE_YAW = 3.0, 0.05  # m² and rad² per second, while the wheels are wrong

_IDENTITY = np.eye(DRIFT_Y + 1)
_FIX = _IDENTITY[[X, Y]] + _IDENTITY[[DRIFT_X, DRIFT_Y]]


class WheelErrors(NamedTuple):
    slip: float  # m per √m along the way, and half of that across it
    turn_slip: float  # rad per √rad
    veer: float  # rad per √m
    speed_noise: float
    yaw_rate_noise: float
    turn_scale: float  # its deviation
    faulty: Mask


class Secrets(NamedTuple):
    wheels: WheelErrors
    receiver: Receiver
    compass: Compass
    compass_faulty: Mask


def track(trial: Trial, secrets: Secrets) -> Path:
    oracle, receiver = _Oracle(trial.first_yaw, secrets), secrets.receiver
    sent = zip(np.flatnonzero(receiver.sent).tolist(), trial.fixes.position.tolist(), strict=True)
    fixes = {row: fix for row, fix in sent if not receiver.faulty[row]}
    trapezoid, poses = np.array((0.25, 0.5, 0.25)), []
    speeds, yaw_rates = (np.convolve(v, trapezoid)[2:].tolist() for v in trial.wheels[1:])
    for step, row in enumerate(range(0, len(speeds), COMPASS_STRIDE)):
        if row in fixes:
            oracle.use_fix(fixes[row])
        if len(trial.compass.time) and not secrets.compass_faulty[row]:
            oracle.use_heading(trial.compass.value[step])
        poses.append(oracle.x[: YAW + 1].copy())
        wrong = secrets.wheels.faulty[row : row + COMPASS_STRIDE + 1].any()
        oracle.predict(*((0.0, 0.0) if wrong else (speeds[row], yaw_rates[row])), loose=bool(wrong))
    x, y, yaw = np.transpose(poses)
    return Path(trial.truth.time, x + 1j * y, yaw)


class _Oracle:
    def __init__(self, first_yaw: float, secrets: Secrets) -> None:
        self._wheels, self._receiver, self._compass, _ = secrets
        self.x: Array = _IDENTITY[SCALE] + _IDENTITY[TURN_SCALE] + first_yaw * _IDENTITY[YAW]
        compass, drift = self._compass, self._receiver.drift
        pose, wheels = (1e3, 1e3, 0.1), (0.02, self._wheels.turn_scale, 0.002)
        deviations = *pose, *wheels, compass.bias, compass.iron, compass.iron, drift, drift
        self._P: Array = np.diag(np.square(deviations))

    def use_fix(self, fix: complex) -> None:
        self._correct(np.array((fix.real, fix.imag)) - _FIX @ self.x, _FIX, self._receiver.white)

    def use_heading(self, heading: float) -> None:
        x, cos, sin = self.x, math.cos(self.x[YAW]), math.sin(self.x[YAW])
        C = _IDENTITY[YAW] + _IDENTITY[BIAS] + cos * _IDENTITY[IRON_COS] + sin * _IDENTITY[IRON_SIN]
        innovation = wrap(heading - float(C @ x))
        C[YAW] += cos * x[IRON_SIN] - sin * x[IRON_COS]
        self._correct(np.array([innovation]), C[None], self._compass.white)

    def predict(self, speed: float, yaw_rate: float, *, loose: bool) -> None:
        x, wheels, moving = self.x, self._wheels, bool(speed or yaw_rate)
        turn = (x[TURN_SCALE] * yaw_rate - x[RATE_BIAS] * moving) * STEP
        ahead, way = cmath.rect(1.0, x[YAW] + turn / 2), speed * STEP
        along, across = np.array((ahead.real, ahead.imag)), np.array((-ahead.imag, ahead.real))
        kept = math.exp(-STEP / self._receiver.memory)
        A, Q = _IDENTITY.copy(), np.zeros_like(_IDENTITY)
        A[:YAW, YAW], A[:YAW, SCALE] = x[SCALE] * way * across, way * along
        A[YAW, [TURN_SCALE, RATE_BIAS]] = yaw_rate * STEP, -moving * STEP
        A[DRIFT_X, DRIFT_X] = A[DRIFT_Y, DRIFT_Y] = kept
        slip, sampling = wheels.slip**2 * abs(way), moving * DT * STEP
        Q[:YAW, :YAW] = (
            (slip + sampling * wheels.speed_noise**2) * np.outer(along, along)
            + slip / 4 * np.outer(across, across)
            + loose * LOOSE_POSITION * STEP * np.eye(2)
        )
        Q[YAW, YAW] = wheels.turn_slip**2 * abs(turn) + wheels.veer**2 * abs(way)
        Q[YAW, YAW] += sampling * wheels.yaw_rate_noise**2 + loose * LOOSE_YAW * STEP
        Q[BIAS, BIAS] = self._compass.walk**2 * STEP
        Q[DRIFT_X, DRIFT_X] = Q[DRIFT_Y, DRIFT_Y] = self._receiver.drift**2 * (1 - kept**2)
        x[:YAW] += x[SCALE] * way * along
        x[YAW] += turn
        x[DRIFT_X:] *= kept
        self._P = kalman.propagate(self._P, A, Q)

    def _correct(self, innovation: Array, C: Array, deviation: float) -> None:
        R = deviation**2 * np.eye(len(C))
        self.x, self._P, _, _ = kalman.correct(self.x, self._P, innovation, C, R, NoLimit())
