"""Detects a driver that reports a positive speed while the robot reverses."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from isekf_localization.localizer.findings.segments import significant_distance
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Epoch, Finding

# m backwards between two epochs. Wheels that report this much evidently have a signed speed.
MIN_REVERSE_DISTANCE = 0.05
# Number of epochs that are examined before a possible reversal, and also after it.
HALF_WINDOW = 4
# Number of epochs in the window, which has the possible reversal in its middle.
WINDOW = 2 * HALF_WINDOW + 1
# s. A window that spans more has a gap in its fixes.
MAX_WINDOW_DURATION = 12.0
# Fraction of the window's highest speed. In a reversal, the speed falls below this.
STOP_SPEED_FRACTION = 0.4
# Factor within which the distances by the fixes and by odometry must agree.
DISTANCE_TOLERANCE = 1.6
# rad by which the turn of the fixes may differ from the odometry's turn plus 180°.
REVERSAL_ANGLE_TOLERANCE = 0.5
# rad. If odometry or compass turn more than this, the robot may really have turned round.
MAX_TURN_IN_REVERSAL = 1.0
# s of motion for which a reversal shows whether the speed has a sign.
EVIDENCE_LIFETIME = 300.0

UNSIGNED_SPEED = Finding(
    sensor="motion",
    kind="unsigned",
    text="the speed stays positive in reverse; make the driver report a negative speed there",
)


class UnsignedSpeedDetector:
    """The speed is unsigned if the fixes have lately shown a reversal, and the wheels have not."""

    def __init__(self) -> None:
        self._window: deque[Epoch] = deque(maxlen=WINDOW)
        # Values of `Epoch.moving_time`, so that no evidence expires while the robot stands.
        self._now = 0.0
        self._negative_speed_time = -math.inf
        self._unreported_reversal_time = -math.inf

    @property
    def speed_was_unsigned(self) -> bool:
        """Whether the latest reversal was unreported, however long ago that was."""
        return self._unreported_reversal_time > self._negative_speed_time

    @property
    def speed_is_unsigned(self) -> bool:
        return self.speed_was_unsigned and self._is_recent(self._unreported_reversal_time)

    def add(self, epoch: Epoch) -> None:
        self._now = epoch.moving_time
        if self._window:
            displacement = epoch.body_displacement - self._window[-1].body_displacement
            if displacement.real < -MIN_REVERSE_DISTANCE:
                self._negative_speed_time = self._now
        self._window.append(epoch)
        if self._is_recent(self._negative_speed_time) or not epoch.has_yaw_rate:
            return
        if len(self._window) == WINDOW and _is_unreported_reversal(self._window):
            self._unreported_reversal_time = self._now

    def _is_recent(self, moving_time: float) -> bool:
        return self._now - moving_time < EVIDENCE_LIFETIME


def _is_unreported_reversal(window: Sequence[Epoch]) -> bool:
    """Return whether the fixes turn back at a stop, while odometry and compass go straight on."""
    start = window[0]
    middle = window[HALF_WINDOW]
    end = window[-1]
    gnss_before = middle.fix - start.fix
    gnss_after = end.fix - middle.fix
    odometry_before = middle.odometry_antenna - start.odometry_antenna
    odometry_after = end.odometry_antenna - middle.odometry_antenna
    shortest = min(abs(gnss_before), abs(gnss_after), abs(odometry_before), abs(odometry_after))
    has_gap = end.time - start.time > MAX_WINDOW_DURATION
    if has_gap or shortest < significant_distance(middle):
        return False

    # The phase of a quotient of two displacements is the angle between them.
    odometry_turn = odometry_after / odometry_before
    reversal_error = cmath.phase(-gnss_after / gnss_before / odometry_turn)
    if abs(reversal_error) >= REVERSAL_ANGLE_TOLERANCE:
        return False
    odometry_goes_straight = abs(cmath.phase(odometry_turn)) < MAX_TURN_IN_REVERSAL
    compass_turned = abs(wrap(end.compass_yaw - start.compass_yaw)) > MAX_TURN_IN_REVERSAL
    return (
        odometry_goes_straight
        and not compass_turned
        and _nearly_stops(window)
        and _have_similar_length(gnss_before, odometry_before)
        and _have_similar_length(gnss_after, odometry_after)
    )


def _nearly_stops(window: Sequence[Epoch]) -> bool:
    steps = [abs(b.body_displacement - a.body_displacement) for a, b in pairwise(window)]
    return min(steps) < STOP_SPEED_FRACTION * max(steps)


def _have_similar_length(a: complex, b: complex) -> bool:
    return 1 / DISTANCE_TOLERANCE < abs(a / b) < DISTANCE_TOLERANCE
