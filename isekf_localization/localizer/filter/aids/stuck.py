"""Tells a sensor that is stuck on one value from a robot that stands."""

from __future__ import annotations

import math
from typing import NamedTuple

SAME = 1e-12  # two values that differ by less are one


class StuckDetector(NamedTuple):
    """A sensor's latest new value, and the odometer's at that time."""

    value: complex = complex(math.nan)
    reckoned: complex = 0j
    stuck: bool = False

    def after(self, value: complex, reckoned: complex, limit: float) -> StuckDetector:
        if not abs(value - self.value) < SAME:
            return StuckDetector(value, reckoned)
        return self._replace(stuck=True) if abs(reckoned - self.reckoned) > limit else self
