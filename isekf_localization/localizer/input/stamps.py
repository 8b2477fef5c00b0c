"""Decides when a message was measured, given its stamp and when it arrived."""

from __future__ import annotations

import math

from isekf_localization.localizer.input.tally import Tally

MAX_LEAD = 0.5  # s that a stamp may be ahead of the clock
OTHER_CLOCK_AFTER = 0.9  # s of nothing but impossible stamps; a backlog drains faster than that


class Stamps:
    """One sensor's stamps. A stray one is dropped; if all are off, arrival times stand in."""

    def __init__(self, tally: Tally, max_age: float) -> None:
        self._tally = tally
        self._max_age = max_age
        self._off_since = math.inf

    def time(self, stamp: float, received: float) -> float | None:
        age = received - stamp
        if -MAX_LEAD <= age <= self._max_age and (stamp or age < MAX_LEAD):
            self._off_since = math.inf
            return stamp
        if math.isnan(stamp):  # a message type without a header
            return received
        if not stamp:
            self._tally.repaired["zero stamp"] += 1
            return received
        self._tally.clock_offset = -age
        self._off_since = min(self._off_since, received)
        if received - self._off_since >= OTHER_CLOCK_AFTER:
            self._tally.repaired["other clock"] += 1
            return received
        self._tally.dropped["too late" if age > 0 else "from the future"] += 1
        return None
