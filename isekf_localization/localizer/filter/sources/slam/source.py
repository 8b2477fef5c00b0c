"""Checks the SLAM poses, ties their frame to the map, and corrects the bank with them."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import SlamPose
from isekf_localization.localizer.results import Drop, Gaussian

from ...bank.bank import Bank
from ...model import state
from ...model.belief import Belief
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.measurement import Observation
from ...model.modes import SourceId
from ...priors import Priors
from ...significance import SIGNIFICANT_SIGMAS
from ...similarity_fit import SimilarityFit
from ..common.source import EstimatorView, GnssView, Source, fusion_note
from ..common.stuck_detector import StuckDetector
from ..gnss.record import GnssMode
from ..wheels import transitions as wheels
from ..wheels.record import WheelMode
from . import model, transitions
from .noise import SlamNoiseEstimator, random_walk_drift
from .record import SlamMode


class SlamFrame(NamedTuple):
    """Where the SLAM frame lies in the map. The state file stores it under these field names."""

    slam_x: Gaussian
    slam_y: Gaussian
    slam_yaw: Gaussian

    @classmethod
    def exact(cls, x: float, y: float, yaw: float) -> SlamFrame:
        return cls._make(Gaussian(mean=value, variance=0.0) for value in (x, y, yaw))

    @property
    def origin(self) -> complex:
        return complex(self.slam_x.mean, self.slam_y.mean)

    def to_map(self, pose: SlamPose) -> complex:
        return self.origin + complex(pose.x, pose.y) * cmath.rect(1.0, self.slam_yaw.mean)


class SlamSource(Source):
    parts = ("_noise_estimator", "_stuck_detector")

    def __init__(self, priors: Priors, known_frame: SlamFrame | None) -> None:
        """`known_frame` is configured, or was learned in an earlier run."""
        self._priors = priors.slam
        self._known_frame = known_frame
        self._noise_estimator = SlamNoiseEstimator(priors)
        self._stuck_detector = StuckDetector()
        self._fit = SimilarityFit()
        self._fitted_distance = 0.0  # m
        self.drift = 0.0 if known_frame else priors.slam.odometry_drift  # m² per metre
        self.variance = math.nan  # m² per axis, of the last pose that was used
        self._last_pose = SlamPose(time=-math.inf, x=0.0, y=0.0, yaw=0.0)
        self._due: SlamPose | None = None

    @property
    def is_fixed_map(self) -> bool:
        return self.drift < self._priors.max_fixed_map_drift

    def is_present(self, time: float) -> bool:
        return time - self.last_used_time < self._priors.timeout

    def frame(self, hypothesis: Hypothesis) -> SlamFrame | None:
        """Return where its frame lies in the map, once it has been tied to that."""
        if hypothesis.modes.slam is SlamMode.ABSENT:
            return None
        belief, pose = hypothesis.belief, self._last_pose
        yaw = belief.scalar(state.SLAM_FRAME_YAW)
        origin = belief.vector(state.SLAM_POINT) - complex(pose.x, pose.y) * cmath.rect(1.0, yaw)
        return SlamFrame(
            slam_x=Gaussian(mean=origin.real, variance=belief.variance(state.SLAM_POINT)),
            slam_y=Gaussian(mean=origin.imag, variance=belief.variance(state.SLAM_POINT)),
            slam_yaw=Gaussian(mean=yaw, variance=belief.variance(state.SLAM_FRAME_YAW)),
        )

    def receive(self, sample: SlamPose, estimator: EstimatorView) -> bool:
        priors = self._priors
        position, by_odometry = complex(sample.x, sample.y), estimator.odometry.position
        if self._stuck_detector.is_stuck_at(position, by_odometry, priors.stuck_distance):
            estimator.notes.append(Drop(time=sample.time, sensor="slam", reason="stuck"))
            return False
        if sample.in_map and not self._known_frame:
            self._known_frame = SlamFrame.exact(x=0.0, y=0.0, yaw=0.0)
            self.drift = 0.0
        if self._known_frame and not estimator.bank:
            variance = self._known_frame.slam_x.variance + priors.min_position_std**2
            estimator.start(self._known_frame.to_map(sample), variance)
        period_has_passed = sample.time - self.last_used_time >= priors.update_period
        self._due = sample if estimator.bank and period_has_passed else None
        return self._due is not None

    def fuse(self, bank: Bank, estimator: EstimatorView) -> None:
        pose, last = self._due, self._last_pose
        if pose is None:
            return
        self._due = None
        self._last_pose = pose
        self.last_used_time = pose.time
        context = estimator.context()
        displacement = complex(pose.x - last.x, pose.y - last.y)
        interval = min(pose.time - last.time, self._priors.max_interval)
        speed = abs(bank.best.belief.vector(state.VELOCITY))

        self._noise_estimator.add(last, pose, estimator.odometry)
        self.variance = self._noise_estimator.position_variance(speed)
        distance = min(abs(displacement), speed * interval)  # A jump is no distance driven.
        self._measure_drift(pose, distance, bank.best, estimator.gnss)
        if bank.best.modes.slam is SlamMode.ABSENT:
            self._use_first_pose(bank, pose, context)
            return

        for hypothesis in bank.editable():
            model.predict(hypothesis, displacement, interval, self.drift, context)
            model.correct_yaw(hypothesis, pose.yaw, self._noise_estimator.yaw_variance, context)
        observation = Observation(
            source=SourceId.SLAM,
            model=model.PositionModel(antenna=context.antenna),
            variance=self.variance,
            clear_fault=transitions.CLEAR,
            outlier_variance=self.variance,
        )
        update = bank.correct(observation, context)
        estimator.notes.append(fusion_note(pose.time, "slam", update))

    def _use_first_pose(self, bank: Bank, pose: SlamPose, context: Context) -> None:
        """Tie the SLAM frame to the map. Without a heading, wait until the frame can give one.

        A frame that is tied by a wrong heading would confirm it. So also wait while the fixes are
        about to check the first heading.
        """
        heading_is_in_doubt = not (self._known_frame or context.gnss_outage) and any(
            hypothesis.modes.wheels is WheelMode.HEADING_UNKNOWN for hypothesis in bank.hypotheses
        )
        lacks_heading = wheels.lacks_heading(bank.best, context.priors.wheels)
        if heading_is_in_doubt and not lacks_heading:
            return
        if lacks_heading:
            frame_yaw = self._frame_yaw_without_heading(context)
            if frame_yaw is None:
                return
            variance = frame_yaw.variance + self._priors.mount_yaw_std**2
            bank.restart(
                wheels.with_heading(bank.best, frame_yaw.mean + pose.yaw, variance, context)
            )
        for hypothesis in bank.extended():
            hypothesis.modes = hypothesis.modes.with_modes(SlamMode.HEALTHY)
            self._initialize_states(hypothesis.belief, pose, context.antenna)

    def _frame_yaw_without_heading(self, context: Context) -> Gaussian | None:
        """Return the known yaw of the frame, or that of the fit once the path is long enough."""
        if self._known_frame:
            return self._known_frame.slam_yaw
        # The frame's yaw is known to about the fixes' error over the radius of the path. That error
        # is taken at three standard deviations, of which one of two axes turns the path.
        squared_radius = self._fit.product_of_rms_radii
        squared_noise = SIGNIFICANT_SIGMAS**2 * context.gnss_fault_variance
        if squared_radius <= squared_noise:
            return None
        return Gaussian(mean=self._fit.rotation, variance=squared_noise / squared_radius / 2)

    def _initialize_states(self, belief: Belief, pose: SlamPose, antenna: complex) -> None:
        belief.reset(state.SLAM_OFFSET)
        belief.reset(state.SLAM_MOUNT_YAW, variance=self._priors.mount_yaw_std**2)
        if frame := self._known_frame:
            yaw = frame.slam_yaw
            belief.reset(state.SLAM_POINT, mean=frame.to_map(pose), variance=frame.slam_x.variance)
            belief.reset(state.SLAM_FRAME_YAW, mean=yaw.mean, variance=yaw.variance)
            return
        # point = base + noise, and frame yaw = yaw - mount yaw - pose yaw + noise
        belief.reset(state.SLAM_POINT, variance=self.variance)
        belief.reset(state.SLAM_FRAME_YAW, mean=-pose.yaw, variance=self._priors.min_yaw_std**2)
        belief.add_state(state.SLAM_POINT, state.POSITION)
        belief.add_lever_arm(state.SLAM_POINT, -antenna)
        belief.add_state(state.SLAM_FRAME_YAW, state.YAW)
        belief.add_state(state.SLAM_FRAME_YAW, state.SLAM_MOUNT_YAW, -1.0)

    def _measure_drift(
        self, pose: SlamPose, distance: float, best: Hypothesis, gnss: GnssView
    ) -> None:
        """A localizer in a fixed map keeps one rigid fit to the fixes, and an odometry does not."""
        priors, modes, belief, fix = self._priors, best.modes, best.belief, gnss.last_fix
        if modes.slam is SlamMode.OFFSET and best.slam.fault_duration > priors.refit_offset_time:
            self._fit = SimilarityFit()  # The frame is about to move.
            self._fitted_distance = 0.0
        self._fitted_distance += distance

        both_are_healthy = (
            gnss.fix_fits_healthy_receiver
            and modes.gnss is GnssMode.HEALTHY
            and modes.slam in (SlamMode.HEALTHY, SlamMode.ABSENT)
        )
        fix_age = pose.time - fix.time
        if not (both_are_healthy and fix_age < priors.max_fix_age):
            return
        base_at_fix = fix.position - fix.antenna * cmath.rect(1.0, belief.scalar(state.YAW))
        since_fix = belief.vector(state.VELOCITY) * (fix_age + belief.scalar(state.GNSS_LAG))
        self._fit = self._fit.including(complex(pose.x, pose.y), base_at_fix + since_fix)
        if self._fitted_distance > priors.min_drift_distance and not self._known_frame:
            self.drift = min(
                random_walk_drift(self._fit, self._fitted_distance), priors.odometry_drift
            )
