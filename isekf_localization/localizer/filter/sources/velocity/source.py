"""Checks the receiver's velocity, and corrects the bank with it where it adds something."""

from __future__ import annotations

import cmath
import math
from functools import partial

from isekf_localization.localizer.measurements import MapVelocity
from isekf_localization.localizer.results import Drop, Finding

from ...bank.bank import Bank
from ...checks.velocity_check import VelocityCheck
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
    parts = ("_noise_estimator", "_check")

    def __init__(self, priors: Priors) -> None:
        self._priors = priors.velocity
        self._noise_estimator = VelocityNoiseEstimator(priors)
        self._check = VelocityCheck(priors)
        self._check_priors = priors.checks
        self.fault: Finding | None = None
        self._is_withdrawn = False
        self.path = 0j  # m that it has moved while it was checked
        self._mean_acceleration = 0j  # m/s²
        self.variance = math.inf  # (m/s)² per axis, of the last sample that was used
        self._latest = MapVelocity(time=-math.inf, velocity=0j, variance=0.0)
        self._previous: MapVelocity | None = None  # None after a gap
        self._is_due = False

    @property
    def lag(self) -> float:
        """The seconds by which it trails the fixes."""
        return self._check.lag_fit.evident_lag

    @property
    def is_checked(self) -> bool:
        return self._check.is_confirmed

    def is_independent_aid(self, time: float) -> bool:
        """Return whether it is in use, and says more about the motion than the fixes do."""
        is_present = time - self.last_used_time < self._priors.timeout
        return is_present and not self._is_withdrawn and not self._noise_estimator.repeats_fixes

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
        self._follow_acceleration()
        if reason := self._reason_to_drop(estimator):
            estimator.notes.append(Drop(sample.time, "velocity", reason, self.fault))
            return False
        if self._previous and abs(sample.velocity) > self._check_priors.min_moving_speed:
            self.path += sample.velocity * (sample.time - self._previous.time)
        period = max(self._priors.update_period, gnss.min_aid_period(sample.time))
        period_has_passed = sample.time - self.last_used_time >= period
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

        self._noise_estimator.compare_with_wheels(sample.velocity, _wheel_velocity(estimator))
        acceleration = self._acceleration()
        correction = self.lag * self._mean_acceleration
        measured = sample.velocity + correction
        timing_variance = abs(acceleration * self._priors.stamp_std) ** 2 + abs(correction) ** 2
        self.variance = self._noise_estimator.variance(sample, timing_variance, interval, context)

        self._prepare_hypotheses(bank, interval, context)
        if context.wheels_timed_out and self._previous is None:
            _note_unmeasured_motion(bank)
        yaw_rate = odometry.yaw_rate if odometry.is_moving else 0.0
        observation = Observation(
            source=SourceId.VELOCITY,
            model=VelocityModel(
                measured=measured,
                measured_mean=measured - acceleration * estimator.last_increment.duration / 2,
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

    def _reason_to_drop(self, estimator: EstimatorView) -> str:
        """Check the latest sample. Return why it must not be used, or "" if it may."""
        gnss, bank, sample = estimator.gnss, estimator.bank, self._latest
        was_in_use = (
            not self._is_withdrawn and sample.time - self.last_used_time < self._priors.timeout
        )
        self._check.add(self._previous, sample, estimator.odometry, gnss.last_fix, gnss.noise)
        self.fault = self._check.fault
        # Without wheels no third sensor can settle a dispute, so the fixes have the last word.
        has_no_arbiter = estimator.odometry.wheels_timed_out and not self._check.fixes_are_erratic
        self._is_withdrawn = bool(self.fault) or (has_no_arbiter and self._check.is_disputed)
        if not self._is_withdrawn:
            return self._reason_to_wait(estimator)
        if was_in_use and bank:
            for hypothesis in bank.editable():
                hypothesis.modes = hypothesis.modes.with_modes(VelocityMode.ABSENT)
                hypothesis.belief.reset(state.VELOCITY_OFFSET)
            if estimator.odometry.wheels_timed_out:  # Beside wheels it has had little weight.
                estimator.withdraw_aid()
        if not self.fault:
            return "unchecked"
        return "stuck" if self.fault.kind == "stuck" else "contradicted"

    def _reason_to_wait(self, estimator: EstimatorView) -> str:
        """Without fixes, only the wheels can go on checking it."""
        odometry, output = estimator.odometry, estimator.output
        may_be_late = abs(self._check.lag_fit.lag) > self._check_priors.suspect_lag
        if may_be_late and not (self._check.fixes_are_erratic or self._lacks_fixes(estimator)):
            return "unchecked"
        if odometry.wheels_timed_out:
            return "" if self.is_checked or self._check.fixes_are_erratic else "unchecked"
        if not self.is_checked:
            return "unchecked"
        if output and output.knows_heading and self._lacks_fixes(estimator):
            by_wheels, priors = _wheel_velocity(estimator), self._check_priors
            share = priors.max_wheel_difference + math.sqrt(output.belief.variance(state.YAW))
            limit = share * abs(by_wheels) + priors.wheel_difference_noise
            if abs(self._latest.velocity - by_wheels) > limit:
                return "unchecked"
        return ""

    def _lacks_fixes(self, estimator: EstimatorView) -> bool:
        return estimator.odometry.time - estimator.gnss.last_fix.time > self._priors.fix_timeout

    def _follow_acceleration(self) -> None:
        interval = self._latest.time - self._previous.time if self._previous else math.inf
        weight = min(interval / self._priors.acceleration_time, 1.0)
        self._mean_acceleration += weight * (self._acceleration() - self._mean_acceleration)

    def _is_useful(self, estimator: EstimatorView) -> bool:
        """Beside wheels and fixes, only a velocity that is better than the fixes is of use."""
        if not estimator.bank:
            return False
        wheel_mode = estimator.bank.best.modes.wheels
        lacks_wheels = wheel_mode in (WheelMode.CONSTANT_VELOCITY, WheelMode.HEADING_UNKNOWN)
        lacks_fixes = self._lacks_fixes(estimator)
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


def _wheel_velocity(estimator: EstimatorView) -> complex:
    """Return the velocity in the map by the calibrated wheels, or 0 without them."""
    odometry, output = estimator.odometry, estimator.output
    if odometry.wheels_timed_out or not output:
        return 0j
    return output.odometry_to_map * cmath.rect(1.0, odometry.yaw) * odometry.velocity


def _note_unmeasured_motion(bank: Bank) -> None:
    """Nothing measured the motion during a gap, so the fixes before it do not support the position.

    A jump of the next fixes is then accepted almost at once.
    """
    for hypothesis in bank.hypotheses:
        hypothesis.gnss.forget_agreement()
