"""Follows the links on /tf: how fast they move a sensor, and whether one was corrected."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.sensors import rotations
from isekf_localization.sensors.mounts import Mount

# s for which a link must have kept its value, so that a step is not part of a joint's motion.
MIN_REST_TIME = 2.0
# s. Readings that are closer give too noisy a velocity.
MIN_READING_INTERVAL = 0.04
# s. Readings that are further apart give no velocity.
MAX_READING_INTERVAL = 2.5
# Multiple of the interval between the readings, for which their velocity stays valid.
VALID_INTERVALS = 2.0
# s added to that, for the delay of /tf.
MAX_TF_DELAY = 0.2


class StepDetector:
    """Tells a fixed link that is published with a new value from a joint that moves.

    The fixed link rests, changes once, and has the new value in the next reading too.
    """

    def __init__(self, time: float, pose: Mount) -> None:
        self._pose = pose
        self._pose_since = time
        self._pose_before_step: Mount | None = None

    def add(self, time: float, pose: Mount) -> Mount | None:
        """Take a reading. If it confirms a step, return the pose before that step."""
        if pose != self._pose:
            has_rested = time - self._pose_since >= MIN_REST_TIME
            self._pose_before_step = self._pose if has_rested else None
            self._pose = pose
            self._pose_since = time
            return None
        if time == self._pose_since:  # a copy of the same reading
            return None
        before, self._pose_before_step = self._pose_before_step, None
        return before


class JointMotion(NamedTuple):
    """The motion of a sensor relative to the base, in the base's axes."""

    time: float  # s, the stamp of the latest reading
    mount: Mount  # at that time
    interval: float = 0.0  # s since the reading before
    velocity: complex = 0j  # m/s, forward + i·left
    yaw_rate: float = 0.0  # rad/s

    def updated(self, time: float, mount: Mount) -> JointMotion:
        """Return the mean motion from the latest reading to this one."""
        interval = time - self.time
        if abs(interval) < MIN_READING_INTERVAL:
            return self
        if not 0 < interval < MAX_READING_INTERVAL:
            return JointMotion(time=time, mount=mount)
        shift = complex(*mount.translation[:2]) - complex(*self.mount.translation[:2])
        turn = rotations.multiply(mount.rotation, rotations.inverse(self.mount.rotation))
        return JointMotion(
            time=time,
            mount=mount,
            interval=interval,
            velocity=shift / interval,
            yaw_rate=math.remainder(rotations.yaw_of(turn), math.tau) / interval,
        )

    def is_valid_at(self, time: float) -> bool:
        return abs(time - self.time) < VALID_INTERVALS * self.interval + MAX_TF_DELAY
