"""Decides when a message was measured, from its stamp and its receive time."""

from __future__ import annotations

import math
from enum import Enum

from isekf_localization.localizer.input.tally import Tally

# s by which a plausible stamp may be ahead of the clock.
MAX_STAMP_LEAD = 0.5
# s. A stamp of zero is a real time only if the clock is this near zero, as in a new simulation.
ZERO_STAMP_TOLERANCE = 0.5
# s. Implausible stamps over this long show another clock. A backlog of messages drains sooner.
OTHER_CLOCK_TIME = 0.9
# Number of implausible stamps needed for that, if there are plausible stamps between them.
MIN_IMPLAUSIBLE_COUNT = 3
# Fraction of the stamps. An episode of implausible stamps ends when they become rarer than this.
MIN_IMPLAUSIBLE_FRACTION = 0.1
# s without an implausible stamp, after which an episode also ends.
EPISODE_TIMEOUT = 10.0
# Number of further samples with the same stamp that show coarse stamps.
MIN_REPEAT_COUNT = 3
# s that those samples must span. The copy from a second publisher arrives sooner.
MIN_REPEAT_TIME = 0.15
# s for which the stamps must be plausible and steady before a fault is cleared.
FAULT_CLEAR_TIME = 10.0
# s by which the age of steady stamps may vary.
MAX_AGE_VARIATION = 0.5

Sample = tuple[object, ...]  # a measurement of any type
_FIRST_VALUES = slice(1, 3)  # the two fields after the time; enough to tell two samples apart


class StampFault(Enum):
    """Why a sensor's stamps are not used. The values are keys of `Tally.repaired`."""

    OTHER_CLOCK = "other clock"  # the sensor's clock is not synchronised with ours
    COARSE = "coarse stamps"  # different samples share a stamp, as with whole seconds


class StampMonitor:
    """Monitors the stamps of one sensor. While they are faulty, the receive times are used.

    A stamp is plausible if its age on arrival is between `-MAX_STAMP_LEAD` and `max_age`.
    """

    def __init__(self, tally: Tally, max_age: float) -> None:
        self.ignored_age = 0.0  # s, of the stamps while they are taken for another clock's
        self._tally = tally
        self._max_age = max_age
        self._fault: StampFault | None = None
        # The present run of plausible stamps of steady age, which can clear a fault.
        self._steady_since = math.inf
        self._steady_age = 0.0
        # The latest episode of implausible stamps.
        self._episode_start = -math.inf
        self._episode_end = -math.inf
        self._episode_implausible_count = 0
        self._episode_total_count = 0
        # The first message that had the latest plausible stamp.
        self._last_stamp = math.nan
        self._last_received = 0.0
        self._last_sample: Sample = ()
        self._repeat_count = 0

    def time(self, stamp: float, received: float, sample: Sample = ()) -> float | None:
        """Return the time of measurement, or None to drop a message with an isolated bad stamp.

        `sample` is needed to tell a duplicate message from a new sample with the same stamp.
        """
        if math.isnan(stamp):  # a message type without a header
            return received
        age = received - stamp
        if not stamp and not -ZERO_STAMP_TOLERANCE <= age < ZERO_STAMP_TOLERANCE:
            self._tally.repaired["zero stamp"] += 1
            return received

        self._episode_total_count += 1
        is_plausible = -MAX_STAMP_LEAD <= age <= self._max_age
        if not is_plausible:
            self._check_for_other_clock(age, received)
        elif stamp == self._last_stamp:
            self._check_for_coarse_stamps(received, sample)
        else:
            self._last_stamp = stamp
            self._last_received = received
            self._last_sample = sample
            self._repeat_count = 0

        if self._fault is not None and is_plausible:
            self._clear_fault_if_steady(age, received)
        if self._fault is not None:
            self._tally.repaired[self._fault.value] += 1
            return received
        if is_plausible:
            return stamp
        self._tally.dropped["too late" if age > 0 else "from the future"] += 1
        return None

    def _check_for_other_clock(self, age: float, received: float) -> None:
        """Count an implausible stamp, and declare a fault if such stamps persist."""
        self._tally.clock_offset = -age
        self._steady_since = math.inf

        earlier_count = self._episode_total_count - 1
        timed_out = received - self._episode_end > EPISODE_TIMEOUT
        too_rare = self._episode_implausible_count < MIN_IMPLAUSIBLE_FRACTION * earlier_count
        if timed_out or too_rare:
            self._episode_start = received
            self._episode_implausible_count = 0
            self._episode_total_count = 1
        self._episode_implausible_count += 1
        self._episode_end = received

        has_lasted = received - self._episode_start >= OTHER_CLOCK_TIME
        all_implausible = self._episode_implausible_count == self._episode_total_count
        many_implausible = self._episode_implausible_count >= MIN_IMPLAUSIBLE_COUNT
        if has_lasted and (all_implausible or many_implausible):
            self._fault = StampFault.OTHER_CLOCK
            self.ignored_age = age

    def _check_for_coarse_stamps(self, received: float, sample: Sample) -> None:
        """Count a repeated stamp, and declare a fault if new samples keep arriving with it."""
        is_new_sample = sample[_FIRST_VALUES] != self._last_sample[_FIRST_VALUES]
        # Once the fault is known, equal samples count too, so that it lasts while the robot stands.
        if is_new_sample or self._fault is StampFault.COARSE:
            self._repeat_count += 1
        has_lasted = received - self._last_received > MIN_REPEAT_TIME
        if has_lasted and self._repeat_count >= MIN_REPEAT_COUNT:
            self._fault = StampFault.COARSE
            self._steady_since = math.inf

    def _clear_fault_if_steady(self, age: float, received: float) -> None:
        is_first = self._steady_since == math.inf
        if is_first or abs(age - self._steady_age) > MAX_AGE_VARIATION:
            self._steady_since = received
            self._steady_age = age
        if received - self._steady_since > FAULT_CLEAR_TIME:
            self._fault = None
            self.ignored_age = 0.0
