"""What the estimator asks of a source, and what a source may ask of the estimator."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, Protocol

from isekf_localization.localizer.measurements import MapFix, Pose
from isekf_localization.localizer.results import Calibration, Entry, Fusion

from ...bank.bank import Bank
from ...bank.kalman import Update
from ...cloning import Cloneable
from ...course.estimator import CourseEstimator
from ...model.context import Context, Noise
from ...odometry.increment import Increment
from ...odometry.integrator import OdometryIntegrator
from ...output import Output


class GnssView(Protocol):
    last_fix: MapFix
    noise: Noise
    course_estimator: CourseEstimator
    fix_fits_healthy_receiver: bool
    last_distance: float
    min_position_variance: float

    def min_aid_period(self, time: float) -> float: ...


class EstimatorView(Protocol):
    """The estimator, as a source sees it. `bank` and `output` are None until it has started."""

    odometry: OdometryIntegrator
    bank: Bank | None
    output: Output | None
    notes: list[Entry]  # A source appends what became of each sample.
    last_increment: Increment  # the motion in the latest prediction
    unreported_turn: float  # rad that delayed wheels had yet to report at that prediction

    @property
    def gnss(self) -> GnssView: ...

    @property
    def calibration(self) -> Calibration: ...

    @property
    def aid_path(self) -> complex:
        """The metres that a checked velocity or pose has moved, which shows a stuck fix."""

    def start_again_at_fix(self) -> None:
        """Start the filter afresh at the last fix, because its first heading was a guess."""

    def withdraw_aid(self) -> None:
        """Undo what a velocity or a pose may have done before it was found wrong."""

    def known_pose(self) -> Pose | None:
        """Return the base's pose by the estimate, or before that by the saved state."""

    def pending_increment(self) -> Increment:
        """Return the motion since the latest prediction."""

    def context(self) -> Context:
        """Return the present status of the sensors."""

    def start(self, position: complex, variance: float) -> None:
        """Start the bank at a first sample of the position."""


class Source(Cloneable, ABC):
    """A sensor that corrects the state."""

    last_used_time = -math.inf  # of the latest sample that was not dropped or skipped

    @abstractmethod
    def receive(self, sample: Any, estimator: EstimatorView) -> bool:
        """Check a sample and keep it. Return whether a cycle must run for it now."""

    @abstractmethod
    def fuse(self, bank: Bank, estimator: EstimatorView) -> None:
        """Correct the bank, which has just predicted, if a sample is due."""


def fusion_note(
    time: float, sensor: str, update: Update, *, samples: int = 1, position: complex = 0j
) -> Fusion:
    return Fusion(
        time=time,
        sensor=sensor,
        innovation=math.sqrt(update.nis / len(update.innovation)),
        bound=update.saturated.bound,
        weight=update.saturated.weight,
        samples=samples,
        position=position,
    )
