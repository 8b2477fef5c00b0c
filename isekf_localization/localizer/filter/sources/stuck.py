"""Tells a sensor that is stuck on one value from a robot that stands."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.filter.model.scales import TINY


class StuckDetector(NamedTuple):
    """A sensor's latest new value, and the odometer's at that time."""

    value: complex = complex(math.nan)
    reckoned: complex = 0j
    stuck: bool = False

    def after(self, value: complex, reckoned: complex, limit: float) -> StuckDetector:
        if not abs(value - self.value) < TINY:
            return StuckDetector(value, reckoned)
        return self._replace(stuck=True) if abs(reckoned - self.reckoned) > limit else self
