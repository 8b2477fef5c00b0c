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

from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.measurements import wrap

from ...model import state
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.measurement import AXES, Linearization
from ...model.modes import ModeStack
from ...model.state import planar
from ...significance import is_significant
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


def correct_yaw(hypothesis: Hypothesis, yaw: float, variance: float, context: Context) -> None:
    """Update with the pose's yaw, which scores no hypothesis and is not saturated.

    A large innovation is a swerve if no wheels deny that, and else a turn of the SLAM frame.
    """
    belief, priors = hypothesis.belief, context.priors.slam
    C = np.zeros(len(belief.x))
    C[state.YAW] = 1.0
    C[state.SLAM_FRAME_YAW] = C[state.SLAM_MOUNT_YAW] = -1.0
    innovation = wrap(yaw - float(C @ belief.x))

    may_swerve = not hypothesis.modes.uses_wheel_speed
    if may_swerve and is_significant(innovation, C @ belief.P @ C + variance):
        belief.add_variance(state.YAW_RATE_ERROR, priors.swerve_variance)
        belief.add_variance(state.YAW, priors.swerve_variance * priors.update_period**2)
    has_jumped = innovation**2 > priors.yaw_jump_variance_ratio * (C @ belief.P @ C + variance)
    if has_jumped or hypothesis.modes.slam is SlamMode.WANDERING:
        jump_variance = context.priors.faults.jump_variance_factor * innovation**2
        belief.add_variance(state.SLAM_FRAME_YAW, jump_variance)
    belief.measure_sum(C, innovation, variance)
