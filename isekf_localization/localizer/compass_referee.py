"""Recovery for the heading: settles a lasting quarrel between the compass and the estimate."""

from __future__ import annotations

import math

from isekf_localization.localizer.cloning import Cloneable
from isekf_localization.localizer.hypothesis import Record
from isekf_localization.localizer.pose_filter import COMPASS_BIAS, YAW, PoseFilter

FRESH = 1.5  # s


class CompassReferee(Cloneable):
    """Keeps the compass's latest reading, and its record against the leading hypothesis."""

    def __init__(self) -> None:
        self._record = Record()
        self._time, self._yaw, self._white = -math.inf, 0.0, 0.0
        self._course_at_dispute = 0.0

    def hear(self, time: float, yaw: float, white: float, agrees: bool, leader: PoseFilter) -> None:
        if not self._record.disputed:
            self._course_at_dispute = leader.course_confirmed
        self._record = self._record.after(agrees, time - self._time)
        self._time, self._yaw, self._white = time, yaw, white

    def settle(self, leader: PoseFilter) -> str | None:
        """Give in to a compass that has been rejected for too long, and say in what way."""
        record = self._record
        if record.disputed <= leader.patience(record.confirmed):
            return None
        self._record = Record(confirmed=record.disputed)
        # If the fixes bore out our course meanwhile, it is the compass that has shifted.
        borne_out = leader.course_confirmed - self._course_at_dispute > 0.1 * record.disputed
        shifted = borne_out and leader.record.agrees
        leader.adopt_compass(COMPASS_BIAS if shifted else YAW, self._yaw, self._white)
        return "compass offset" if shifted else "heading"

    def favours(self, turn: float, tolerance: float, leader: PoseFilter, time: float) -> bool:
        """Whether the compass contradicts `leader`, but would agree if that were turned."""
        return (
            time - self._time < FRESH
            and not self._record.agrees
            and abs(leader.compass_miss(self._yaw - turn)) < tolerance + math.sqrt(self._white)
        )

    def recalibrate(self, successor: PoseFilter, time: float) -> None:
        """Take the compass's bias from a filter that got its heading elsewhere."""
        if time - self._time < FRESH:
            successor.adopt_compass(COMPASS_BIAS, self._yaw, self._white)
            self._record = Record()
