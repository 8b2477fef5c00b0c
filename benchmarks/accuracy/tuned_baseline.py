"""The tuned baseline: textbook Kalman filters, of which hindsight picks the best for each run.

There are two models, constant velocity and a unicycle on wheel odometry. Each runs at every
combination of the settings below, side by side in arrays with one entry for each combination.
The filters estimate no sensor errors, and of the truth they are told only the first yaw.
The unicycles are also given the lever arm that is configured. The other filters have no yaw to
turn it by, and follow the antenna.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.trial import NO_SAMPLES, Mask, Trajectory, Trial
from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.core.arrays import Array

# The settings.
GATES = (np.inf, 4.0**2)  # the normalised innovation squared from which a fix is skipped
VELOCITY_NOISES = (1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0)  # (m/s)² per s, of constant velocity
POSITION_NOISES = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)  # m² per s, of the unicycle
YAW_NOISES = (1e-5, 3e-4, 1e-2)  # rad² per s, of the unicycle
COMPASS_VARIANCES = (0.05**2, 0.3**2)  # rad²
IGNORED_COMPASS_VARIANCE = 1e9  # rad²; with this setting the compass has no effect

DEFAULT_FIX_VARIANCE = 9.0  # m², if the receiver reports none
INITIAL_VELOCITY_VARIANCE = 100.0  # (m/s)²
INITIAL_YAW_VARIANCE = 0.1**2  # rad²
COMPASS_PERIOD = 0.2  # s; a faster compass is thinned to about this

X, Y, YAW = range(3)  # the state of the unicycle


class _Action(IntEnum):
    """What a filter does at one time. At equal times they are done in this order."""

    USE_FIX = 0
    USE_HEADING = 1
    OUTPUT = 2


class _ScheduledAction(NamedTuple):
    time: float
    action: _Action
    row: int  # of the fixes, the headings or the truth


def tracks(trial: Trial) -> Trajectory:
    """Return the estimates of all filters at the times of the truth, in one column each.

    Only the unicycles estimate a yaw, so `yaw` has fewer columns than `position`.
    """
    constant_velocity = _constant_velocity_tracks(trial)
    if not trial.has_wheels:
        return constant_velocity
    unicycles = _unicycle_tracks(trial)
    return unicycles._replace(position=np.hstack((constant_velocity.position, unicycles.position)))


def _schedule(trial: Trial, heading_times: Array) -> list[_ScheduledAction]:
    """Return the steps in time order, from the first fix on."""
    times_by_action = {
        _Action.USE_FIX: trial.fixes.time,
        _Action.USE_HEADING: heading_times,
        _Action.OUTPUT: trial.truth.time,
    }
    return sorted(
        _ScheduledAction(time, action, row)
        for action, times in times_by_action.items()
        for row, time in enumerate(times.tolist())
        if time >= trial.fixes.time[0]
    )


def _fix_variances(trial: Trial) -> Array:
    return np.where(trial.fixes.variance > 0, trial.fixes.variance, DEFAULT_FIX_VARIANCE)


def _combinations(*choices: Sequence[float]) -> Array:
    """Return a row for each of the choices, and a column for each combination of their values."""
    return np.array(list(product(*choices))).T


def _constant_velocity_tracks(trial: Trial) -> Trajectory:
    fixes, variances = trial.fixes, _fix_variances(trial)
    filters = _ConstantVelocityFilters(fixes.position[0], variances[0])
    positions, previous_time = [], float(fixes.time[0])
    for time, action, row in _schedule(trial, NO_SAMPLES):
        filters.predict(time - previous_time)
        previous_time = time
        if action is _Action.USE_FIX:
            filters.use_fix(fixes.position[row], variances[row])
        else:
            positions.append(filters.position)
    no_yaws = np.zeros((len(positions), 0))
    return Trajectory(time=trial.truth.time, position=np.array(positions), yaw=no_yaws)


class _ConstantVelocityFilters:
    """Both axes of a filter share one covariance of position and velocity: [[pp, pv], [pv, vv]]."""

    def __init__(self, position: complex, variance: float) -> None:
        self._q, self._gate = _combinations(VELOCITY_NOISES, GATES)
        count = len(self._q)
        self.position = np.full(count, position)
        self._velocity = np.zeros(count, complex)
        self._pp: Array = np.full(count, variance)
        self._pv: Array = np.zeros(count)
        self._vv: Array = np.full(count, INITIAL_VELOCITY_VARIANCE)

    def predict(self, dt: float) -> None:
        self.position = self.position + dt * self._velocity
        self._pp = self._pp + 2 * dt * self._pv + dt**2 * self._vv + dt**3 / 3 * self._q
        self._pv = self._pv + dt * self._vv + dt**2 / 2 * self._q
        self._vv = self._vv + dt * self._q

    def use_fix(self, fix: complex, variance: float) -> None:
        innovation, S = fix - self.position, self._pp + variance
        accepted = abs(innovation) ** 2 / S < self._gate
        position_gain = accepted * self._pp / S
        velocity_gain = accepted * self._pv / S
        self.position = self.position + position_gain * innovation
        self._velocity = self._velocity + velocity_gain * innovation
        self._vv = self._vv - velocity_gain * self._pv
        self._pv = self._pv - position_gain * self._pv
        self._pp = self._pp - position_gain * self._pp


def _unicycle_tracks(trial: Trial) -> Trajectory:
    fixes, variances = trial.fixes, _fix_variances(trial)
    stride = _compass_stride(trial.compass.time)
    headings = trial.compass.value[::stride]
    steps = _schedule(trial, trial.compass.time[::stride])
    increments = _odometry_increments(trial, np.array([step.time for step in steps]))
    filters, poses = _UnicycleFilters(trial), []
    for step, (dt, distance, turn) in zip(steps, increments, strict=True):
        if dt > 0:
            filters.predict(dt, distance, turn)
        if step.action is _Action.USE_FIX:
            filters.use_fix(fixes.position[step.row], variances[step.row])
        elif step.action is _Action.USE_HEADING:
            filters.use_heading(headings[step.row])
        else:
            poses.append(filters.x.copy())
    x, y, yaw = np.moveaxis(np.array(poses), 2, 0)
    return Trajectory(time=trial.truth.time, position=x + 1j * y, yaw=yaw)


def _compass_stride(times: Array) -> int:
    if len(times) < 2:
        return 1
    return max(round(COMPASS_PERIOD / float(np.median(np.diff(times)))), 1)


def _odometry_increments(trial: Trial, times: Array) -> Iterator[tuple[float, float, float]]:
    """Return the seconds, the distance and the turn from the previous time to each of the times.

    A sample of the wheels holds until the next. A gyro replaces their yaw rate, except at rest.
    """
    wheels, yaw_rate = trial.wheels, trial.wheels.yaw_rate
    if trial.has_gyro:
        moving = (wheels.speed != 0) | (wheels.yaw_rate != 0)
        yaw_rate = np.interp(wheels.time, trial.gyro.time, trial.gyro.value) * moving

    def integral(rate: Array) -> Array:
        totals = np.append(0.0, np.cumsum(np.diff(wheels.time) * rate[:-1]))
        return np.asarray(np.interp(times, wheels.time, totals))

    totals = times, integral(wheels.speed), integral(yaw_rate)
    dts, distances, turns = (np.diff(total, prepend=total[0]).tolist() for total in totals)
    return zip(dts, distances, turns, strict=True)


class _Residual(NamedTuple):
    """A scalar measurement with the Jacobian C, as each of the unicycles sees it."""

    innovation: Array
    CP: Array
    S: Array  # the variance of the innovation


class _UnicycleFilters:
    """A stack of EKFs of x, y and yaw. The first axis of each array counts the filters."""

    def __init__(self, trial: Trial) -> None:
        compass_variances = [IGNORED_COMPASS_VARIANCE]
        if trial.has_compass:
            compass_variances += COMPASS_VARIANCES
        q_position, q_yaw, self._compass_variance, self._gate = _combinations(
            POSITION_NOISES, YAW_NOISES, compass_variances, GATES
        )
        count = len(self._gate)
        self._lever_arm = trial.lever_arm
        position = trial.fixes.position[0] - self._lever_arm * np.exp(1j * trial.first_yaw)
        variance = _fix_variances(trial)[0]
        self.x = np.tile((position.real, position.imag, trial.first_yaw), (count, 1))
        self._P = np.tile(np.diag((variance, variance, INITIAL_YAW_VARIANCE)), (count, 1, 1))
        self._A = np.tile(np.eye(3), (count, 1, 1))
        self._Q_per_second = np.array((q_position, q_position, q_yaw)).T[:, :, None] * np.eye(3)

    def predict(self, dt: float, distance: float, turn: float) -> None:
        x, A = self.x, self._A
        mean_yaw = x[:, YAW] + turn / 2
        east, north = distance * np.cos(mean_yaw), distance * np.sin(mean_yaw)
        x[:, X] += east
        x[:, Y] += north
        x[:, YAW] += turn
        A[:, X, YAW], A[:, Y, YAW] = -north, east
        self._P = A @ self._P @ A.swapaxes(1, 2) + dt * self._Q_per_second

    def use_fix(self, fix: complex, variance: float) -> None:
        """Gate the fix as a whole, and then use one axis after the other."""
        axes = [self._fix_residual(axis, fix, variance) for axis in (X, Y)]
        accepted = sum(axis.innovation**2 / axis.S for axis in axes) < self._gate
        self._correct(axes[X], accepted)
        self._correct(self._fix_residual(Y, fix, variance), accepted)

    def use_heading(self, heading: float) -> None:
        CP = self._P[:, YAW]
        residual = _Residual(
            innovation=wrap_angles(heading - self.x[:, YAW]),
            CP=CP,
            S=CP[:, YAW] + self._compass_variance,
        )
        self._correct(residual, accepted=np.full(len(self.x), True))

    def _fix_residual(self, axis: int, fix: complex, variance: float) -> _Residual:
        """Compare one axis of a fix with its model: position + e^(i·yaw)·lever arm."""
        arm = self._lever_arm * np.exp(1j * self.x[:, YAW])
        if axis == X:
            base, by_yaw = fix.real - arm.real, -arm.imag
        else:
            base, by_yaw = fix.imag - arm.imag, arm.real
        CP = self._P[:, axis] + by_yaw[:, None] * self._P[:, YAW]
        S = CP[:, axis] + by_yaw * CP[:, YAW] + variance
        return _Residual(innovation=base - self.x[:, axis], CP=CP, S=S)

    def _correct(self, residual: _Residual, accepted: Mask) -> None:
        """Use a measurement in those filters that have accepted it."""
        K = residual.CP * (accepted / residual.S)[:, None]
        self.x += K * residual.innovation[:, None]
        self._P = self._P - K[:, :, None] * residual.CP[:, None]
