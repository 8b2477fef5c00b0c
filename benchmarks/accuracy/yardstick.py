"""Textbook filters at many settings, side by side. Hindsight picks the best for each run.

They learn nothing, and are told only the first heading.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from benchmarks.accuracy.trial import Mask, Path, Trial, wrapped
from isekf_localization.core.arrays import Array

UNSTATED_VARIANCE = 9.0  # m²
GATES = (np.inf, 4.0**2)
ACCELERATIONS = (1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0)  # (m/s)² per second
POSITION_NOISES, YAW_NOISES = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0), (1e-5, 3e-4, 1e-2)  # per second
COMPASS_VARIANCES, NO_COMPASS = (0.05**2, 0.3**2), 1e9
COMPASS_PERIOD = 0.2  # s
FIX, HEADING, OUTPUT = range(3)


def tracks(trial: Trial) -> Path:
    """Return a column of positions for each setting, and of yaws for each that has them."""
    free = _constant_velocity(trial)
    if not len(trial.wheels.time):
        return free
    driven = _unicycle(trial)
    return driven._replace(position=np.hstack((free.position, driven.position)))


def _events(trial: Trial, headings: Array) -> tuple[Array, Iterator[tuple[int, int]]]:
    """Return the times from the first fix on, and each one's kind and row."""
    sources = trial.fixes.time, headings, trial.truth.time
    events = sorted(
        (time, kind, row)
        for kind, times in enumerate(sources)
        for row, time in enumerate(times.tolist())
        if time >= trial.fixes.time[0]
    )
    return np.array([event[0] for event in events]), (event[1:] for event in events)


def _variances(trial: Trial) -> Array:
    return np.where(trial.fixes.variance > 0, trial.fixes.variance, UNSTATED_VARIANCE)


def _settings(*choices: Sequence[float]) -> Array:
    return np.array(list(product(*choices))).T


def _constant_velocity(trial: Trial) -> Path:
    """Both axes share one covariance of position and velocity: [[pp, pv], [pv, vv]]."""
    (q, gate), variances, fixes = _settings(ACCELERATIONS, GATES), _variances(trial), trial.fixes
    position, velocity, found = np.full(len(q), fixes.position[0]), np.zeros(len(q), complex), []
    pp, pv, vv = np.full(len(q), variances[0]), np.zeros(len(q)), np.full(len(q), 100.0)
    times, events = _events(trial, np.zeros(0))
    for dt, (kind, row) in zip(np.diff(times, prepend=times[0]).tolist(), events, strict=True):
        position = position + dt * velocity
        pp = pp + 2 * dt * pv + dt**2 * vv + dt**3 / 3 * q
        pv, vv = pv + dt * vv + dt**2 / 2 * q, vv + dt * q
        if kind == OUTPUT:
            found.append(position)
            continue
        innovation, S = fixes.position[row] - position, pp + variances[row]
        passed = abs(innovation) ** 2 / S < gate
        to_position, to_velocity = passed * pp / S, passed * pv / S
        position, velocity = (
            position + to_position * innovation,
            velocity + to_velocity * innovation,
        )
        pp, pv, vv = pp - to_position * pp, pv - to_position * pv, vv - to_velocity * pv
    return Path(trial.truth.time, np.array(found), np.zeros((len(found), 0)))


def _unicycle(trial: Trial) -> Path:
    compass, fixes, variances = trial.compass, trial.fixes, _variances(trial)
    trusts = (NO_COMPASS, *COMPASS_VARIANCES * bool(len(compass.time)))
    q, q_yaw, compass_variance, gate = _settings(POSITION_NOISES, YAW_NOISES, trusts, GATES)
    period = float(np.median(np.diff(compass.time))) if len(compass.time) > 1 else COMPASS_PERIOD
    stride = max(round(COMPASS_PERIOD / period), 1)
    times, events = _events(trial, compass.time[::stride])
    filters = _Unicycles(
        fixes.position[0], variances[0], trial.first_yaw, np.array((q, q, q_yaw)).T
    )
    steps, poses = np.diff((times, *_odometry(trial, times)), prepend=np.nan).T, []
    for (dt, way, turn), (kind, row) in zip(steps.tolist(), events, strict=True):
        if dt > 0:
            filters.predict(dt, way, turn)
        if kind == FIX:
            filters.use_fix(fixes.position[row], variances[row], gate)
        elif kind == HEADING:
            filters.correct(
                2, wrapped(compass.value[row * stride] - filters.x[:, 2]), compass_variance
            )
        else:
            poses.append(filters.x.copy())
    x, y, yaw = np.moveaxis(np.array(poses), 2, 0)
    return Path(trial.truth.time, x + 1j * y, yaw)


def _odometry(trial: Trial, times: Array) -> list[Array]:
    """Return the way and the turn so far. A sample holds until the next, and none turns at rest."""
    at, speed, yaw_rate = trial.wheels
    if len(trial.gyro.time):
        yaw_rate = np.interp(at, *trial.gyro) * ((speed != 0) | (yaw_rate != 0))
    totals = (np.append(0.0, np.cumsum(np.diff(at) * rate[:-1])) for rate in (speed, yaw_rate))
    return [np.interp(times, at, total) for total in totals]


class _Unicycles:
    """A stack of EKFs of x, y and yaw."""

    def __init__(self, position: complex, variance: float, yaw: float, noises: Array) -> None:
        count = len(noises)
        self.x = np.tile((position.real, position.imag, yaw), (count, 1))
        self._P = np.tile(np.diag((variance, variance, 0.1**2)), (count, 1, 1))
        self._A, self._Q = np.tile(np.eye(3), (count, 1, 1)), noises[:, :, None] * np.eye(3)

    def predict(self, dt: float, way: float, turn: float) -> None:
        x, A = self.x, self._A
        east, north = way * np.cos(x[:, 2] + turn / 2), way * np.sin(x[:, 2] + turn / 2)
        x[:, 0], x[:, 1], x[:, 2] = x[:, 0] + east, x[:, 1] + north, x[:, 2] + turn
        A[:, 0, 2], A[:, 1, 2] = -north, east
        self._P = A @ self._P @ A.swapaxes(1, 2) + dt * self._Q

    def use_fix(self, fix: complex, variance: float, gate: Array) -> None:
        axes = list(enumerate((fix.real, fix.imag)))
        nis = sum((z - self.x[:, i]) ** 2 / (self._P[:, i, i] + variance) for i, z in axes)
        for i, z in axes:
            self.correct(i, z - self.x[:, i], variance, nis < gate)

    def correct(
        self, state: int, innovation: Array, variance: float | Array, passed: Mask | bool = True
    ) -> None:
        row = self._P[:, state]
        K = row * (passed / (row[:, state] + variance))[:, None]
        self.x += K * innovation[:, None]
        self._P = self._P - K[:, :, None] * row[:, None]
