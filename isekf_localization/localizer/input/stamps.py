"""Decides when a message was measured, given its stamp and when it arrived."""

from __future__ import annotations

import math

from isekf_localization.localizer.input.tally import Tally

MAX_LEAD = 0.5  # s that a stamp may be ahead of the clock
OTHER_CLOCK_AFTER = 0.9  # s of impossible stamps; a backlog drains faster than that
RECENT = 10.0  # s over which a stream is judged, and for which it must behave to be believed again
MOST_IMPOSSIBLE, FEW = 0.1, 3  # a share of the recent stamps, and a count; less are strays
STEADY = 0.5  # s within which the ages of a mended clock's stamps stay
DISTINCT = 0.15  # s over which a stamp is held; a second publisher's copy comes sooner

Sample = tuple[object, ...]  # a measurement; its values follow its time


class Stamps:
    """One sensor's stamps, judged as a stream. If they are of no use, arrival times stand in."""

    def __init__(self, tally: Tally, max_age: float) -> None:
        self._tally, self._max_age = tally, max_age
        self._verdict = ""  # why the stream's stamps are not believed
        self._good_since, self._good_age = math.inf, 0.0
        self._off_since = self._off_until = -math.inf  # the latest run of impossible stamps
        self._off = self._heard = 0  # since its start
        self._held: tuple[float, float, Sample] = math.nan, 0.0, ()  # stamp, arrival and sample
        self._repeats = 0

    def time(self, stamp: float, received: float, sample: Sample = ()) -> float | None:
        """Return None for a stray stamp. `sample` tells a repeated message from a held stamp."""
        age = received - stamp
        if math.isnan(stamp):  # a message type without a header
            return received
        if not stamp and not -MAX_LEAD <= age < MAX_LEAD:
            self._tally.repaired["zero stamp"] += 1
            return received
        self._heard += 1
        if not (possible := -MAX_LEAD <= age <= self._max_age):
            self._note_impossible(age, received)
        elif stamp == self._held[0]:
            self._note_repeat(received, sample)
        else:
            self._held, self._repeats = (stamp, received, sample), 0
        if self._verdict and not (possible and self._has_mended(age, received)):
            self._tally.repaired[self._verdict] += 1
            return received
        if possible:
            return stamp
        self._tally.dropped["too late" if age > 0 else "from the future"] += 1
        return None

    def _note_impossible(self, age: float, received: float) -> None:
        self._tally.clock_offset, self._good_since = -age, math.inf
        if received - self._off_until > RECENT or self._off < MOST_IMPOSSIBLE * (self._heard - 1):
            self._off_since, self._off, self._heard = received, 0, 1
        self._off, self._off_until = self._off + 1, received
        unbroken = self._off == self._heard
        if received - self._off_since >= OTHER_CLOCK_AFTER and (unbroken or self._off >= FEW):
            self._verdict = "other clock"

    def _note_repeat(self, received: float, sample: Sample) -> None:
        _, first, held = self._held
        self._repeats += sample[1:3] != held[1:3] or self._verdict == "coarse stamps"
        if self._repeats >= FEW and received - first > DISTINCT:
            self._verdict, self._good_since = "coarse stamps", math.inf

    def _has_mended(self, age: float, received: float) -> bool:
        if self._good_since == math.inf or abs(age - self._good_age) > STEADY:
            self._good_since, self._good_age = received, age
        if received - self._good_since > RECENT:
            self._verdict = ""
        return not self._verdict
