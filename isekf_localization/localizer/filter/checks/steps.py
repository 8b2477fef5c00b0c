"""Checks each step of a pose: whether it is a jump, a dead stop, or longer than the wheels'."""

from __future__ import annotations

import math

from isekf_localization.localizer.measurements import SlamPose
from isekf_localization.localizer.results import Finding

from ..cloning import Cloneable
from ..odometry.integrator import OdometryIntegrator
from ..priors import Priors

STUCK = Finding(
    "slam",
    "stuck",
    "the pose stays the same while the robot moves; check that SLAM is still tracking",
)
_JUMPING = Finding(
    "slam", "jumps", "the pose keeps jumping; check that the localizer has converged in its map"
)


class StepCheck(Cloneable):
    def __init__(self, priors: Priors) -> None:
        self._priors = priors.checks
        self._max_acceleration = priors.gnss.max_acceleration
        self.has_jumped = False  # in the latest step
        self.velocity = 0j  # m/s in the pose's frame, over the latest step that was no jump
        self._is_stuck = False
        self._jump_times: tuple[float, ...] = ()
        self._last: SlamPose | None = None
        self._odometry_position = 0j  # at that pose
        self._odometry_yaw = 0.0
        # m by which the poses have lately moved further than the wheels, and less far. Each is a
        # cumulative sum (CUSUM) of what exceeds the tolerance.
        self._excess = self._shortfall = 0.0

    @property
    def disputed_distance(self) -> float:
        """The metres by which either the wheels have slipped, or the poses are wrong."""
        return max(self._excess, self._shortfall)

    @property
    def fault(self) -> Finding | None:
        if self._is_stuck:
            return STUCK
        return _JUMPING if len(self._jump_times) >= self._priors.max_jumps else None

    def settle_dispute(self) -> None:
        """Call this while good fixes show where the robot is."""
        self._excess = self._shortfall = 0.0

    def add(self, pose: SlamPose, odometry: OdometryIntegrator, wheel_scale: float) -> None:
        """`wheel_scale` is the usual ratio of the pose's distance to the wheels'."""
        last, self._last = self._last, pose
        by_wheels = wheel_scale * abs(odometry.position - self._odometry_position)
        turn = odometry.yaw - self._odometry_yaw
        self._odometry_position, self._odometry_yaw = odometry.position, odometry.yaw
        self.has_jumped = False
        if last is None or pose.time - last.time > self._priors.max_sample_gap:
            return

        priors, interval = self._priors, pose.time - last.time
        step = complex(pose.x - last.x, pose.y - last.y)
        reach = self._max_acceleration * interval**2
        if odometry.wheels_timed_out:
            miss = abs(step - self.velocity * interval) - reach
            was_moving = abs(self.velocity) > priors.min_moving_speed
            self._is_stuck = not step and (self._is_stuck or was_moving)
        else:
            miss = abs(step) - priors.max_step_ratio * by_wheels
            self._is_stuck = False
        self.has_jumped = miss > priors.min_jump + math.sqrt(pose.position_variance)
        recent = (time for time in self._jump_times if pose.time - time < priors.jump_memory)
        self._jump_times = (*recent, pose.time) if self.has_jumped else tuple(recent)
        if self.has_jumped:
            # Only the same velocity twice shows that this was no jump.
            self.velocity += min(reach / interval / abs(step / interval - self.velocity), 1.0) * (
                step / interval - self.velocity
            )
            return
        self.velocity = step / interval
        if not odometry.wheels_timed_out:
            self._add_to_dispute(abs(step), by_wheels, turn, interval)

    def _add_to_dispute(self, by_pose: float, by_wheels: float, turn: float, time: float) -> None:
        priors = self._priors
        tolerance = priors.slip_tolerance * by_wheels + priors.turn_lever * abs(turn)
        tolerance += priors.pose_jitter * time
        kept = math.exp(-time / priors.dispute_time)
        self._excess = max(kept * self._excess + by_pose - by_wheels - tolerance, 0.0)
        self._shortfall = max(kept * self._shortfall + by_wheels - by_pose - tolerance, 0.0)
