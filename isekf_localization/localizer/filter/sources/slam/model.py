"""The measurement and process equations of the SLAM pose.

The state holds the point in the map where the latest pose lies, and the yaw of the SLAM frame.
Each pose moves that point, and the robot must then be there:

    point    ← point + R(frame yaw)·(displacement in the SLAM frame)
    position = point + offset + R(yaw)·antenna
    pose yaw = yaw - frame yaw - mount yaw

So the distance from the frame's origin does not magnify an error of its yaw, and a jump of the
pose is an offset of that one point.
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.measurements import SlamPose, wrap
from isekf_localization.localizer.results import Gaussian

from ...model import state
from ...model.belief import Belief
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.measurement import AXES, Linearization
from ...model.modes import ModeStack
from ...model.state import planar
from ...significance import is_significant
from ...slam_frame import SlamFrame
from ..wheels.noise import acceleration_noise
from .record import SlamMode


class PositionModel(NamedTuple):
    """The pose has already moved the point, so the base must be at point + offset."""

    antenna: complex  # m from the base, in the robot's axes

    def linearize(self, x: Array, stack: ModeStack) -> Linearization:
        C = np.zeros(x.shape, dtype=complex)
        C[:, state.POSITION] = AXES
        C[:, state.SLAM_POINT] = C[:, state.SLAM_OFFSET] = -AXES
        lever_arm = self.antenna * np.exp(1j * x[:, state.YAW])
        C[:, state.YAW] = -1j * lever_arm
        by_slam = planar(x, state.SLAM_POINT) + planar(x, state.SLAM_OFFSET) + lever_arm
        return Linearization.of_vector(by_slam - planar(x, state.POSITION), C)


def initialize(
    belief: Belief, pose: SlamPose, known: SlamFrame | None, variance: float, context: Context
) -> None:
    """Give the pose's states their first values: by a known frame, or else by the estimate."""
    priors = context.priors.slam
    belief.reset(state.SLAM_OFFSET)
    belief.reset(state.SLAM_MOUNT_YAW, variance=priors.mount_yaw_std**2)
    if known:
        yaw = known.slam_yaw
        belief.reset(state.SLAM_POINT, mean=known.to_map(pose), variance=known.slam_x.variance)
        belief.reset(state.SLAM_FRAME_YAW, mean=yaw.mean, variance=yaw.variance)
        return
    # point = base + noise, and frame yaw = yaw - mount yaw - pose yaw + noise
    belief.reset(state.SLAM_POINT, variance=variance)
    belief.reset(state.SLAM_FRAME_YAW, mean=-pose.yaw, variance=priors.min_yaw_std**2)
    belief.add_state(state.SLAM_POINT, state.POSITION)
    belief.add_lever_arm(state.SLAM_POINT, -context.antenna)
    belief.add_state(state.SLAM_FRAME_YAW, state.YAW)
    belief.add_state(state.SLAM_FRAME_YAW, state.SLAM_MOUNT_YAW, -1.0)


def frame_of(belief: Belief, pose: SlamPose, min_variance: float) -> SlamFrame:
    """Return the frame that puts the latest pose at the point."""
    yaw = belief.scalar(state.SLAM_FRAME_YAW)
    origin = belief.vector(state.SLAM_POINT) - complex(pose.x, pose.y) * cmath.rect(1.0, yaw)
    variance = max(belief.variance(state.SLAM_POINT), min_variance)
    return SlamFrame(
        slam_x=Gaussian(mean=origin.real, variance=variance),
        slam_y=Gaussian(mean=origin.imag, variance=variance),
        slam_yaw=Gaussian(mean=yaw, variance=belief.variance(state.SLAM_FRAME_YAW)),
    )


def predict(
    hypothesis: Hypothesis, displacement: complex, interval: float, drift: float, context: Context
) -> None:
    """Move the point by a displacement in the SLAM frame, whose drift is in m² per metre."""
    belief = hypothesis.belief
    belief.add_turned(state.SLAM_POINT, displacement, state.SLAM_FRAME_YAW)
    yaw_drift = context.priors.slam.yaw_drift_ratio * drift
    belief.add_variance(state.SLAM_POINT, drift * abs(displacement))
    belief.add_variance(state.SLAM_FRAME_YAW, yaw_drift * abs(displacement))

    if hypothesis.modes.slam is SlamMode.WANDERING:
        # The rate changes as fast as a robot's velocity can, so that both fit alike.
        rate = abs(belief.vector(state.SLAM_OFFSET_RATE))
        noise = acceleration_noise(rate, hypothesis.wheels.top_speed, context.priors.wheels)
        belief.add_variance(state.SLAM_OFFSET_RATE, noise * interval)
        belief.add_state(state.SLAM_OFFSET, state.SLAM_OFFSET_RATE, interval)


def correct_yaw(
    hypothesis: Hypothesis, yaw: float, variance: float, context: Context, *, accepts_jump: bool
) -> bool:
    """Update with the pose's yaw, which scores no hypothesis. Return whether it was used.

    A large innovation is a swerve if no wheels deny that, and else a turn of the SLAM frame. A
    known frame cannot turn. There it is an outlier, or with `accepts_jump` a correction of the yaw.
    """
    belief, priors = hypothesis.belief, context.priors.slam
    if context.pose_frame_is_known and hypothesis.modes.slam is not SlamMode.HEALTHY:
        return True
    C = np.zeros(len(belief.x))
    C[state.YAW] = 1.0
    C[state.SLAM_FRAME_YAW] = C[state.SLAM_MOUNT_YAW] = -1.0
    innovation = wrap(yaw - float(C @ belief.x))

    may_swerve = not hypothesis.modes.uses_wheel_speed
    if may_swerve and is_significant(innovation, C @ belief.P @ C + variance):
        belief.add_variance(state.YAW_RATE_ERROR, priors.swerve_variance)
        belief.add_variance(state.YAW, priors.swerve_variance * priors.update_period**2)
    has_jumped = innovation**2 > priors.yaw_jump_variance_ratio * (C @ belief.P @ C + variance)
    if has_jumped and context.pose_frame_is_known and not accepts_jump:
        return False
    if has_jumped or hypothesis.modes.slam is SlamMode.WANDERING:
        turned = state.YAW if context.pose_frame_is_known else state.SLAM_FRAME_YAW
        belief.add_variance(turned, context.priors.faults.jump_variance_factor * innovation**2)
    belief.measure_sum(C, innovation, variance)
    return True
