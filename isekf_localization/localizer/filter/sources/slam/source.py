"""Checks the SLAM poses, ties their frame to the map, and corrects the bank with them."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.measurements import SlamPose
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Drop, Finding, Gaussian

from ...bank.bank import Bank
from ...checks.place_check import PlaceCheck
from ...checks.pose_check import PoseCheck
from ...checks.steps import STUCK
from ...checks.stretches import Stretch
from ...frame_memory import FrameMemory
from ...model import state
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.measurement import Observation
from ...model.modes import SourceId
from ...odometry.increment import Totals
from ...odometry.integrator import OdometryIntegrator
from ...priors import Priors
from ...significance import SIGNIFICANT_SIGMAS
from ...slam_frame import NamedFrame, SlamFrame
from ...slam_map import SlamMap
from ..common.source import EstimatorView, Source, fusion_note
from ..common.stuck_detector import StuckDetector
from ..gnss.record import GnssMode
from ..wheels import transitions as wheels
from ..wheels.record import WheelMode
from . import model, transitions
from .noise import DriftFit, SlamNoiseEstimator
from .record import SlamMode

_NO_POSE = SlamPose(time=-math.inf, x=0.0, y=0.0, yaw=0.0)


class SlamSource(Source):
    """The poses are in one map at a time. They are used only while the checks allow it."""

    parts = ("_noise_estimator", "_stuck_detector", "_check", "map")

    def __init__(self, parameters: Parameters, priors: Priors, frames: FrameMemory) -> None:
        self._all_priors, self._priors = priors, priors.slam
        self.map = SlamMap(parameters.slam.source, frames, priors)
        self._noise_estimator = SlamNoiseEstimator(priors)
        self._stuck_detector = StuckDetector()
        self._check = PoseCheck(priors)
        self.fault: Finding | None = None
        self._drop_reason = ""  # of the latest pose that was checked
        self._last_checked_time = -math.inf
        self.latest = _NO_POSE  # received
        self._odometry_at_latest: Totals | None = None
        self.variance = math.nan  # m² per axis, of the last pose that was used
        self._last_pose = _NO_POSE  # that was used
        self._due: SlamPose | None = None
        self._last_yaw_time = -math.inf  # at which the best hypothesis last accepted the yaw
        self._gave_untested_heading = False  # No driving has tested the heading from a known frame.

    # What the estimator may ask

    @property
    def path(self) -> complex:
        """The position of the last pose that was used, in its own frame."""
        return complex(self._last_pose.x, self._last_pose.y)

    @property
    def is_checked(self) -> bool:
        """Whether the other sensors have confirmed the poses, or the user has declared them."""
        return self._check.is_confirmed or self.map.is_declared

    @property
    def has_unconfirmed_place(self) -> bool:
        """Whether the poses are in a known frame that the fixes have not confirmed."""
        place = self.map.place_check
        if not place or place.has_agreed_far_from_origin:
            return False
        return not (place.is_confirmed and self._check.is_confirmed)

    @property
    def disputed_distance(self) -> float:
        """The metres by which the poses and the wheels differ, with no fix to decide."""
        return self._check.steps.disputed_distance

    @property
    def min_position_variance(self) -> float:
        """The variance in m² that no number of these poses can average away."""
        return self._last_pose.position_variance + self.map.bias_variance

    def is_present(self, odometry: OdometryIntegrator, time: float) -> bool:
        if time - self.last_used_time < self._priors.timeout:
            return True
        return not self._drop_reason and self.waits_for_motion(odometry)

    def waits_for_motion(self, odometry: OdometryIntegrator) -> bool:
        """Return whether the latest pose still holds. AMCL is silent while the robot stands."""
        then, priors = self._odometry_at_latest, self._priors
        if then is None or (odometry.wheels_timed_out and odometry.distance > 0):
            return False
        has_driven = odometry.distance - then.distance > priors.max_silent_distance
        has_turned = abs(odometry.yaw - then.yaw) > priors.max_silent_turn
        has_wheels = not odometry.wheels_timed_out or odometry.time - then.time < priors.timeout
        return has_wheels and not (has_driven or has_turned)

    def frame(self, hypothesis: Hypothesis) -> SlamFrame | None:
        """Return where its frame lies in the map, once it has been tied to that."""
        if hypothesis.modes.slam is SlamMode.ABSENT:
            return None
        return model.frame_of(hypothesis.belief, self._last_pose, self.map.bias_variance)

    def lasting_frame(self) -> NamedFrame | None:
        return self.map.lasting_frame(self._last_pose.frame_id)

    # Checking

    def receive(self, sample: SlamPose, estimator: EstimatorView) -> bool:
        previous, self.latest = self.latest, sample
        has_gap = not (
            sample.time - previous.time < self._priors.timeout
            or self.waits_for_motion(estimator.odometry)
        )
        self._odometry_at_latest = estimator.odometry.totals()
        period = max(self._priors.update_period, estimator.gnss.min_aid_period(sample.time))
        position, by_odometry = complex(sample.x, sample.y), estimator.odometry.position
        if self._stuck_detector.is_stuck_at(position, by_odometry, self._priors.stuck_distance):
            self._decide(STUCK, estimator, is_checked=False)
        elif sample.time - self._last_checked_time >= period:
            self._last_checked_time = sample.time
            self._follow_map(sample, estimator, has_gap=has_gap)
            self._judge(sample, estimator)
            self._due = None if self._drop_reason else sample
        if self._drop_reason:
            estimator.notes.append(Drop(sample.time, "slam", self._drop_reason, self.fault))
        elif not estimator.bank and (frame := self.map.known_frame):
            variance = frame.slam_x.variance + self._priors.min_position_std**2
            estimator.start(frame.to_map(sample), variance + sample.position_variance)
            self._gave_untested_heading = True
        if not estimator.bank:
            self._due = None
        return self._due is not None

    def _follow_map(self, pose: SlamPose, estimator: EstimatorView, *, has_gap: bool) -> None:
        """Notice that the poses are in another map now, and look for that among the known ones."""
        declared = self.map.declared_frame(pose)
        bank, last = estimator.bank, self._last_pose
        if bank and last is not _NO_POSE:
            is_renamed = (pose.frame_id, pose.in_map) != (last.frame_id, last.in_map)
            has_moved = not declared and self._frame_has_moved(pose, estimator, has_gap=has_gap)
            if is_renamed or has_moved:
                self._leave_map(bank)
        if not _is_tied(bank):
            self.map.look_up(pose, estimator.known_pose() if self.map.can_recognise else None)

    def _frame_has_moved(self, pose: SlamPose, estimator: EstimatorView, *, has_gap: bool) -> bool:
        """Return whether good fixes show the poses to be offset, or they are back elsewhere."""
        assert estimator.bank
        best, robot = estimator.bank.best, estimator.known_pose() if has_gap else None
        if robot and (frame := self.frame(best)):
            return not frame.puts(pose, robot, self._priors)
        offset_has_lasted = (
            best.modes.slam is SlamMode.OFFSET
            and best.slam.fault_duration > self._priors.new_map_time
        )
        return offset_has_lasted and self._fixes_are_good(pose, estimator)

    def _leave_map(self, bank: Bank, *, keeps_check: bool = False) -> None:
        """Untie the frame from the estimate."""
        self.map.leave(self._last_pose, keeps_check=keeps_check)
        self._last_pose, self._last_yaw_time = _NO_POSE, -math.inf
        self._gave_untested_heading = False
        for hypothesis in bank.hypotheses:
            hypothesis.modes = hypothesis.modes.with_modes(SlamMode.ABSENT)

    def _judge(self, pose: SlamPose, estimator: EstimatorView) -> None:
        """Run the checks, and decide whether this pose is used."""
        bank, gnss, place = estimator.bank, estimator.gnss, self.map.place_check
        stretch = self._check.add(
            pose, estimator.odometry, estimator.calibration, gnss.last_fix, gnss.noise
        )
        is_tied, context = _is_tied(bank), estimator.context()
        if bank and context.is_rtk and self._fixes_are_good(pose, estimator):
            self._check.steps.settle_dispute()
        fault = self._check.fault(is_in_use=is_tied or self.map.is_declared)
        if place:
            self._check_place(place, pose, stretch, estimator)
            fault = fault or place.fault
            is_confirmed = not self.has_unconfirmed_place
            if is_confirmed or place.has_credit:
                self._gave_untested_heading = False
            is_checked = is_confirmed or context.gnss_outage or (is_tied and place.has_credit)
        else:
            nothing_can_check_it = context.wheels_timed_out and self._check.fixes_are_erratic
            is_declared_without_fixes = self.map.is_declared and context.gnss_outage
            is_checked = is_tied or self._check.is_confirmed
            is_checked |= nothing_can_check_it or is_declared_without_fixes
        self._decide(fault, estimator, is_checked=is_checked)
        self.map.forget_if_contradicted(pose)

    def _check_place(
        self, place: PlaceCheck, pose: SlamPose, stretch: Stretch | None, estimator: EstimatorView
    ) -> None:
        bank, steps = estimator.bank, self._check.steps
        if steps.has_jumped:
            place.note_jump(is_to_origin=math.hypot(pose.x, pose.y) < self._priors.restart_radius)
        if stretch:
            place.add_stretch(stretch)
        have_jumped = bool(bank and _is_tied(bank) and bank.best.modes.gnss is GnssMode.OFFSET)
        place.add(
            pose,
            estimator.gnss.last_fix,
            abs(steps.velocity),
            estimator.context(),
            fixes_have_jumped=have_jumped,
        )

    def _decide(self, fault: Finding | None, estimator: EstimatorView, *, is_checked: bool) -> None:
        """Note whether the poses may be used, and withdraw them if they were until now."""
        self.fault = fault
        if fault:
            self._drop_reason = "stuck" if fault is STUCK else "contradicted"
            self.map.drift_fit = DriftFit()
        else:
            self._drop_reason = "" if is_checked else "unchecked"
        if self._drop_reason and estimator.bank and _is_tied(estimator.bank):
            if self._gave_untested_heading and not estimator.context().gnss_outage:
                estimator.start_again_at_fix()
            else:
                estimator.withdraw_aid()
            self._leave_map(estimator.bank, keeps_check=True)

    def _fixes_are_good(self, pose: SlamPose, estimator: EstimatorView) -> bool:
        assert estimator.bank
        gnss = estimator.gnss
        return (
            pose.time - gnss.last_fix.time < self._all_priors.checks.max_fix_age
            and gnss.fix_fits_healthy_receiver
            and estimator.bank.best.modes.gnss is GnssMode.HEALTHY
        )

    # Fusing

    def fuse(self, bank: Bank, estimator: EstimatorView) -> None:
        pose, last = self._due, self._last_pose
        if pose is None:
            return
        self._due = None
        self._last_pose = pose
        self.last_used_time = pose.time
        displacement = complex(pose.x - last.x, pose.y - last.y)
        interval = min(pose.time - last.time, self._priors.max_interval)
        speed = abs(bank.best.belief.vector(state.VELOCITY))

        self._noise_estimator.add(last, pose, estimator.odometry)
        self.variance = max(self._noise_estimator.position_variance(speed), pose.position_variance)
        # A jump is no distance driven.
        self.map.drift_fit = self.map.drift_fit.driven(min(abs(displacement), speed * interval))
        if _is_tied(bank):
            context = estimator.context()
            for hypothesis in bank.editable():
                model.predict(hypothesis, displacement, interval, self.map.drift, context)
        else:
            self._tie_to_map(bank, pose, estimator)
            if not (self.map.place_check and _is_tied(bank)):
                self._learn_frame(pose, bank.best, estimator)
                return
            context = estimator.context()

        observation = Observation(
            source=SourceId.SLAM,
            model=model.PositionModel(antenna=context.antenna),
            variance=self.variance,
            clear_fault=transitions.CLEAR,
            outlier_variance=self.variance,
        )
        update = bank.correct(observation, context)
        estimator.notes.append(fusion_note(pose.time, "slam", update))
        self._correct_yaw(bank, pose, context)
        self._learn_frame(pose, bank.best, estimator)

    def _correct_yaw(self, bank: Bank, pose: SlamPose, context: Context) -> None:
        """In a known frame, a jump of the yaw is followed once it has lasted and fits the path."""
        variance = max(self._noise_estimator.yaw_variance, pose.yaw_variance)
        has_lasted = pose.time - self._last_yaw_time > self._priors.yaw_correction_time
        accepts_jump = has_lasted and self._check.yaw_fits_motion
        were_used = [
            model.correct_yaw(hypothesis, pose.yaw, variance, context, accepts_jump=accepts_jump)
            for hypothesis in bank.editable()
        ]
        if were_used[0]:
            self._last_yaw_time = pose.time

    def _tie_to_map(self, bank: Bank, pose: SlamPose, estimator: EstimatorView) -> None:
        """Tie the SLAM frame to the map. Without a heading, wait until the frame can give one.

        A frame that is tied by a wrong heading would confirm it. So also wait while the fixes are
        about to check the first heading.
        """
        context = estimator.context()
        known = self.map.known_frame
        heading_is_in_doubt = not (known or context.gnss_outage) and any(
            hypothesis.modes.wheels is WheelMode.HEADING_UNKNOWN for hypothesis in bank.hypotheses
        )
        lacks_heading = wheels.lacks_heading(bank.best, context.priors.wheels)
        if heading_is_in_doubt and not lacks_heading:
            return
        if lacks_heading:
            frame_yaw = known.slam_yaw if known else self._fitted_frame_yaw(context)
            if frame_yaw is None:
                return
            self._gave_untested_heading = known is not None
            variance = frame_yaw.variance + self._priors.mount_yaw_std**2 + pose.yaw_variance
            bank.restart(
                wheels.with_heading(bank.best, frame_yaw.mean + pose.yaw, variance, context)
            )
        for hypothesis in bank.extended():
            hypothesis.modes = hypothesis.modes.with_modes(SlamMode.HEALTHY)
            model.initialize(hypothesis.belief, pose, known, self.variance, context)
        self.map.note_tie(estimator.gnss.min_position_variance)
        self.map.confirmed_frame = self.frame(bank.best)

    def _fitted_frame_yaw(self, context: Context) -> Gaussian | None:
        """Return the yaw of the frame by its fit to the fixes, once the path is long enough."""
        # The frame's yaw is known to about the fixes' error over the radius of the path. That error
        # is taken at three standard deviations, of which one of two axes turns the path.
        fit = self.map.drift_fit.path
        squared_radius = fit.product_of_rms_radii
        squared_noise = SIGNIFICANT_SIGMAS**2 * context.gnss_fault_variance
        if squared_radius <= squared_noise:
            return None
        return Gaussian(mean=fit.rotation, variance=squared_noise / squared_radius / 2)

    def _learn_frame(self, pose: SlamPose, best: Hypothesis, estimator: EstimatorView) -> None:
        """Pair the pose with a good fix, to measure the drift and to confirm the frame."""
        gnss, belief = estimator.gnss, best.belief
        fix, fix_age = gnss.last_fix, pose.time - gnss.last_fix.time
        pose_is_healthy = best.modes.slam in (SlamMode.HEALTHY, SlamMode.ABSENT)
        is_paired = fix_age < self._priors.max_fix_age and self._fixes_are_good(pose, estimator)
        if not (pose_is_healthy and is_paired):
            return
        base_at_fix = fix.position - fix.antenna * cmath.rect(1.0, belief.scalar(state.YAW))
        since_fix = belief.vector(state.VELOCITY) * (fix_age + belief.scalar(state.GNSS_LAG))
        self.map.add_pair(pose, base_at_fix + since_fix, fix.variance)
        self.map.bias_variance = min(self.map.bias_variance, gnss.min_position_variance)
        self.map.confirmed_frame = self.frame(best)


def _is_tied(bank: Bank | None) -> bool:
    return bank is not None and bank.best.modes.slam is not SlamMode.ABSENT
