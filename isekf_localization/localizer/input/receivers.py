"""Keeps to the better of two receivers that share a topic."""

from __future__ import annotations

import math

COARSER = 100.0  # times the variance of the fix before
PAUSE = 1.5  # s; a better receiver that is silent for longer has stopped


class Receivers:
    """One receiver that loses RTK stays coarse. Two take turns."""

    def __init__(self) -> None:
        self._time = self._coarse_time = -math.inf
        self._variance = math.inf

    def outranks(self, time: float, variance: float) -> bool:
        """Return whether better fixes make this one useless."""
        if variance > COARSER * self._variance and abs(time - self._time) < PAUSE:
            interval, self._coarse_time = abs(time - self._coarse_time), time
            if interval < 2 * PAUSE:
                return True
        self._time, self._variance = time, variance
        return False
