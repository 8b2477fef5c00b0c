"""Tells a sensor that is stuck on one value from a robot that stands."""

from __future__ import annotations

import math
from typing import NamedTuple


class Novelty(NamedTuple):
    """A sensor's latest new value, and the odometer's at that time."""

    value: complex = complex(math.nan)
    reckoned: complex = 0j
    stuck: bool = False

    def after(self, value: complex, reckoned: complex, limit: float) -> Novelty:
        if not abs(value - self.value) < 1e-12:
            return Novelty(value, reckoned)
        return self._replace(stuck=True) if abs(reckoned - self.reckoned) > limit else self
