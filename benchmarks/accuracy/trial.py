"""The sensor data and the truth of one run.

Times are in seconds and angles in radians. A position is east + i·north, in metres from the
run's own origin.

Workers that run another commit unpickle these records, so this module may import only what
that commit's package has too.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from isekf_localization.core.arrays import Array, ComplexArray

Mask = NDArray[np.bool_]
FindingKey = tuple[str, str]  # the sensor and the kind of a finding

NO_SAMPLES: Array = np.zeros(0)
SCORED_FROM = 30.0  # s after the start of a run, unless the trial has another time


class ScalarSamples(NamedTuple):
    """The values of a compass, a gyro or a steering sensor. It is empty if there is none."""

    time: Array = NO_SAMPLES
    value: Array = NO_SAMPLES


class WheelSamples(NamedTuple):
    """The wheel odometry. It is empty if the robot has none."""

    time: Array = NO_SAMPLES
    speed: Array = NO_SAMPLES  # m/s
    yaw_rate: Array = NO_SAMPLES  # rad/s


class FixSamples(NamedTuple):
    time: Array
    position: ComplexArray
    variance: Array  # m² per axis, as the receiver reports it; NaN if it reports none


class VelocitySamples(NamedTuple):
    """The receiver's Doppler velocity."""

    time: Array
    velocity: ComplexArray  # m/s
    variance: Array  # (m/s)² per axis


class Trajectory(NamedTuple):
    time: Array
    position: ComplexArray
    yaw: Array  # in a truth, NaN where the heading is not scored

    def thinned(self, stride: int) -> Trajectory:
        """Return every `stride`-th sample."""
        return selected(self, slice(None, None, stride))

    def position_at(self, times: Array) -> ComplexArray:
        return np.asarray(np.interp(times, self.time, self.position))


Samples = TypeVar("Samples", FixSamples, WheelSamples, ScalarSamples, Trajectory)


def selected(samples: Samples, rows: Mask | slice) -> Samples:
    """Return only these rows of the samples."""
    columns: dict[str, Any] = {name: column[rows] for name, column in samples._asdict().items()}
    return samples._replace(**columns)


@dataclass(frozen=True, kw_only=True)
class Trial:
    # Labels such as the vehicle and the fault. `--kinds` prints a row for each label.
    kinds: tuple[str, ...]
    truth: Trajectory
    # The true yaw at the start. The baselines are given it, and the localizer is not.
    first_yaw: float
    fixes: FixSamples
    wheels: WheelSamples = field(default_factory=WheelSamples)
    # With steering angles, the localizer gets them in place of the wheels' yaw rate.
    steering: ScalarSamples = field(default_factory=ScalarSamples)
    compass: ScalarSamples = field(default_factory=ScalarSamples)
    gyro: ScalarSamples = field(default_factory=ScalarSamples)
    velocities: VelocitySamples | None = None
    # Without this, only `localizing.aided` passes the velocities to the localizer.
    uses_velocities: bool = False
    poses: Trajectory | None = None  # from SLAM, in its own frame
    scored_from: float = SCORED_FROM  # s
    # The findings that would be correct for this robot. With None, findings are not scored.
    true_findings: frozenset[FindingKey] | None = None
    # The parameters of the localizer that this robot needs.
    parameters: Mapping[str, object] = field(default_factory=dict)
    # The times of the truth at which no fault is on, so that the protection level must be small.
    healthy: Mask | None = None

    @property
    def lever_arm(self) -> complex:
        """Where the parameters say that the antenna is, in metres ahead + i·left of the base."""
        ahead, left = (self.parameters.get(f"gps.antenna_{axis}", 0.0) for axis in "xy")
        return complex(cast(float, ahead), cast(float, left))

    @property
    def wheelbase(self) -> float:
        """The wheelbase in the parameters, in metres."""
        return cast(float, self.parameters.get("motion.wheelbase", 0.0))

    @property
    def has_steering(self) -> bool:
        return len(self.steering.time) > 0

    @property
    def has_wheels(self) -> bool:
        return len(self.wheels.time) > 0

    @property
    def has_compass(self) -> bool:
        return len(self.compass.time) > 0

    @property
    def has_gyro(self) -> bool:
        return len(self.gyro.time) > 0


class TrialWithBaseline(NamedTuple):
    trial: Trial
    # The baseline's estimates at the times of the truth. For twins it is the other trial of the
    # pair, and the localizer's estimates on that trial are the baseline.
    baseline: Trajectory | Trial
