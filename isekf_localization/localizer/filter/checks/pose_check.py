"""Checks the shape of a pose's path, wherever its frame may lie."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.measurements import MapFix, PlanarPose, SlamPose, wrap
from isekf_localization.localizer.results import Calibration, Finding

from ..cloning import Cloneable
from ..model.context import Noise
from ..odometry.integrator import OdometryIntegrator
from ..priors import Priors
from .agreement import Agreement, Verdict, log_ratio
from .lag_fit import LagFit
from .steps import STUCK, StepCheck
from .stretches import Stretch, StretchBuilder, Waypoint
from .turns import TurnComparison, late_pose

_WRONG_SHAPE = Finding(
    "slam",
    "shape",
    "the path of the poses has another shape than the path of the fixes. The poses may be "
    "mirrored, late or jumping. Their axes must be x ahead and y to the left",
)


class PoseCheck(Cloneable):
    """The fixes judge its scale. The wheels judge its axes, and its scale until the fixes have."""

    parts = ("_stretches", "_turns", "steps")

    def __init__(self, priors: Priors) -> None:
        self._priors = checks = priors.checks
        self._stretches = StretchBuilder(priors)
        self.steps = StepCheck(priors)
        self._lag_fit = LagFit(checks)
        self._first_stretch: tuple[float, float] | None = None  # its direction and rotation
        self._has_turned = False  # so far from that direction that a mirror image would show
        self._turns = TurnComparison(checks)
        self._scale = Agreement(checks, checks.scale_tolerance)
        self._shape = Agreement(checks, checks.angle_tolerance)
        self._last_rotation = math.nan  # rad, of the last stretch
        self._scale_by_wheels = Agreement(checks, checks.wheel_scale_tolerance)
        self._wheel_scale = 1.0
        self._has_wheel_scale = False
        self._axes = Agreement(checks, checks.wheel_angle_tolerance)
        self._piece_start: tuple[SlamPose, PlanarPose] | None = None  # with the odometry's pose

    @property
    def is_confirmed(self) -> bool:
        by_fixes, by_wheels = self._scale, self._scale_by_wheels
        can_overrule = len(by_fixes.comparisons) >= self._priors.overruling_count
        fixes_confirm_scale = by_fixes.is_confirmed and (can_overrule or not by_wheels.comparisons)
        has_scale = by_wheels.is_confirmed or fixes_confirm_scale
        has_handedness = self._has_turned or bool(by_wheels.comparisons)
        return has_scale and self._axes.is_confirmed and has_handedness

    @property
    def fixes_are_erratic(self) -> bool:
        return self._stretches.fixes_are_erratic

    @property
    def yaw_fits_motion(self) -> bool:
        """Whether the latest piece of its path pointed where its yaw did."""
        return not any(latest.is_gross for latest in self._axes.comparisons[-1:])

    def fault(self, *, is_in_use: bool) -> Finding | None:
        """Wheels slip, so they cannot contradict the scale of a pose that is already in use."""
        if self.steps.fault:
            return self.steps.fault
        if self._lag_fit.is_too_late:
            return late_pose(self._lag_fit.lag, "fixes")
        if self._scale.is_contradicted:
            return _wrong_scale(self._scale, "fixes")
        latest_is_gross = any(latest.is_gross for latest in self._scale.comparisons[-1:])
        if latest_is_gross and self._scale_by_wheels.is_contradicted:
            return _wrong_scale(self._scale_by_wheels, "wheels")
        if self._turns.fault:
            return self._turns.fault
        if self._axes.is_contradicted:
            text = (
                f"its yaw is {abs(math.degrees(self._axes.usual_difference)):.0f}° off the "
                "direction of its own motion. It must be the pose of the base, with x ahead"
            )
            return Finding("slam", "axes", text)
        if self._shape.is_contradicted:
            return _WRONG_SHAPE
        only_wheels_can_tell = self._scale.verdict is Verdict.UNCHECKED and not is_in_use
        if only_wheels_can_tell and self._scale_by_wheels.is_contradicted:
            return _wrong_scale(self._scale_by_wheels, "wheels")
        return None

    def add(
        self,
        pose: SlamPose,
        odometry: OdometryIntegrator,
        calibration: Calibration,
        fix: MapFix,
        noise: Noise,
    ) -> Stretch | None:
        """Take a pose and the latest fix. Return a stretch by which the fixes have judged it."""
        self.steps.add(pose, odometry, self._usual_wheel_scale())
        if self.steps.has_jumped or self.steps.fault is STUCK:
            self._stretches.restart()
            self._piece_start = None
        if self.steps.has_jumped or odometry.wheels_timed_out or not odometry.has_yaw_rate:
            self._turns.restart()
        else:
            odometry_yaw = math.copysign(1.0, calibration.turn_scale) * odometry.yaw
            self._turns.add(pose.time, pose.yaw, odometry_yaw, calibration.wheel_lag)
        self._follow_piece(pose, odometry)

        antenna = complex(pose.x, pose.y) + fix.antenna * cmath.rect(1.0, pose.yaw)
        waypoint = Waypoint.at(odometry, fix.antenna, antenna, self.steps.velocity)
        waypoint = waypoint._replace(variance=pose.position_variance)
        stretch = self._stretches.add(waypoint, fix, noise)
        if not stretch or stretch.wheels_blame_fixes(self._priors.wheel_vote_margin):
            return None
        # The frame's yaw is unknown, so only the motion along the stretch can show a lag.
        along = cmath.rect(1.0, cmath.phase(stretch.by_input))
        miss = abs(stretch.by_fixes) - abs(stretch.by_input)
        self._lag_fit = self._lag_fit.including(
            stretch, miss, (stretch.velocity_change / along).real
        )
        std = stretch.relative_std
        self._scale = self._scale.including(stretch.log_scale, std)
        if self._scale.is_gross(stretch.log_scale, std):
            return None
        if abs(stretch.log_scale) < self._priors.scale_tolerance + std:
            self.steps.settle_dispute()
        if odometry.wheels_timed_out and math.isfinite(self._last_rotation):
            turn_of_frame = wrap(stretch.rotation - self._last_rotation)
            self._shape = self._shape.including(turn_of_frame, math.sqrt(2) * std)
            if not self._shape.is_gross(turn_of_frame, math.sqrt(2) * std):
                self._note_direction(cmath.phase(along), stretch.rotation)
        self._last_rotation = stretch.rotation
        return stretch

    def _usual_wheel_scale(self) -> float:
        """Return the pose's distance over the wheels', as it was before any dispute."""
        by_wheels = self._scale_by_wheels
        is_new = len(by_wheels.comparisons) <= self._priors.contradicting_count
        if is_new and not self._has_wheel_scale:
            self.steps.settle_dispute()
        self._has_wheel_scale |= not is_new
        if not self.steps.disputed_distance:
            self._wheel_scale = math.exp(by_wheels.usual_difference)
        return self._wheel_scale

    def _note_direction(self, direction: float, rotation: float) -> None:
        """A mirror image turns against the fixes by twice its own turn."""
        if self._first_stretch is None:
            self._first_stretch = direction, rotation
        first_direction, first_rotation = self._first_stretch
        turn = abs(wrap(direction - first_direction))
        if self._priors.min_confirming_turn < turn < math.pi - self._priors.min_confirming_turn:
            self._has_turned |= (
                abs(wrap(rotation - first_rotation)) < self._priors.min_confirming_turn
            )

    def _follow_piece(self, pose: SlamPose, odometry: OdometryIntegrator) -> None:
        """Compare short straight pieces in the robot's own axes."""
        priors, present = self._priors, (pose, (odometry.position, odometry.yaw))
        start, (odometry_start, odometry_yaw) = self._piece_start or present
        turn = (
            wrap(pose.yaw - start.yaw) if odometry.wheels_timed_out else odometry.yaw - odometry_yaw
        )
        if not self._piece_start or abs(turn) > priors.max_piece_turn:
            self._piece_start = present
            return
        by_pose = complex(pose.x - start.x, pose.y - start.y) * cmath.rect(1.0, -start.yaw)
        by_wheels = (odometry.position - odometry_start) * cmath.rect(1.0, -odometry_yaw)
        length = abs(by_pose if odometry.wheels_timed_out else by_wheels)
        if length < priors.piece_length:
            return
        self._piece_start = present

        std = math.hypot(priors.piece_error, math.sqrt(pose.position_variance) / length)
        if odometry.wheels_timed_out:
            angle_to_axis = math.atan2(abs(by_pose.imag), abs(by_pose.real))
            excess = max(angle_to_axis - priors.drift_angle_tolerance, 0.0)
            self._axes = self._axes.including(angle_to_axis if excess else 0.0, std)
            return
        log_scale = log_ratio(by_pose, by_wheels)
        self._scale_by_wheels = self._scale_by_wheels.including(log_scale, std)
        if abs(by_pose) > priors.piece_length / 4:  # Wheels that spin show no direction.
            self._axes = self._axes.including(cmath.phase(by_pose / by_wheels), std)


def _wrong_scale(agreement: Agreement, reference: str) -> Finding:
    ratio = math.exp(agreement.usual_difference)
    text = (
        f"the pose moves {ratio:.2g} times as far as the {reference}. It must be in metres, and a "
        "single camera cannot measure those"
    )
    return Finding("slam", "scale", text)
