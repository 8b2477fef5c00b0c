"""Tests the idea that it is the wheels that lie: they spin, or their encoder is stuck."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.noise import Noise
from isekf_localization.localizer.odometer import Odometer
from isekf_localization.localizer.pose_filter import PoseFilter

SHORTEST_TRIAL = 3.5  # s
LONGEST_TRIAL = 12.0
SLIP = 0.3  # share of the reported distance
SIGNIFICANT = 4.0  # deviations


class Stretch(NamedTuple):
    """The start of a stretch over which the fixes' and the wheels' distances are compared."""

    time: float
    position: complex
    reckoned: complex

    @classmethod
    def starting(cls, fix: MapFix, odometer: Odometer) -> Stretch:
        return cls(fix.time, fix.position, odometer.position)

    def shows_slip(self, witness: PoseFilter, odometer: Odometer, gps: Noise) -> bool:
        """Whether `witness`, which goes without the wheels, has travelled a different distance."""
        shortfall, reported = self._shortfall(witness, odometer)
        # Wheels that turn can only overstate the distance. A stuck value can be off either way.
        if odometer.constant_since < self.time:
            shortfall = abs(shortfall)
        return shortfall > max(SLIP * reported, SIGNIFICANT * math.sqrt(gps.white + gps.drift))

    def shows_grip(self, witness: PoseFilter, odometer: Odometer, gps: Noise) -> bool:
        shortfall, reported = self._shortfall(witness, odometer)
        return abs(shortfall) < max(SLIP / 2 * reported, math.sqrt(gps.white))

    def _shortfall(self, witness: PoseFilter, odometer: Odometer) -> tuple[float, float]:
        reported = abs((odometer.position - self.reckoned) * witness.forward)
        return reported - abs(witness.position + witness.drift - self.position), reported
