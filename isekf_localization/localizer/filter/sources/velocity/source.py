"""Checks the receiver's velocity, and corrects the bank with it where it adds something."""

from __future__ import annotations

import cmath
import math
from functools import partial

from isekf_localization.localizer.measurements import MapVelocity
from isekf_localization.localizer.results import Drop

from ...bank.bank import Bank
from ...model import state
from ...model.context import Context
from ...model.measurement import Observation
from ...model.modes import SourceId
from ...priors import Priors
from ..common.source import EstimatorView, Source, fusion_note
from ..wheels.noise import acceleration_noise
from ..wheels.record import WheelMode
from . import transitions
from .model import VelocityModel
from .noise import VelocityNoiseEstimator
from .record import VelocityMode


class VelocitySource(Source):
    parts = ("_noise_estimator",)

    def __init__(self, priors: Priors) -> None:
        self._priors = priors.velocity
        self._noise_estimator = VelocityNoiseEstimator(priors)
        self.variance = math.inf  # (m/s)² per axis, of the last sample that was used
        self._latest = MapVelocity(time=-math.inf, velocity=0j, variance=0.0)
        self._previous: MapVelocity | None = None  # None after a gap
        self._is_due = False

    def is_independent_aid(self, time: float) -> bool:
        """Return whether it is in use, and says more about the motion than the fixes do."""
        is_present = time - self.last_used_time < self._priors.timeout
        return is_present and not self._noise_estimator.repeats_fixes

    def receive(self, sample: MapVelocity, estimator: EstimatorView) -> bool:
        if sample.time - self._latest.time < self._priors.timeout:
            self._previous = self._latest
        else:
            self._previous = None
            self._noise_estimator.restart_after_gap()
        self._latest = sample
        gnss = estimator.gnss
        self._noise_estimator.compare_with_fixes(
            self._previous or sample, sample, gnss.last_fix, gnss.noise
        )
        if self._noise_estimator.contradicts_fixes:
            estimator.notes.append(Drop(time=sample.time, sensor="velocity", reason="contradicted"))
            return False
        period_has_passed = sample.time - self.last_used_time >= self._priors.update_period
        self._is_due = period_has_passed and self._is_useful(estimator)
        if self._is_due and estimator.output and not estimator.output.knows_heading:
            gnss.course_estimator.add_velocity(sample.velocity, self.variance, estimator.odometry)
        return self._is_due

    def fuse(self, bank: Bank, estimator: EstimatorView) -> None:
        if not (self._is_due and estimator.output):
            return
        sample, odometry = self._latest, estimator.odometry
        interval = min(sample.time - self.last_used_time, self._priors.independent_period)
        self._is_due = False
        self.last_used_time = sample.time
        context = estimator.context()

        by_wheels = 0j
        if not odometry.wheels_timed_out:
            body_to_map = estimator.output.odometry_to_map * cmath.rect(1.0, odometry.yaw)
            by_wheels = body_to_map * odometry.velocity
        self._noise_estimator.compare_with_wheels(sample.velocity, by_wheels)
        acceleration = self._acceleration()
        self.variance = self._noise_estimator.variance(sample, acceleration, interval, context)

        self._prepare_hypotheses(bank, interval, context)
        if context.wheels_timed_out and self._previous is None:
            _note_unmeasured_motion(bank)
        yaw_rate = odometry.yaw_rate if odometry.is_moving else 0.0
        observation = Observation(
            source=SourceId.VELOCITY,
            model=VelocityModel(
                measured=sample.velocity,
                measured_mean=sample.velocity
                - acceleration * estimator.last_increment.duration / 2,
                wheel_velocity=odometry.velocity,
                antenna_swing=1j * yaw_rate * estimator.gnss.last_fix.antenna,
            ),
            variance=self.variance,
            clear_fault=transitions.CLEAR,
            evidence_weight=interval / self._priors.independent_period,
            outlier_variance=self.variance,
            fault_cost=partial(transitions.lasting_offset_cost, interval),
        )
        update = bank.correct(observation, context)
        estimator.notes.append(fusion_note(sample.time, "velocity", update))

    def _is_useful(self, estimator: EstimatorView) -> bool:
        """Beside wheels and fixes, only a velocity that is better than the fixes is of use."""
        if not estimator.bank:
            return False
        wheel_mode = estimator.bank.best.modes.wheels
        lacks_wheels = wheel_mode in (WheelMode.CONSTANT_VELOCITY, WheelMode.HEADING_UNKNOWN)
        fix_age = estimator.odometry.time - estimator.gnss.last_fix.time
        lacks_fixes = fix_age > self._priors.fix_timeout
        return lacks_wheels or lacks_fixes or self._noise_estimator.improves_on_fixes

    def _acceleration(self) -> complex:
        previous, latest = self._previous, self._latest
        if previous is None or previous.time == latest.time:
            return 0j
        return (latest.velocity - previous.velocity) / (latest.time - previous.time)

    def _prepare_hypotheses(self, bank: Bank, interval: float, context: Context) -> None:
        """Give each hypothesis the velocity's states, and predict its offset over `interval`."""
        for hypothesis in bank.extended():
            if hypothesis.modes.velocity is VelocityMode.ABSENT:
                hypothesis.modes = hypothesis.modes.with_modes(VelocityMode.HEALTHY)
            elif hypothesis.modes.velocity is VelocityMode.OFFSET:
                # The offset changes as fast as a robot's velocity can, so that both fit alike.
                speed, top_speed = abs(self._latest.velocity), hypothesis.wheels.top_speed
                noise = acceleration_noise(speed, top_speed, context.priors.wheels)
                hypothesis.belief.add_variance(state.VELOCITY_OFFSET, noise * interval)


def _note_unmeasured_motion(bank: Bank) -> None:
    """Nothing measured the motion during a gap, so the fixes before it do not support the position.

    A jump of the next fixes is then accepted almost at once.
    """
    for hypothesis in bank.hypotheses:
        hypothesis.gnss.forget_agreement()
