"""What is known about the map that the SLAM poses are in at present."""

from __future__ import annotations

import math

from isekf_localization.localizer.measurements import Pose, SlamPose

from .checks.place_check import PlaceCheck
from .cloning import Cloneable
from .frame_memory import FrameMemory
from .priors import Priors
from .slam_frame import NamedFrame, SlamFrame
from .sources.slam.noise import DriftFit


class SlamMap(Cloneable):
    """Its frame is *known* if it is declared or remembered, and is then checked against the fixes.

    Any other frame is learned: it is tied to the estimate, and its drift is measured.
    """

    parts = ("place_check",)

    def __init__(self, declared_source: str, frames: FrameMemory, priors: Priors) -> None:
        """`declared_source` is the parameter `slam.source`."""
        self._declared_source = declared_source
        self._frames = frames
        self._priors, self._check_priors = priors.slam, priors.checks
        self._forget()

    def _forget(self) -> None:
        self.place_check: PlaceCheck | None = None  # of the frame, if that is known
        self.drift_fit = DriftFit()
        is_declared_map = self._declared_source == "fixed_map"
        self.drift = 0.0 if is_declared_map else self._priors.odometry_drift  # m² per metre
        self.bias_variance = math.inf  # m², of the fixes from which the frame was learned
        # The frame as the fixes last confirmed it. A later jump of the poses does not move this.
        self.confirmed_frame: SlamFrame | None = None

    @property
    def known_frame(self) -> SlamFrame | None:
        return self.place_check.frame if self.place_check else None

    @property
    def is_declared(self) -> bool:
        """Whether the user has said what the poses are, or their frame is known."""
        return self._declared_source != "auto" or self.place_check is not None

    @property
    def is_fixed(self) -> bool:
        """Whether the poses are from a localizer in a fixed map, and not from an odometry."""
        drifts_little = self.drift < self._priors.max_fixed_map_drift
        return drifts_little and self._declared_source != "odometry"

    @property
    def cannot_move(self) -> bool:
        """Whether a jump of the poses is the localizer's, and never a move of their frame."""
        return self.is_declared and self.is_fixed

    def lasting_frame(self, frame_id: str) -> NamedFrame | None:
        """Return the frame to save. That of an odometry will be another after a restart."""
        if self.confirmed_frame and self.is_fixed:
            return NamedFrame(self.confirmed_frame, frame_id)
        return next(iter(self._frames.remembered), None)

    def declared_frame(self, pose: SlamPose) -> SlamFrame | None:
        """Return the frame that the message or the parameters say the pose is in."""
        self._frames = self._frames.bound_to(pose)
        return self._frames.declared_frame(pose)

    @property
    def can_recognise(self) -> bool:
        return bool(self._frames.remembered) and self._declared_source != "odometry"

    def look_up(self, pose: SlamPose, robot: Pose | None) -> None:
        """Look for the frame of a pose among the known ones. `robot` is the estimate, if any."""
        known = self.declared_frame(pose)
        if not known and self.can_recognise:
            known = self._frames.recognised_frame(pose, robot, self._priors)
        if not known:
            self.place_check = None
        elif known != self.known_frame:
            self.place_check = PlaceCheck(known, self._check_priors)

    def note_tie(self, fix_bias_variance: float) -> None:
        """Call this when the frame has been tied to the estimate."""
        if known := self.known_frame:
            self.bias_variance = known.slam_x.variance
            self.drift = self._priors.odometry_drift if self._declared_source == "odometry" else 0.0
        else:
            self.bias_variance = fix_bias_variance

    def add_pair(self, pose: SlamPose, base: complex, variance: float) -> None:
        """Take a pose, and where a good fix of that variance puts the base at that time."""
        self.drift_fit = self.drift_fit.including(pose, base, variance, self._priors)
        if not (self.place_check or self._declared_source == "fixed_map"):
            self.drift = self.drift_fit.drift(self._priors)

    def leave(self, last_pose: SlamPose, *, keeps_check: bool) -> None:
        """Start afresh, and remember the frame if it is that of a fixed map."""
        place_check = self.place_check
        if self.confirmed_frame and self.is_fixed and not self._frames.declared_frame(last_pose):
            if place_check:
                self._frames = self._frames.without(place_check.frame)
            latest = NamedFrame(self.confirmed_frame, last_pose.frame_id)
            self._frames = self._frames.including(latest)
        self._forget()
        if keeps_check:
            self.place_check = place_check

    def forget_if_contradicted(self, pose: SlamPose) -> None:
        """A remembered frame that the fixes contradict will be learned again."""
        place_check = self.place_check
        if place_check and place_check.fault and not self._frames.declared_frame(pose):
            self._frames = self._frames.without(place_check.frame)
            self._forget()
