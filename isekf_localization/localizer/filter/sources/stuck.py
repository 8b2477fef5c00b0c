"""Tells a sensor that is stuck on one value from a robot that stands."""

from __future__ import annotations

import math

from ..model.cloning import Cloneable
from ..model.scales import TINY


class StuckDetector(Cloneable):
    """Keeps a sensor's latest new value, and the odometer's at that time."""

    def __init__(self) -> None:
        self.value, self._reckoned, self._stuck = complex(math.nan), 0j, False

    def is_stuck_at(self, value: complex, reckoned: complex, limit: float) -> bool:
        if not abs(value - self.value) < TINY:
            self.value, self._reckoned, self._stuck = value, reckoned, False
        elif abs(reckoned - self._reckoned) > limit:
            self._stuck = True
        return self._stuck
