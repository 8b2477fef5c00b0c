"""Runs the estimator over a whole drive, and keeps what a smoother needs."""

from __future__ import annotations

import math
from array import array
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.measurements import (
    Event,
    MapFix,
    MapVelocity,
    Motion,
    SlamPose,
    YawRate,
)
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Entry

from .estimator import Estimator
from .model import state
from .model.hypothesis import History
from .model.modes import Modes
from .model.transition import Label, Transition
from .priors import Priors

ODOMETRY_PERIOD = 0.045  # s; the odometry is kept at most this often
SNAPSHOT_PERIOD = 0.35  # s; a hypothesis is kept at most this often, except after a transition


class Snapshot(NamedTuple):
    """A hypothesis after a cycle."""

    time: float
    x: Array
    base_position: complex
    modes: Modes
    time_rejecting_gnss: float  # s
    rejects_compass: bool
    wheels_timed_out: bool
    labels: tuple[Label, ...] = ()  # of its transitions since the snapshot before


class OdometryLog(NamedTuple):
    """The fields of the odometry's `Totals`, each as an array over time."""

    time: Array
    position: ComplexArray
    yaw: Array
    body_displacement: ComplexArray
    distance: Array
    moving_time: Array
    position_variance: Array
    yaw_variance: Array
    turn_is_from_gyro: Array  # 1 or 0, so that it can be interpolated like the rest


class FixLog(NamedTuple):
    """The fixes that were not dropped, each with the noise that was measured at its time."""

    time: Array
    position: ComplexArray
    antenna: ComplexArray
    reported_variance: Array
    white_variance: Array
    drift_variance: Array
    drift_time: Array
    steering_noise: Array  # (rad/m)²/s
    gyro_bias_noise: Array  # (rad/s)²/s


class HeadingLog(NamedTuple):
    """The compass's averaged readings, each with the noise that was measured at its time."""

    time: Array
    yaw: Array
    white_variance: Array
    drift_variance: Array
    drift_time: Array


class VelocityLog(NamedTuple):
    """The receiver's velocities that were used."""

    time: Array
    velocity: ComplexArray
    variance: Array


class SlamLog(NamedTuple):
    """The SLAM poses that were used."""

    time: Array
    position: ComplexArray  # in the SLAM frame
    yaw: Array
    variance: Array
    drift: Array  # m² per metre
    mount_yaw: Array


class FilterLog(NamedTuple):
    snapshots: list[Snapshot]  # the past of the hypothesis that is the best in the end
    odometry: OdometryLog
    fixes: FixLog
    headings: HeadingLog
    velocities: VelocityLog
    slam_poses: SlamLog
    measured_speed_confidence: float  # as the odometry has it in the end


class _Table:
    """Rows of real and complex numbers. They are packed, since days of tuples would not fit."""

    def __init__(self, fields: tuple[str, ...], vectors: tuple[str, ...] = ()) -> None:
        """Make a column for each field. Those of the `vectors` are complex."""
        self._column_types = [complex if field in vectors else float for field in fields]
        self._values = array("d")

    def append(self, *row: complex) -> None:
        for value, column_type in zip(row, self._column_types, strict=True):
            self._values.append(value.real)
            if column_type is complex:
                self._values.append(value.imag)

    def columns(self) -> list[Array | ComplexArray]:
        width = len(self._column_types) + self._column_types.count(complex)
        parts = iter(np.array(self._values).reshape(-1, width).T)
        return [
            next(parts) + 1j * next(parts) if column_type is complex else next(parts)
            for column_type in self._column_types
        ]


class ForwardPass:
    """Give it the events in time order, and then ask for the `log`."""

    def __init__(self, parameters: Parameters, priors: Priors) -> None:
        self._notes: list[Entry] = []
        self._estimator = Estimator(parameters, priors, self._notes)
        self._odometry = _Table(OdometryLog._fields, vectors=("position", "body_displacement"))
        self._fixes = _Table(FixLog._fields, vectors=("position", "antenna"))
        self._headings = _Table(HeadingLog._fields)
        self._velocities = _Table(VelocityLog._fields, vectors=("velocity",))
        self._slam_poses = _Table(SlamLog._fields, vectors=("position",))
        self._last_odometry_time = -math.inf

    def consume(self, event: Event) -> None:
        estimator = self._estimator
        last_output, last_reading = estimator.output, estimator.compass.last_reading
        estimator.consume(event)
        self._notes.clear()

        if type(event) in (Motion, YawRate) or estimator.odometry.wheels_timed_out:
            self._keep_odometry()
        if type(event) is MapFix:
            self._keep_fix(event)
        elif type(event) is MapVelocity:
            self._keep_velocity(event)
        elif type(event) is SlamPose:
            self._keep_slam_pose(event)
        reading = estimator.compass.last_reading
        if reading is not last_reading:
            self._headings.append(reading.time, reading.yaw, *estimator.compass.noise)
        if estimator.output is not last_output:  # A cycle has run.
            self._keep_snapshots()

    def log(self) -> FilterLog:
        return FilterLog(
            snapshots=self._snapshots_of_best(),
            odometry=OdometryLog._make(self._odometry.columns()),
            fixes=FixLog._make(self._fixes.columns()),
            headings=HeadingLog._make(self._headings.columns()),
            velocities=VelocityLog._make(self._velocities.columns()),
            slam_poses=SlamLog._make(self._slam_poses.columns()),
            measured_speed_confidence=self._estimator.odometry.measured_speed_confidence,
        )

    def _keep_odometry(self) -> None:
        odometry = self._estimator.odometry
        if odometry.time - self._last_odometry_time >= ODOMETRY_PERIOD:
            self._last_odometry_time = odometry.time
            self._odometry.append(*odometry.totals(), odometry.turn_is_from_gyro)

    def _keep_fix(self, fix: MapFix) -> None:
        gnss = self._estimator.gnss
        if gnss.last_fix is fix:
            self._fixes.append(
                fix.time,
                fix.position,
                fix.antenna,
                fix.variance,
                *gnss.noise_of(fix),
                gnss.wheel_yaw_noise.noise,
                gnss.gyro_yaw_noise.noise,
            )

    def _keep_velocity(self, sample: MapVelocity) -> None:
        source = self._estimator.velocity
        if source and source.last_used_time == sample.time:
            self._velocities.append(sample.time, sample.velocity, source.variance)

    def _keep_slam_pose(self, pose: SlamPose) -> None:
        source, bank = self._estimator.slam, self._estimator.bank
        if not (source and bank and source.last_used_time == pose.time):
            return
        belief = bank.best.belief
        has_slam_states = len(belief.x) == state.EXTENDED_SIZE
        mount_yaw = belief.scalar(state.SLAM_MOUNT_YAW) if has_slam_states else 0.0
        position = complex(pose.x, pose.y)
        self._slam_poses.append(
            pose.time, position, pose.yaw, source.variance, source.map.drift, mount_yaw
        )

    def _keep_snapshots(self) -> None:
        """Add to the history of every hypothesis, since any of them may be the best in the end."""
        estimator = self._estimator
        assert estimator.bank
        time = estimator.last_cycle_time
        for hypothesis in estimator.bank.hypotheses:
            latest = hypothesis.history.latest if hypothesis.history else None
            if isinstance(latest, Snapshot) and time - latest.time < SNAPSHOT_PERIOD:
                continue
            snapshot = Snapshot(
                time=time,
                x=hypothesis.belief.x[: state.SIZE].copy(),
                base_position=hypothesis.base_position(estimator.gnss.antenna),
                modes=hypothesis.modes,
                time_rejecting_gnss=hypothesis.gnss.time_rejecting,
                rejects_compass=hypothesis.compass.rejected_last_sample,
                wheels_timed_out=estimator.odometry.wheels_timed_out,
            )
            hypothesis.history = History(latest=snapshot, earlier=hypothesis.history)

    def _snapshots_of_best(self) -> list[Snapshot]:
        """Return them oldest first, each with the labels of the transitions that led to it."""
        bank = self._estimator.bank
        entries, history = [], bank.best.history if bank else None
        while history:
            entries.append(history.latest)
            history = history.earlier
        snapshots: list[Snapshot] = []
        labels: list[Label] = []
        for entry in reversed(entries):
            if isinstance(entry, Transition):
                labels.append(entry.label)
            elif isinstance(entry, Snapshot):
                snapshots.append(entry._replace(labels=tuple(labels)))
                labels.clear()
        return snapshots
