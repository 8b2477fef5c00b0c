"""Checks against the fixes that a pose's frame lies where it is said to."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.measurements import MapFix, SlamPose, wrap
from isekf_localization.localizer.results import Finding

from ..cloning import Cloneable
from ..model.context import Context
from ..slam_frame import SlamFrame
from .agreement import Agreement
from .priors import CheckPriors
from .stretches import Stretch

_REMEDY = (
    "If their frame is not this node's map, give it another name, for example with "
    "slam_toolbox's map_frame. Otherwise check slam.frame_*, the datum, and that the localizer "
    "has converged"
)
_RESTARTED = Finding(
    "slam",
    "restart",
    "the pose has jumped to the origin of its frame, as after a restart; give the localizer an "
    "initial pose",
)


class PlaceCheck(Cloneable):
    """Near the frame's origin a wrong yaw does not show, so there the robot must drive first."""

    def __init__(self, frame: SlamFrame, priors: CheckPriors) -> None:
        self.frame = frame
        self._priors = priors
        self._rotation = Agreement(priors, priors.frame_yaw_tolerance)
        self.has_agreed_far_from_origin = False
        self._credit = 0.0  # s for which the fixes may differ before the pose is dropped
        self._dispute_time = 0.0  # s for which they have
        self._distance = 0.0  # m to the fixes, while that contradicts the frame
        self._has_restarted = False
        self._last_time = math.nan

    @property
    def is_confirmed(self) -> bool:
        return self._rotation.is_confirmed or self.has_agreed_far_from_origin

    @property
    def has_credit(self) -> bool:
        """Whether the robot has driven by these poses for long enough to go on while in doubt."""
        return self._credit > self._priors.min_dispute_time

    @property
    def fault(self) -> Finding | None:
        if self._has_restarted:
            return _RESTARTED
        if self._distance:
            return Finding(
                "slam", "frame", f"the poses lie {self._distance:.1f} m off the fixes. {_REMEDY}"
            )
        if self._rotation.is_contradicted:
            degrees = abs(math.degrees(self._rotation.usual_difference))
            return Finding(
                "slam", "frame", f"the poses are turned {degrees:.0f}° off the fixes. {_REMEDY}"
            )
        return None

    def note_jump(self, *, is_to_origin: bool) -> None:
        """The pose has jumped, so it is the one to blame if the fixes differ from now on."""
        self._credit = 0.0
        self._has_restarted = is_to_origin

    def add_stretch(self, stretch: Stretch) -> None:
        turn = wrap(stretch.rotation - self.frame.slam_yaw.mean)
        self._rotation = self._rotation.including(turn, stretch.relative_std)

    def add(
        self,
        pose: SlamPose,
        fix: MapFix,
        speed: float,
        context: Context,
        *,
        fixes_have_jumped: bool,
    ) -> None:
        """Take a pose and the latest fix. Fixes that have jumped are for the bank to judge."""
        priors, fix_age = self._priors, pose.time - fix.time
        elapsed = (
            min(pose.time - self._last_time, priors.max_fix_age)
            if math.isfinite(self._last_time)
            else 0.0
        )
        self._last_time = pose.time
        variance = max(fix.variance, context.gnss_noise.total_variance) + pose.position_variance
        variance += self.frame.slam_x.variance
        tolerance = max(priors.place_sigmas * math.sqrt(variance), priors.min_place_tolerance)
        is_far_from_origin = math.hypot(pose.x, pose.y) > priors.confirming_lever * tolerance
        if fix_age > priors.max_fix_age:
            if not self.fault:
                self._add_credit(elapsed, context)
            return

        antenna = fix.antenna * cmath.rect(1.0, self.frame.slam_yaw.mean + pose.yaw)
        distance = abs(self.frame.to_map(pose) + antenna - fix.position)
        if distance < tolerance + speed * fix_age:
            self._dispute_time = max(
                min(self._dispute_time, priors.min_dispute_time) - elapsed, 0.0
            )
            if not self._dispute_time:
                self._distance = 0.0
                self._has_restarted = False
                self.has_agreed_far_from_origin |= is_far_from_origin
                self._add_credit(elapsed, context)
        elif not (fixes_have_jumped and self.is_confirmed and not self._distance):
            self._dispute_time += elapsed
            if self._dispute_time > max(self._credit, priors.min_dispute_time):
                self._distance = distance
                self._credit = 0.0

    def _add_credit(self, elapsed: float, context: Context) -> None:
        """Only driving shows that a localizer works."""
        if not context.stationary or context.wheels_timed_out:
            self._credit = min(self._credit + elapsed, context.parameters.recovery.patience)
