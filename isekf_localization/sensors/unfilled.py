"""Tells a field that a driver has left at the message's default from a measurement of that value.

A driver may start or stop filling a field at any time, so each verdict follows the latest messages.
"""

from __future__ import annotations

import math

from isekf_localization.sensors.rotations import NO_ROTATION, Quaternion

# Number of messages in a row that may have the default after a jump, and still count as measured.
MAX_DEFAULTS_AFTER_JUMP = 2
# rad. An orientation that comes to the default from further away has jumped.
MAX_ORIENTATION_STEP = 0.5
# m/s. A speed that comes to zero from more than this has jumped.
MAX_SPEED_STEP = 5.0

# s between two comparisons of the pose, while the twist is zero.
POSE_CHECK_INTERVAL = 1.0
# m. A pose that shifts further between two comparisons has moved.
MIN_POSE_SHIFT = 0.05
# rad. The same for its turn. The drift of a gyro within the pose stays below it.
MIN_POSE_TURN = 0.05
# Number of comparisons in a row that must show motion. A reset of the pose shows in only one.
MIN_MOVING_CHECKS = 2


class DefaultCheck:
    """A measured value passes through the default gradually. An unfilled one jumps there and stays.

    A value that has never been anything but the default is unfilled too.
    """

    def __init__(self, max_step: float) -> None:
        self._max_step = max_step
        self._defaults_allowed = 0.0

    def is_measured(self, distance: float) -> bool:
        """Take the distance of a value from the default, in the unit of `max_step`."""
        if distance > 0:
            is_near = distance <= self._max_step
            self._defaults_allowed = math.inf if is_near else MAX_DEFAULTS_AFTER_JUMP
            return True
        self._defaults_allowed -= 1
        return self._defaults_allowed >= 0


class OrientationCheck:
    """A `DefaultCheck` for a unit quaternion. It computes nothing until the default comes."""

    def __init__(self) -> None:
        self._check = DefaultCheck(max_step=MAX_ORIENTATION_STEP)
        self._previous: Quaternion | None = None  # None if it was the default or invalid

    def measured(self, orientation: Quaternion | None) -> Quaternion | None:
        """Return the orientation, or None if it is unfilled."""
        if orientation != NO_ROTATION:
            self._previous = orientation
            return orientation
        if self._previous:
            x, y, z, w = self._previous
            self._check.is_measured(2 * math.atan2(math.hypot(x, y, z), abs(w)))
            self._previous = None
        return orientation if self._check.is_measured(0.0) else None


class TwistCheck:
    """Decides whether an odometry's twist is filled.

    Any value other than zero shows that it is. A pose that keeps moving while the twist is zero
    shows that it is not.
    """

    def __init__(self) -> None:
        self.is_filled = False
        self.awaits_twist = True  # While this is False, `add_twist` would change nothing.
        self._check_time = math.nan  # of the latest comparison; NaN if a twist has come since
        self._position = 0j
        self._yaw = 0.0
        self._moving_checks = 0

    def add_twist(self) -> None:
        """Note a message whose twist is not zero."""
        self.is_filled = True
        self.awaits_twist = False
        self._check_time = math.nan

    def needs_pose(self, time: float) -> bool:
        """Return whether the pose of a message without a twist is to be compared or read."""
        return not (self.is_filled and 0 <= time - self._check_time < POSE_CHECK_INTERVAL)

    def add_pose(self, time: float, position: complex, yaw: float) -> None:
        """Take the pose of a message whose twist is zero."""
        shift = position - self._position
        has_shifted = math.hypot(shift.real, shift.imag) > MIN_POSE_SHIFT
        has_turned = math.cos(yaw - self._yaw) < math.cos(MIN_POSE_TURN)
        if time > self._check_time and (has_shifted or has_turned):
            self._moving_checks += 1
        else:
            self._moving_checks = 0
        if self._moving_checks >= MIN_MOVING_CHECKS:
            self.is_filled = False
        self.awaits_twist = True
        self._check_time = time
        self._position = position
        self._yaw = yaw
