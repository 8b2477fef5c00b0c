"""Knows the frames of the fixed maps, and finds the one that a pose is in."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import Pose, SlamPose

from .slam_frame import NamedFrame, SlamFrame
from .sources.slam.priors import SlamPriors

THE_MAP = SlamFrame.exact(x=0.0, y=0.0, yaw=0.0)
MAX_REMEMBERED = 16  # frames


class FrameMemory(NamedTuple):
    configured: NamedFrame | None = None  # by `slam.frame_*`
    remembered: tuple[NamedFrame, ...] = ()  # learned in this run or saved; the latest is first

    def bound_to(self, pose: SlamPose) -> FrameMemory:
        """The configured frame is that of the first poses. Another frame id is another map."""
        if self.configured and not (self.configured.frame_id or pose.in_map):
            return self._replace(configured=self.configured._replace(frame_id=pose.frame_id))
        return self

    def declared_frame(self, pose: SlamPose) -> SlamFrame | None:
        """Return the frame that the message or the parameters say the pose is in."""
        configured = self.configured
        if configured and configured.frame_id in ("", pose.frame_id):
            return configured.frame
        return THE_MAP if pose.in_map else None

    def recognised_frame(
        self, pose: SlamPose, robot: Pose | None, priors: SlamPriors
    ) -> SlamFrame | None:
        """Return a remembered frame that puts the pose where the robot is, if that is known.

        If not, a pose at its frame's origin is not trusted, as an odometry restarts there.
        """
        for frame, frame_id in self.remembered:
            if frame_id not in ("", pose.frame_id):
                continue
            if robot:
                if frame.puts(pose, robot, priors):
                    return frame
            elif math.hypot(pose.x, pose.y) > priors.restart_radius:
                return frame
        return None

    def including(self, latest: NamedFrame) -> FrameMemory:
        return self._replace(remembered=(latest, *self.remembered)[:MAX_REMEMBERED])

    def without(self, frame: SlamFrame) -> FrameMemory:
        return self._replace(remembered=tuple(n for n in self.remembered if n.frame != frame))
