"""Starts the bank from what an earlier run has learned."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

from isekf_localization.localizer.integrity.protection import Protection
from isekf_localization.localizer.integrity.receiver_history import ReceiverHistory
from isekf_localization.localizer.measurements import Pose, composed, wrap
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Gaussian

from .bank.bank import Bank
from .frame_memory import FrameMemory
from .model import state
from .model.belief import Belief
from .model.calibration import calibration_variances
from .model.context import Context
from .odometry.integrator import OdometryIntegrator
from .priors import Priors
from .significance import SIGNIFICANT_SIGMAS, is_significant
from .slam_frame import NamedFrame, SlamFrame

# The calibration states that outlast a restart, by their names in the state file.
SAVED_STATES = {
    "wheel_scale": state.WHEEL_SCALE,
    "turn_scale": state.TURN_SCALE,
    "yaw_rate_bias": state.YAW_RATE_BIAS,
    "compass_bias": state.COMPASS_BIAS,
    "lag": state.GNSS_LAG,
}
SLAM_FRAME_NAMES = SlamFrame._fields


class WarmStart(NamedTuple):
    calibration: Mapping[str, Gaussian] = {}  # by the names in `SAVED_STATES` and of the SLAM frame
    parked: Pose | None = None  # where the robot stood, which is the odometry's origin
    slam_frame_id: str = ""  # of the poses whose frame is in `calibration`
    receiver: ReceiverHistory = ReceiverHistory()

    def protection(self, priors: Priors) -> Protection:
        """Return the first memory of the protection levels."""
        return Protection(
            priors=priors.protection, factors=priors.level_factors, receiver=self.receiver
        )

    def restore_calibration(self, belief: Belief, priors: Priors) -> None:
        """Put the saved values into a first belief. The compass takes its bias when it reports."""
        for name, index in SAVED_STATES.items():
            initial_variance = belief.variance(index)
            if name in self.calibration and initial_variance and index != state.COMPASS_BIAS:
                mean, variance = _aged(self.calibration[name], initial_variance, priors)
                belief.reset(index, mean=mean, variance=variance)

    def compass_bias(self, parameters: Parameters, priors: Priors) -> Gaussian:
        """Return the saved compass bias, or else its initial prior."""
        initial_variance = calibration_variances(parameters, priors).item(state.COMPASS_BIAS)
        saved = self.calibration.get("compass_bias")
        # A bias far beyond its prior may be that of an IMU which counts from power-on.
        if saved is None or saved.mean**2 >= SIGNIFICANT_SIGMAS**2 * initial_variance:
            return Gaussian(mean=0.0, variance=initial_variance)
        return _aged(saved, initial_variance, priors)

    def slam_frames(self, parameters: Parameters) -> FrameMemory:
        """Return the configured place of the SLAM frame, or else the saved one."""
        slam = parameters.slam
        if not math.isnan(slam.frame_x):
            frame = SlamFrame.exact(x=slam.frame_x, y=slam.frame_y, yaw=slam.frame_yaw)
            return FrameMemory(configured=NamedFrame(frame))
        if all(name in self.calibration for name in SLAM_FRAME_NAMES):
            frame = SlamFrame._make(self.calibration[name] for name in SLAM_FRAME_NAMES)
            return FrameMemory(remembered=(NamedFrame(frame, self.slam_frame_id),))
        return FrameMemory()

    def dead_reckoned_pose(self, odometry: OdometryIntegrator, priors: Priors) -> Pose | None:
        """Return the saved pose, continued by the odometry."""
        parked, errors = self.parked, priors.estimator
        if parked is None:
            return None
        parked_pose = complex(parked.x, parked.y), parked.yaw
        position, yaw = composed(parked_pose, (odometry.position, odometry.yaw))
        return Pose(
            time=odometry.time,
            x=position.real,
            y=position.imag,
            yaw=yaw,
            position_variance=(
                parked.position_variance + (errors.position_std_before_fix * odometry.distance) ** 2
            ),
            yaw_variance=(
                parked.yaw_variance
                + errors.parked_yaw_std**2
                + (errors.yaw_std_before_fix * odometry.distance) ** 2
            ),
        )

    def restore_heading(
        self,
        bank: Bank,
        fix: complex,
        odometry: OdometryIntegrator,
        context: Context,
    ) -> bool:
        """Take the saved heading, and return true, if the first fix shows the robot unmoved.

        No fix can show a turn on the spot, so alternative hypotheses allow for one. A compass
        with a saved bias does show it, and is left to give the heading.
        """
        has_calibrated_compass = self.compass_bias(context.parameters, context.priors).mean != 0
        if has_calibrated_compass:
            return False
        heading = self._heading_if_not_moved(fix, odometry, context)
        if heading is None:
            return False
        best = bank.editable()[0]
        best.belief.reset(state.YAW, mean=heading.mean, variance=heading.variance)
        bank.add_other_quadrants(context)
        return True

    def _heading_if_not_moved(
        self, fix: complex, odometry: OdometryIntegrator, context: Context
    ) -> Gaussian | None:
        pose = self.dead_reckoned_pose(odometry, context.priors)
        if pose is None:
            return None
        innovation = fix - complex(pose.x, pose.y) - context.antenna * cmath.rect(1.0, pose.yaw)
        if is_significant(innovation, pose.position_variance + context.gnss_fault_variance):
            return None
        return Gaussian(mean=pose.yaw, variance=pose.yaw_variance)


COLD = WarmStart()


def lasting_calibration(
    belief: Belief, *, turn_is_from_gyro: bool, has_compass: bool
) -> dict[str, Gaussian]:
    """Return the calibration that will still hold after a restart. That of a gyro will not."""
    omitted = set()
    if turn_is_from_gyro:
        omitted |= {state.YAW_RATE_BIAS, state.TURN_SCALE}
    if not has_compass:
        omitted.add(state.COMPASS_BIAS)
    calibration = {}
    for name, index in SAVED_STATES.items():
        mean = belief.scalar(index)
        if index not in omitted and math.isfinite(mean):
            mean = wrap(mean) if index == state.COMPASS_BIAS else mean
            calibration[name] = Gaussian(mean=mean, variance=belief.variance(index))
    return calibration


def _aged(saved: Gaussian, initial_variance: float, priors: Priors) -> Gaussian:
    """Widen a saved value, since tyres cool and loads change while the robot is off."""
    variance = saved.variance + priors.estimator.restored_variance_share * initial_variance
    return Gaussian(mean=saved.mean, variance=min(variance, initial_variance))
