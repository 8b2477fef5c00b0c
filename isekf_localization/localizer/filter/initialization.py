"""Makes the first hypothesis, and restarts the bank at a pose that the user gives."""

from __future__ import annotations

import numpy as np

from isekf_localization.localizer.measurements import Pose
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from .bank.bank import Bank
from .model import state
from .model.belief import Belief
from .model.context import Context
from .model.hypothesis import Hypothesis
from .sources.compass import transitions as compass
from .sources.gnss import transitions as gnss
from .sources.slam.record import SlamMode
from .sources.wheels import transitions as wheels


def first_hypothesis(
    position: complex, variance: float, gnss_lag: float, context: Context
) -> Hypothesis:
    """Return a hypothesis at this position, with an unknown heading and a nominal calibration."""
    belief = Belief(np.zeros(state.SIZE), np.diag(context.calibration_variances))
    belief.set_mean(state.WHEEL_SCALE, 1.0)
    belief.set_mean(state.TURN_SCALE, 1.0)
    belief.set_mean(state.GYRO_SCALE, 1.0)
    belief.set_mean(state.GNSS_LAG, gnss_lag)
    belief.reset(state.POSITION, mean=position, variance=variance)
    belief.reset(state.YAW, variance=UNKNOWN_YAW_VARIANCE)
    belief.reset(state.GNSS_DRIFT, variance=context.gnss_noise.drift_variance)
    belief.reset(state.COMPASS_DRIFT, variance=context.compass_noise.drift_variance)
    first = Hypothesis.initial(belief, context)
    if context.wheels_timed_out:
        first = wheels.TIME_OUT.apply(first, context)
        first.belief.add_variance(state.VELOCITY, context.priors.wheels.unknown_velocity_std**2)
    return first


def restart_at_pose(bank: Bank, pose: Pose, context: Context) -> None:
    """Go on from the user's pose with no faults. Only what was learned about the robot is kept."""
    wheel_transition = wheels.TIME_OUT if context.wheels_timed_out else wheels.RESUME
    hypothesis = bank.best
    for transition in (wheel_transition, gnss.CLEAR, compass.CLEAR):
        hypothesis = transition.apply(hypothesis, context)
    # The next SLAM pose ties its frame to the map again.
    hypothesis.modes = hypothesis.modes.with_modes(SlamMode.ABSENT)

    belief = hypothesis.belief
    belief.reset(state.POSITION, mean=complex(pose.x, pose.y), variance=pose.position_variance)
    belief.reset(state.YAW, mean=pose.yaw, variance=pose.yaw_variance)
    belief.add_lever_arm(state.POSITION, context.antenna)
    belief.reset(state.GNSS_DRIFT, variance=context.gnss_noise.drift_variance)
    hypothesis.forget_samples(context.parameters)
    bank.restart(hypothesis)
