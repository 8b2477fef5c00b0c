"""Where the frame of the SLAM poses lies in the map."""

from __future__ import annotations

import cmath
from typing import NamedTuple

from isekf_localization.localizer.measurements import Pose, SlamPose, wrap
from isekf_localization.localizer.results import Gaussian

from .significance import is_significant
from .sources.slam.priors import SlamPriors


class SlamFrame(NamedTuple):
    """The state file stores it under these field names."""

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

    def puts(self, pose: SlamPose, robot: Pose, priors: SlamPriors) -> bool:
        """Return whether it puts this pose where the robot is otherwise known to be."""
        shift = self.to_map(pose) - complex(robot.x, robot.y)
        variance = robot.position_variance + pose.position_variance + self.slam_x.variance
        turn = wrap(self.slam_yaw.mean + pose.yaw - robot.yaw)
        yaw_variance = robot.yaw_variance + pose.yaw_variance + self.slam_yaw.variance
        return not (
            is_significant(
                shift, priors.recognition_inflation * variance + priors.recognition_std**2
            )
            or is_significant(turn, yaw_variance + priors.recognition_yaw_std**2)
        )


class NamedFrame(NamedTuple):
    """The frame of a fixed map, and the frame id of its poses. An empty id fits any."""

    frame: SlamFrame
    frame_id: str = ""
