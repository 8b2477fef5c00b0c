"""Selects the better of two GNSS receivers that publish on the same topic."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

# Ratio of variances. A fix this much worse than the last precise one is a coarse fix.
COARSE_VARIANCE_RATIO = 100.0
# Ratio of variances, within which two fixes are of the same quality.
SAME_QUALITY_RATIO = 10.0
# s without a precise fix, after which the better receiver counts as stopped.
BETTER_RECEIVER_TIMEOUT = 1.5
# s. Only the fixes of this long are evidence.
HISTORY_TIME = 12.0
# Number of fixes that are kept. It covers several periods of a slow receiver beside a fast one.
HISTORY_LENGTH = 256
# Number of fixes that the faster stream needs. One receiver can alternate for fewer by chance.
MIN_STREAM_LENGTH = 9
# Number of times that the slower stream must have interrupted the faster one.
MIN_INTERRUPTIONS = 3
# Number of interruptions, the latest ones, that decide.
MAX_INTERRUPTIONS = 7
# Multiple of a stream's period. A longer interval means that the stream has missed a fix.
GAP_PERIODS = 1.5


class ReceiverSelector:
    """Tells two receivers from one receiver whose quality changes.

    One receiver sends one fix per period, so a coarse fix takes the place of a precise one and
    leaves a gap among those. Each of two receivers keeps its own period, whatever the other sends.
    No verdict is stored: each coarse fix is judged by the stamps of the latest fixes.
    """

    def __init__(self) -> None:
        self._history: deque[tuple[float, float]] = deque(maxlen=HISTORY_LENGTH)  # time, variance
        self._precise_time = -math.inf
        self._precise_variance = math.inf

    def accept(self, time: float, variance: float) -> bool:
        """Take a fix. Return False if it is from the worse of two receivers."""
        self._history.append((time, variance))
        is_coarse = variance > COARSE_VARIANCE_RATIO * self._precise_variance
        if is_coarse and abs(time - self._precise_time) < BETTER_RECEIVER_TIMEOUT:
            return not _are_independent(*self._split_by_quality(time, variance))
        self._precise_time = time
        self._precise_variance = variance
        return True

    def _split_by_quality(self, now: float, reference: float) -> tuple[list[float], list[float]]:
        """Return the sorted times of the fixes with about that variance, and of the others."""
        similar, others = set[float](), set[float]()
        lowest = reference / SAME_QUALITY_RATIO
        highest = reference * SAME_QUALITY_RATIO
        for time, variance in self._history:
            if abs(now - time) < HISTORY_TIME:
                stream = similar if lowest < variance < highest else others
                stream.add(time)
        return sorted(similar), sorted(others)


def _are_independent(first: Sequence[float], second: Sequence[float]) -> bool:
    """Return whether the faster stream keeps its period where the slower one interrupts it."""
    period, faster, slower = min((_period(first), first, second), (_period(second), second, first))
    if len(faster) < MIN_STREAM_LENGTH:
        return False
    next_indices = sorted({bisect_right(faster, time) for time in slower})
    interrupted = [faster[i] - faster[i - 1] for i in next_indices if 0 < i < len(faster)]
    if len(interrupted) < MIN_INTERRUPTIONS:
        return False
    return median(interrupted[-MAX_INTERRUPTIONS:]) < GAP_PERIODS * period


def _period(times: Sequence[float]) -> float:
    """Return the lower quartile of the intervals, which neither gaps nor a few bursts change."""
    intervals = sorted(later - earlier for earlier, later in pairwise(times))
    return intervals[len(intervals) // 4] if intervals else math.inf
