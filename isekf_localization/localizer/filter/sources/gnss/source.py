"""Checks the fixes, follows the receiver's noise, and corrects the bank with them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Drop, Fusion

from ...bank.bank import Bank
from ...course.estimator import CourseEstimator
from ...course.yaw_noise import YawNoiseEstimator
from ...model import state
from ...model.context import Context, Noise
from ...model.hypothesis import Hypothesis
from ...model.measurement import Observation
from ...model.modes import SourceId
from ...odometry.integrator import OdometryIntegrator
from ...priors import Priors
from ...significance import is_significant
from ..common.source import EstimatorView, Source, fusion_note
from ..common.stuck_detector import StuckDetector
from ..wheels import transitions as wheels
from ..wheels.record import WheelMode
from . import model, transitions
from .noise import NO_ODOMETRY, GnssNoiseEstimator
from .record import GnssMode

# A limiter's weight and bound depend only on the NIS and on the number of components.
_PLANAR_PLACEHOLDER = np.zeros(2)


class _DueFix(NamedTuple):
    fix: MapFix
    expected: complex  # m, by the best hypothesis
    is_averaged: bool  # Its innovation is the last of those that wait to be averaged.


class GnssSource(Source):
    """Fixes that agree with the best hypothesis are averaged, so a fast receiver costs no more.

    Every other fix corrects the bank at once.
    """

    parts = (
        "noise_estimator",
        "course_estimator",
        "wheel_yaw_noise",
        "gyro_yaw_noise",
        "_stuck_detector",
    )

    def __init__(self, parameters: Parameters, priors: Priors) -> None:
        self._priors = priors.gnss
        self.noise_estimator = GnssNoiseEstimator(parameters.learn, priors)
        self.course_estimator = CourseEstimator(priors)
        self.wheel_yaw_noise = YawNoiseEstimator(priors, is_gyro=False)
        self.gyro_yaw_noise = YawNoiseEstimator(priors, is_gyro=True)
        self._learns_noise = parameters.learn.noise
        self._stuck_detector = StuckDetector()

        self.antenna = 0j  # m from the base: the point whose position the bank estimates
        self.last_fix = MapFix(time=-math.inf, position=0j, variance=math.nan, antenna=0j)
        # Whether the best hypothesis explains the last fix without a fault or an implausible drift.
        self.fix_fits_healthy_receiver = True
        # How far the last fix that corrected the bank was from the best hypothesis.
        self.last_innovation = 0.0  # standard deviations
        self.last_distance = 0.0  # m, including what is taken for drift
        self.noise = self.noise_estimator.noise(parameters.gps.noise**2)
        self.usual_lag = 0.0  # s
        self.min_position_variance = 0.0  # m² that the output may claim
        self.timeout = priors.gnss.min_timeout  # s without a fix that make an outage
        self.period = priors.gnss.initial_period  # s between two fixes
        self._last_received_time = -math.inf
        self._last_correction_time = -math.inf
        self._last_precise_agreement = -math.inf  # the time of the last precise fix that waited

        # The drift state was last scaled for this reported variance, and this share of it.
        self.solution_variance = math.nan
        self._drift_share = math.nan

        self._waiting_innovations: tuple[complex, ...] = ()
        self._due: _DueFix | None = None

    @property
    def is_averaging(self) -> bool:
        """Whether fixes wait to be averaged, so that a cycle will run soon."""
        return bool(self._waiting_innovations)

    @property
    def _fixes_are_precise(self) -> bool:
        return self.noise.white_variance <= self._priors.min_averaging_std**2

    @property
    def _averaging_time(self) -> float:
        """The wheels would blur precise fixes, so those are averaged only if they come fast."""
        priors = self._priors
        if not self._fixes_are_precise:
            return priors.averaging_time
        return priors.precise_averaging_time if self.period < priors.fast_period else 0.0

    def min_aid_period(self, time: float) -> float:
        """Fast precise fixes that agree leave little to a velocity or a pose, so those can wait."""
        precise_fixes_agree = (
            time - self._last_precise_agreement < self._priors.precise_averaging_time
        )
        return self._priors.aid_period_beside_precise_fixes if precise_fixes_agree else 0.0

    def discard_waiting_fixes(self) -> None:
        self._waiting_innovations = ()

    def noise_of(self, fix: MapFix) -> Noise:
        noise = self.noise_estimator.noise(fix.variance)
        if fix.resolution:  # Rounding hides noise, so the measured value may be too low.
            return noise._replace(white_variance=max(noise.white_variance, fix.variance))
        return noise

    def error_change(self, fix: MapFix) -> float:
        """Return the standard deviation in metres by which such a fix's error soon changes."""
        noise = self.noise
        drift_change = 2 * self._priors.error_change_time * noise.drift_variance / noise.drift_time
        # Faulty wheels inflate the measured drift, but hardly the measured white noise.
        upper_limit = fix.variance * max(1.0, self.noise_estimator.white_share)
        return math.sqrt(min(noise.white_variance + drift_change, upper_limit))

    def receive(self, sample: MapFix, estimator: EstimatorView) -> bool:
        self._measure_period(sample.time)
        antenna_by_odometry = estimator.odometry.position_of(sample.antenna)
        if sample.position != self._stuck_detector.last_value:
            self._measure_noise(sample, antenna_by_odometry, estimator)
        # A rounded fix may stay the same over one cell of its grid, and be off by another.
        max_motion = self._priors.stuck_distance + 2 * sample.resolution
        by_others = (
            estimator.aid_path if estimator.odometry.wheels_timed_out else antenna_by_odometry
        )
        if self._stuck_detector.is_stuck_at(sample.position, by_others, max_motion):
            estimator.notes.append(Drop(time=sample.time, sensor="gps", reason="stuck"))
            return False

        self.last_fix = sample
        if not estimator.bank:
            self._adopt_noise_of(sample, estimator.context().parameters)
            self.antenna = sample.antenna
            estimator.start(sample.position, self.noise.total_variance)
        assert estimator.bank
        assert estimator.output
        self.course_estimator.add(sample, estimator.odometry)
        expected = estimator.output.expected_fix(estimator.pending_increment())
        note = self._add_to_average(sample, expected, estimator.bank.best)
        if note and self._fixes_are_precise:
            self._last_precise_agreement = sample.time
        if note and sample.time - self._last_correction_time < self._averaging_time:
            self.last_used_time = sample.time
            estimator.notes.append(note)
            return False
        self._due = _DueFix(fix=sample, expected=expected, is_averaged=note is not None)
        self._follow_course(sample, estimator.odometry)
        return True

    def _follow_course(self, fix: MapFix, odometry: OdometryIntegrator) -> None:
        noise = self.noise_of(fix)
        self.course_estimator.update(fix, odometry, noise)
        if self._learns_noise:
            yaw_noise = self.gyro_yaw_noise if odometry.turn_is_from_gyro else self.wheel_yaw_noise
            yaw_noise.add(fix, odometry, noise)

    def fuse(self, bank: Bank, estimator: EstimatorView) -> None:
        if estimator.odometry.time - self.last_used_time > self._priors.max_waiting_time:
            self.discard_waiting_fixes()
        if not self._due:
            return
        fix, expected, is_averaged = self._due
        position, count = fix.position, 1
        if is_averaged and self._waiting_innovations:
            count = len(self._waiting_innovations)
            position = expected + sum(self._waiting_innovations) / count
        self._due = None
        self.discard_waiting_fixes()

        if fix.antenna != self.antenna:
            _move_antenna(bank, fix.antenna - self.antenna, estimator.context())
            self.antenna = fix.antenna
        context = self._follow_receiver(fix, bank, estimator.context())
        observation = Observation(
            source=SourceId.GNSS,
            model=model.FixModel(position=position),
            variance=self.noise.white_variance / count,
            clear_fault=transitions.CLEAR,
            evidence_weight=self._evidence_weight(fix.time, context),
            outlier_variance=context.gnss_fault_variance,
        )
        update = bank.correct(observation, context)
        self.last_used_time = self._last_correction_time = fix.time

        drift = bank.best.belief.vector(state.GNSS_DRIFT)
        self.fix_fits_healthy_receiver = not (
            update.is_rejected or is_significant(drift, context.gnss_fault_variance)
        )
        note = fusion_note(fix.time, "gps", update, position=fix.position)
        self.last_innovation = note.innovation
        self.last_distance = abs(complex(*update.innovation.tolist()) + drift)
        estimator.notes.append(note)

    def _measure_period(self, time: float) -> None:
        interval = time - self._last_received_time
        self._last_received_time = time
        if interval < math.inf:
            # An outage counts as two periods at most, so it hardly lengthens the timeout.
            self.period = (self.period + min(interval, 2 * self.period)) / 2
            by_period = self._priors.timeout_periods * self.period
            self.timeout = max(self._priors.min_timeout, by_period)

    def _measure_noise(
        self, fix: MapFix, antenna_by_odometry: complex, estimator: EstimatorView
    ) -> None:
        odometry, output = estimator.odometry, estimator.output
        # Without a yaw rate the odometry's path is straight, whatever the robot does.
        has_path = odometry.has_yaw_rate
        self.noise_estimator.add(
            fix,
            antenna_by_odometry,
            odometry_to_map=output.odometry_to_map if output and has_path else NO_ODOMETRY,
            has_driven=has_path and odometry.distance > self._priors.min_calibration_distance,
            turn_is_from_gyro=odometry.turn_is_from_gyro,
        )

    def _add_to_average(self, fix: MapFix, expected: complex, best: Hypothesis) -> Fusion | None:
        """Let a fix wait if the best hypothesis would pass it whole, and then return its note."""
        can_average = (
            best.modes.gnss is GnssMode.HEALTHY
            and best.modes.wheels is WheelMode.HEALTHY
            and self._averaging_time > 0
            and fix.antenna == self.antenna
            and not self._is_new_solution_type(fix)
        )
        if not can_average:
            return None
        innovation = fix.position - expected
        nis = abs(innovation) ** 2 / self.noise.white_variance
        saturated = best.gnss.limiter.limit(_PLANAR_PLACEHOLDER, _PLANAR_PLACEHOLDER, nis)
        if saturated.weight < 1:
            return None
        self._waiting_innovations += (innovation,)
        return Fusion(
            time=fix.time,
            sensor="gps",
            innovation=math.sqrt(nis / 2),
            bound=saturated.bound,
            weight=1.0,
            position=fix.position,
        )

    def _evidence_weight(self, time: float, context: Context) -> float:
        """Return the share of an independent sample that a fix at this time is worth."""
        priors = self._priors
        if context.gnss_spike_share > priors.max_spike_share:
            return 0.0  # Among fixes that mostly jump about, any hypothesis finds some that fit.
        weight = min((time - self._last_correction_time) / priors.independent_period, 1.0)
        if context.receiver_smooths:
            weight *= priors.smoothing_evidence_weight
        return weight

    def _adopt_noise_of(self, fix: MapFix, parameters: Parameters) -> None:
        self.noise = self.noise_of(fix)
        white_variance = self.noise.white_variance
        self.usual_lag = model.usual_lag(fix.variance, white_variance, parameters, self._priors)

    def _is_new_solution_type(self, fix: MapFix) -> bool:
        """Return whether the receiver has changed its kind of solution. The first fix counts."""
        ratio = self._priors.solution_change_ratio
        return not 1 / ratio <= fix.variance / self.solution_variance <= ratio

    def _follow_receiver(self, fix: MapFix, bank: Bank, context: Context) -> Context:
        """Adopt the noise of this fix, fit the drift state to it, and return the new context."""
        priors, old_drift_variance = self._priors, self.noise.drift_variance
        self._adopt_noise_of(fix, context.parameters)
        white_variance, drift_variance, _ = self.noise
        context = context._replace(gnss_noise=self.noise, time_since_fix=0.0)
        self.min_position_variance = float(
            model.lasting_variance(fix.variance, white_variance, drift_variance, priors)
        )

        drift_share, ratio = drift_variance / fix.variance, priors.drift_refit_ratio
        if self._is_new_solution_type(fix):
            _rescale_drift(bank, old_drift_variance, drift_variance, is_same_solution=False)
            if context.is_rtk and fix.variance < self.solution_variance / priors.rtk_fix_ratio:
                _accept_rtk_fix(bank, priors.float_understatement * self.solution_variance, context)
            self.solution_variance = fix.variance
            self._drift_share = drift_share
        elif not self._drift_share / ratio <= drift_share <= ratio * self._drift_share:
            scaled_for = self._drift_share * fix.variance
            _rescale_drift(bank, scaled_for, drift_variance, is_same_solution=True)
            self._drift_share = drift_share
        return context


def _move_antenna(bank: Bank, shift: complex, context: Context) -> None:
    """The antenna has moved on the robot, or its place has just become known."""
    for hypothesis in bank.editable():
        if wheels.lacks_heading(hypothesis, context.priors.wheels):
            hypothesis.belief.add_variance(state.POSITION, abs(shift) ** 2 / 2)
        else:
            hypothesis.belief.add_lever_arm(state.POSITION, shift)


def _accept_rtk_fix(bank: Bank, position_variance: float, context: Context) -> None:
    """The receiver has gained an RTK fix, so clear its faults and widen the position."""
    bank.replace_each(lambda hypothesis: transitions.CLEAR.apply(hypothesis, context))
    for hypothesis in bank.editable():
        hypothesis.belief.add_variance(state.POSITION, position_variance)


def _rescale_drift(
    bank: Bank, old_variance: float, new_variance: float, *, is_same_solution: bool
) -> None:
    """Change the prior variance of the drift state, in every hypothesis.

    With a new solution type, as from RTK float to fixed, the drift itself changes. With the same
    solution only our knowledge of it does. Then the sum of position and drift must keep matching
    the fixes, as far as the position rests on them. With that coupling c from 0 to 1:

        position ← position + c·drift
        drift    ← kept·drift + noise, so that it has the new variance
        position ← position - c·drift

    `kept` is the ratio of the variances, as in a Kalman update of the drift towards zero.
    """
    kept = min(new_variance / old_variance, 1.0) if old_variance else 0.0
    for hypothesis in bank.editable():
        belief, coupling = hypothesis.belief, 0.0
        if is_same_solution:
            # A position that comes from the fixes alone has at least half the drift's variance.
            coupling = min(2 * belief.variance(state.POSITION) / old_variance, 1.0)
        belief.add_state(state.POSITION, state.GNSS_DRIFT, coupling)
        belief.scale_state(state.GNSS_DRIFT, kept)
        belief.add_variance(state.GNSS_DRIFT, new_variance - kept**2 * old_variance)
        belief.add_state(state.POSITION, state.GNSS_DRIFT, -coupling)
