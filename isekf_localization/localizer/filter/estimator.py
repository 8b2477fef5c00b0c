"""The default estimator: a pruned multiple-hypothesis IS-EKF, fed with events in time order."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from isekf_localization.localizer.integrity.protection import Protection, Situation
from isekf_localization.localizer.integrity.terms import LevelTerms
from isekf_localization.localizer.measurements import (
    Event,
    Heading,
    MapFix,
    MapVelocity,
    Motion,
    PlanarPose,
    Pose,
    SlamPose,
    YawRate,
    wrap,
)
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import (
    Calibration,
    Drop,
    Entry,
    Epoch,
    Estimate,
    Finding,
    Gaussian,
)

from . import initialization
from .bank.bank import Bank
from .checks.withdrawal import Checkpoints, doubt_estimate
from .cloning import Cloneable
from .model import state
from .model.calibration import calibration_noise, calibration_variances
from .model.context import Context
from .model.hypothesis import Hypothesis
from .monitor import Monitor
from .odometry.increment import Increment
from .odometry.integrator import OdometryIntegrator
from .output import Output
from .priors import Priors
from .slam_frame import NamedFrame
from .sources.compass.source import CompassSource
from .sources.gnss.model import wheel_lag
from .sources.gnss.source import GnssSource
from .sources.slam.record import SlamMode
from .sources.slam.source import SlamSource
from .sources.velocity.source import VelocitySource
from .sources.wheels.noise import learn_from_driving
from .sources.wheels.record import WheelMode
from .sources.wheels.source import WheelSource
from .warm_start import COLD, WarmStart, lasting_calibration


class _Aids(NamedTuple):
    """Which optional inputs are in use. `Context` has the same fields."""

    has_velocity_or_pose: bool
    has_map_pose: bool


_NO_AIDS = _Aids(has_velocity_or_pose=False, has_map_pose=False)


class Estimator(Cloneable):
    """Wheels and gyro drive the odometry at their own rate, and the bank follows it in cycles.

    A cycle runs when a source has a sample to fuse, and at least once a second. Between cycles,
    `output` carries the best hypothesis on by the odometry.
    """

    parts = ("odometry", "wheels", "gnss", "compass", "velocity", "slam", "bank", "_monitor")

    def __init__(
        self,
        parameters: Parameters,
        priors: Priors,
        notes: list[Entry],
        warm_start: WarmStart = COLD,
    ) -> None:
        """The estimator appends to `notes` what became of the samples."""
        self._parameters = parameters
        self._priors = priors
        self._warm_start = warm_start
        self._calibration_variances = calibration_variances(parameters, priors)
        self.notes = notes

        self.odometry = OdometryIntegrator(
            measure_noise=parameters.learn.noise, priors=priors.odometry
        )
        self.wheels = WheelSource(calibration_noise(parameters, priors))
        self.gnss = GnssSource(parameters, priors)
        self.compass = self._new_compass()
        # These two are made for their first samples.
        self.velocity: VelocitySource | None = None
        self.slam: SlamSource | None = None

        # These two are made at the first position.
        self.bank: Bank | None = None
        self.output: Output | None = None
        self._monitor = Monitor(priors, warm_start.protection(priors))

        self._at_last_prediction = self._at_last_review = self.odometry.totals()
        self._wheel_velocity_at_last_review = 0j
        self.last_increment = self.pending_increment()
        self.unreported_turn = 0.0
        self._checkpoints = Checkpoints()
        self._last_epoch_time = -math.inf
        self._min_position_variance = 0.0  # m², by the lasting error of the latest reference

    # The input

    def consume(self, event: Event) -> None:
        """Take the next event. It must not be earlier than the one before."""
        odometry, time = self.odometry, event.time
        max_step = self._priors.estimator.max_prediction_step
        # A long gap is split into steps. The last one is left to the cycle that this event causes.
        while time - self._at_last_prediction.time > 2 * max_step and self.bank:
            odometry.advance(max(self._at_last_prediction.time + max_step, odometry.time))
            self._cycle()
        odometry.advance(time)

        if type(event) is Motion:
            self._add_wheels(event)
        elif type(event) is Heading:
            self._add_heading(event)
        elif type(event) is MapFix:
            self._add_fix(event)
        elif type(event) is YawRate:
            self._add_gyro(event)
        elif type(event) is MapVelocity:
            self._add_velocity(event)
        elif type(event) is SlamPose:
            self._add_slam_pose(event)
        elif type(event) is Pose:
            self._set_pose(event)

        if time - self._at_last_prediction.time > max_step:
            self._cycle()

    def configure(self, parameters: Parameters) -> None:
        """Apply new values of the live parameters."""
        self._parameters = parameters
        if self.bank:
            for hypothesis in self.bank.hypotheses:
                hypothesis.configure(parameters)

    def _add_wheels(self, motion: Motion) -> None:
        if self.odometry.wheels_timed_out:
            self._cycle()  # No prediction may span time both with and without wheels.
        if not self.odometry.add_wheels(motion):
            self.notes.append(Drop(time=motion.time, sensor="motion", reason="impossible"))

    def _add_gyro(self, sample: YawRate) -> None:
        if reason := self.odometry.add_gyro(sample, self._parameters.motion.yaw_rate_noise**2):
            self.notes.append(Drop(time=sample.time, sensor="gyro", reason=reason))

    def _add_fix(self, fix: MapFix) -> None:
        if self.gnss.receive(fix, self):
            self._cycle()
        was_used = fix.time == self.gnss.last_used_time
        epoch_is_due = fix.time - self._last_epoch_time >= self._priors.estimator.epoch_period
        if was_used and epoch_is_due and self.output:
            self._last_epoch_time = fix.time
            self.notes.append(self._epoch(fix, self.output))

    def _add_heading(self, heading: Heading) -> None:
        if not self.compass.receive(heading, self):
            return
        # To save a cycle, the compass waits for that of the averaged fixes unless the robot turns.
        turn = abs(self.odometry.yaw - self._at_last_prediction.yaw)
        if not self.gnss.is_averaging or turn > self._priors.compass.max_waiting_turn:
            self._cycle_between_fixes()

    def _add_velocity(self, velocity: MapVelocity) -> None:
        if not self.velocity:
            self.velocity = VelocitySource(self._priors)
        if self.velocity.receive(velocity, self):
            self._cycle_between_fixes()

    def _add_slam_pose(self, pose: SlamPose) -> None:
        if not self.slam:
            frames = self._warm_start.slam_frames(self._parameters)
            self.slam = SlamSource(self._parameters, self._priors, frames)
        if self.slam.receive(pose, self):
            self._cycle_between_fixes()

    def _set_pose(self, pose: Pose) -> None:
        self._cycle(may_review=False)
        bank = self.bank or self._create_bank(position=0j, variance=0.0)
        initialization.restart_at_pose(bank, pose, self.context())
        self.compass.overrule()
        self.gnss.discard_waiting_fixes()
        self.gnss.course_estimator.forget()
        self._monitor.note_set_pose(self.odometry)
        self._checkpoints = Checkpoints()
        self._publish(bank, before=bank.best)

    # The cycle

    def _cycle(self, *, may_review: bool = True) -> None:
        """Predict, correct with each source that has a sample, review, and publish."""
        bank = self.bank
        if not bank:
            return
        self._predict(bank)
        before = bank.best.clone()
        for source in (self.compass, self.velocity, self.slam, self.gnss):
            if source:
                source.fuse(bank, self)
        since_review = self.odometry.time - self._at_last_review.time
        if may_review and since_review >= self._priors.estimator.review_period:
            self._review(bank)
        self._publish(bank, before)

    def _cycle_between_fixes(self) -> None:
        """While fixes arrive, only their cycles include a review, since they judge its result."""
        time_since_fix = self.odometry.time - self.gnss.last_used_time
        self._cycle(may_review=time_since_fix > self._priors.estimator.review_without_fixes_time)

    def _predict(self, bank: Bank) -> None:
        assert self.output
        context = self.context()
        increment = self.last_increment = self.pending_increment()
        self._at_last_prediction = self.odometry.totals()
        self.unreported_turn = self.output.unreported_turn(self.odometry)
        self.wheels.predict(bank, self.odometry, increment, context)

    def _review(self, bank: Bank) -> None:
        odometry, last = self.odometry, self._at_last_review
        context = self.context()._replace(
            review_interval=odometry.time - last.time,
            moving_time=odometry.moving_time - last.moving_time,
            wheel_velocity_change=abs(odometry.velocity - self._wheel_velocity_at_last_review),
        )
        self._at_last_review = odometry.totals()
        self._wheel_velocity_at_last_review = odometry.velocity
        for hypothesis in bank.hypotheses:
            learn_from_driving(hypothesis, context)
        bank.review(odometry.time, context)

    def _publish(self, bank: Bank, before: Hypothesis) -> None:
        """Make the new output. `before` was the best hypothesis before the corrections."""
        context = self.context()
        if self.slam:
            self._checkpoints = self._checkpoints.updated(
                bank.best, self.odometry, self._priors.checks
            )
        if self.slam and context.has_map_pose:
            by_fixes = math.inf if context.gnss_outage else self.gnss.min_position_variance
            self._min_position_variance = min(self.slam.min_position_variance, by_fixes)
        elif not context.gnss_outage:
            self._min_position_variance = self.gnss.min_position_variance
        self.output = Output(
            bank.hypotheses,
            self._priors,
            antenna=context.antenna,
            odometry_yaw=self.odometry.yaw,
            wheel_lag=self._wheel_lag(bank.best),
            velocity_follows_heading=context.velocity_follows_heading,
        )
        recovery = self._monitor.note_cycle(
            before,
            bank,
            self.output,
            self.odometry,
            self.gnss,
            context,
            pose_is_unconfirmed=self.slam is not None and self.slam.has_unconfirmed_place,
        )
        if recovery:
            self.notes.append(recovery)

    def _create_bank(self, position: complex, variance: float) -> Bank:
        context = self.context()
        first = initialization.first_hypothesis(position, variance, self.gnss.usual_lag, context)
        self._warm_start.restore_calibration(first.belief, self._priors)
        self.bank = Bank(first, self._parameters)
        self.wheels.start(self.odometry)
        self._at_last_prediction = self._at_last_review = self.odometry.totals()
        return self.bank

    def _new_compass(self) -> CompassSource:
        bias = self._warm_start.compass_bias(self._parameters, self._priors)
        return CompassSource(self._parameters, self._priors, bias)

    def _wheel_lag(self, best: Hypothesis) -> float:
        """Return by how many seconds the bank's pose trails the present."""
        gnss_lag = best.belief.scalar(state.GNSS_LAG)
        if not best.wheels.has_min_agreement_time:
            # In these modes the pose comes from the fixes alone, and has no delay of the wheels.
            if best.modes.wheels is WheelMode.CONSTANT_VELOCITY:
                return -gnss_lag
            if best.modes.wheels is WheelMode.HEADING_UNKNOWN:
                return 0.0
        confidence = self.odometry.measured_speed_confidence
        # Fixes between two wheel samples see a held speed, and its next step then looks like a lag.
        lag_by_holding = max(self.odometry.wheel_period - self.gnss.period, 0.0) / 2
        return wheel_lag(
            gnss_lag, self.gnss.usual_lag, confidence, self._priors.gnss, lag_by_holding
        )

    # What the sources may ask. `EstimatorView` declares it.

    def pending_increment(self) -> Increment:
        return self.odometry.since(self._at_last_prediction)

    @property
    def aid_path(self) -> complex:
        if self.slam and self.slam.is_present(self.odometry, self.odometry.time):
            return self.slam.path
        return self.velocity.path if self.velocity else 0j

    def withdraw_aid(self) -> None:
        """With wheels, go back some seconds and dead-reckon from there. Else rejoin the fixes."""
        bank, checkpoint = self.bank, self._checkpoints.older
        assert bank
        self._predict(bank)
        before = bank.best.clone()
        distance = 0.0 if self.context().gnss_outage else self.gnss.last_distance
        if checkpoint:
            bank.restart(checkpoint.best.fork())
            self._at_last_prediction = checkpoint.odometry
            self._predict(bank)
            shift = bank.best.belief.vector(state.POSITION) - before.belief.vector(state.POSITION)
            distance = max(distance, abs(shift) / 2)  # The wheels may have been the wrong ones.
        self._checkpoints = Checkpoints()
        doubt_estimate(bank, distance, self.context())
        self._publish(bank, before)

    def start_again_at_fix(self) -> None:
        """Forget the heading, and the compass's bias that was fitted to it."""
        self.compass = self._new_compass()
        self._checkpoints = Checkpoints()
        self.start(self.gnss.last_fix.position, self.gnss.noise.total_variance)

    def known_pose(self) -> Pose | None:
        if result := self.estimate(self.odometry.time):
            return result[0].as_pose()
        return self._warm_start.dead_reckoned_pose(self.odometry, self._priors)

    def start(self, position: complex, variance: float) -> None:
        inflation = self._priors.estimator.initial_position_inflation
        bank = self._create_bank(position, inflation * variance)
        if self._warm_start.restore_heading(bank, position, self.odometry, self.context()):
            self._monitor.heading_is_confirmed = False
        self._publish(bank, before=bank.best)

    def context(self) -> Context:
        odometry, gnss, time = self.odometry, self.gnss, self.odometry.time
        has_compass, has_gyro = self.compass.is_present(time), odometry.has_gyro
        in_outage = time - gnss.course_estimator.time > gnss.timeout
        has_wheels, aids = not odometry.wheels_timed_out, self._aids(time)
        has_pose = self.slam is not None and math.isfinite(self.slam.last_used_time)
        # The velocity may turn with the heading only if that does not rest on doubtful wheels.
        has_heading_without_wheels = not has_wheels and (has_compass or odometry.distance > 0)
        return Context(
            parameters=self._parameters,
            priors=self._priors,
            calibration_variances=self._calibration_variances,
            antenna=gnss.antenna,
            course=None
            if in_outage
            else gnss.course_estimator.course(self._at_last_prediction.yaw),
            gnss_noise=gnss.noise,
            time_since_fix=time - gnss.last_used_time,
            gnss_timeout=gnss.timeout,
            gnss_spike_share=gnss.noise_estimator.spike_share,
            compass_noise=self.compass.noise,
            has_compass=has_compass,
            wheels_timed_out=not has_wheels,
            stationary=odometry.stationary,
            wheel_velocity=odometry.velocity,
            turn_is_from_gyro=has_gyro or (has_wheels and odometry.turn_is_from_gyro),
            steering_noise=gnss.wheel_yaw_noise.noise,
            gyro_bias_noise=gnss.gyro_yaw_noise.noise,
            velocity_follows_heading=has_gyro or has_heading_without_wheels or has_pose,
            top_speed=self.bank.best.wheels.top_speed if self.bank else 0.0,
            has_velocity_or_pose=aids.has_velocity_or_pose,
            has_map_pose=aids.has_map_pose,
            pose_frame_is_known=self.slam is not None and self.slam.map.cannot_move,
        )

    def _aids(self, time: float) -> _Aids:
        if self.slam and self.bank and self.slam.is_present(self.odometry, time):
            mode = self.bank.best.modes.slam
            if mode is not SlamMode.ABSENT:
                has_map_pose = self.slam.map.is_fixed and mode is not SlamMode.WANDERING
                return _Aids(has_velocity_or_pose=True, has_map_pose=has_map_pose)
        if self.velocity and self.velocity.is_independent_aid(time):
            return _Aids(has_velocity_or_pose=True, has_map_pose=False)
        return _NO_AIDS

    # The results

    def estimate(self, time: float) -> tuple[Estimate, LevelTerms] | None:
        """Return the estimate at `time`, and the terms of its protection levels.

        The time must not be earlier than the last event.
        """
        output = self.output
        if not output:
            return None
        odometry, aids = self.odometry.at(time), self._aids(time)
        estimate, own_std = output.estimate(
            odometry,
            odometry.since(self._at_last_prediction),
            self._min_position_variance,
            self._monitor.status(time, output, self.gnss, has_map_pose=aids.has_map_pose),
        )
        has_checked_aid = aids.has_velocity_or_pose and any(
            source and source.is_checked for source in (self.velocity, self.slam)
        )
        situation = Situation(
            position_std=own_std,
            distance_driven=odometry.distance,
            fixes_are_alone=odometry.wheels_timed_out and not has_checked_aid,
            disputed_distance=self.slam.disputed_distance
            if self.slam and aids.has_velocity_or_pose
            else 0.0,
            has_heading_sensor=aids.has_map_pose or self.compass.is_present(time),
            heading_is_confirmed=self._monitor.heading_is_confirmed,
        )
        return estimate, self._monitor.protection.terms(estimate, situation)

    @property
    def protection(self) -> Protection:
        return self._monitor.protection

    @property
    def last_cycle_time(self) -> float:
        return self._at_last_prediction.time

    @property
    def calibration(self) -> Calibration:
        if not self.output:
            return Calibration()
        has_compass = self.compass.has_ever_reported
        calibration = self.output.calibration(self.odometry, has_compass=has_compass)
        if not self.velocity:
            return calibration
        return calibration._replace(velocity_lag=calibration.gps_lag + self.velocity.lag)

    @property
    def slam_frame(self) -> PlanarPose | None:
        frame = self.slam.frame(self.bank.best) if self.slam and self.bank else None
        return (frame.origin, wrap(frame.slam_yaw.mean)) if frame else None

    def learned(self) -> Mapping[str, Gaussian]:
        """Return what a later run can start from, by the names in the state file."""
        if not self.bank:
            return self._warm_start.calibration
        values = lasting_calibration(
            self.bank.best.belief,
            turn_is_from_gyro=self.odometry.turn_is_from_gyro,
            has_compass=self.compass.has_ever_reported,
        )
        lasting = self._lasting_slam_frame()
        return values | lasting.frame._asdict() if lasting else values

    @property
    def slam_frame_id(self) -> str:
        """The frame id that belongs to the SLAM frame in `learned`."""
        lasting = self._lasting_slam_frame()
        return lasting.frame_id if lasting else ""

    def findings(self) -> list[Finding]:
        """Return why the velocity or the pose is not used at present."""
        return [source.fault for source in (self.velocity, self.slam) if source and source.fault]

    @property
    def standing_pose(self) -> SlamPose | None:
        """The latest pose, if the robot has not moved since, so that no further one is due."""
        return self.slam.latest if self.slam and self.slam.waits_for_motion(self.odometry) else None

    def _lasting_slam_frame(self) -> NamedFrame | None:
        if self.slam:
            return self.slam.lasting_frame()
        return next(iter(self._warm_start.slam_frames(self._parameters).remembered), None)

    def _epoch(self, fix: MapFix, output: Output) -> Epoch:
        """Return what each sensor says at the time of this fix, for the findings."""
        odometry, compass = self.odometry, self.compass
        antenna = output.expected_fix(self.pending_increment()) - output.gnss_drift
        max_offset_variance = self._priors.estimator.max_reported_offset_std**2
        offset_is_known = output.belief.variance(state.REFERENCE_LEFT) < max_offset_variance
        return Epoch(
            time=fix.time,
            fix=fix.position,
            fix_error_change=self.gnss.error_change(fix),
            odometry_antenna=odometry.position_of(fix.antenna),
            body_displacement=odometry.body_displacement,
            odometry_yaw=odometry.yaw,
            compass_yaw=compass.last_sample_yaw if compass.is_reporting(fix.time) else math.nan,
            wheels_timed_out=odometry.wheels_timed_out,
            has_gyro=odometry.has_gyro,
            distance_to_fix=abs(fix.position - antenna),
            fix_rejected=not self.gnss.fix_fits_healthy_receiver,
            moving_time=odometry.moving_time,
            measured_speed_confidence=odometry.measured_speed_confidence,
            lateral_reference_offset=(
                output.belief.scalar(state.REFERENCE_LEFT) if offset_is_known else 0.0
            ),
            has_yaw_rate=odometry.has_yaw_rate,
        )
