"""Selects the better of two GNSS receivers that publish on the same topic."""

from __future__ import annotations

import math

# Ratio of variances. A fix this much worse than the last accepted one is a coarse fix.
COARSE_VARIANCE_RATIO = 100.0
# s without a fix, after which the better receiver counts as stopped.
BETTER_RECEIVER_TIMEOUT = 1.5
# s. Coarse fixes that recur within this time, between precise ones, are from a second receiver.
MAX_COARSE_INTERVAL = 3.0


class ReceiverSelector:
    """Tells two receivers from one receiver that loses RTK.

    With two receivers, precise and coarse fixes alternate. With one, the fixes stay coarse, so the
    first coarse fix is accepted and becomes the reference for the next ones.
    """

    def __init__(self) -> None:
        self._accepted_time = -math.inf
        self._accepted_variance = math.inf
        self._coarse_time = -math.inf

    def accept(self, time: float, variance: float) -> bool:
        """Take a fix. Return False if it is from the worse of two receivers."""
        is_coarse = variance > COARSE_VARIANCE_RATIO * self._accepted_variance
        if is_coarse and abs(time - self._accepted_time) < BETTER_RECEIVER_TIMEOUT:
            interval = abs(time - self._coarse_time)
            self._coarse_time = time
            if interval < MAX_COARSE_INTERVAL:
                return False
        self._accepted_time = time
        self._accepted_variance = variance
        return True
