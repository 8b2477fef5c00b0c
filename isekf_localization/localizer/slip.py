"""Tests the idea that it is the wheels that lie: they spin, or their encoder is stuck."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.noise import Noise
from isekf_localization.localizer.odometer import Odometer
from isekf_localization.localizer.pose_filter import PoseFilter

LAP = 3.5  # s; the shortest stretch worth judging
PROVEN = 10.0  # s of confirmed driving; wheels that were never right are only miscalibrated
SLIP, STALL = 0.3, 0.8  # shares of the reported distance that are missing
SIGNIFICANT = 4.0  # deviations of a fix


class Stretch(NamedTuple):
    """The start of a stretch over which a wheel-less filter is compared with the wheels."""

    time: float
    position: complex
    reckoned: complex

    @classmethod
    def starting(cls, fix: MapFix, odometer: Odometer) -> Stretch:
        return cls(fix.time, fix.position, odometer.position)

    def missing_share(self, witness: PoseFilter, odometer: Odometer, gps: Noise) -> float:
        """Return how much of the reported distance is surely missing."""
        shortfall, reported = self._shortfall(witness, odometer)
        significant = SIGNIFICANT * math.sqrt(gps.white + gps.drift)
        if odometer.constant_since < self.time:  # a stuck value can be off either way
            return float(abs(shortfall) > max(significant, SLIP * reported))
        return shortfall / reported if shortfall > significant else 0.0

    def shows_grip(self, witness: PoseFilter, odometer: Odometer, gps: Noise) -> bool:
        shortfall, reported = self._shortfall(witness, odometer)
        return abs(shortfall) < max(SLIP / 2 * reported, math.sqrt(gps.white))

    def _shortfall(self, witness: PoseFilter, odometer: Odometer) -> tuple[float, float]:
        reported = abs((odometer.position - self.reckoned) * witness.forward)
        return reported - abs(witness.position + witness.drift - self.position), reported


class SlipTrial(NamedTuple):
    """The *skidder* is a copy of the leader that does without the wheels.

    A stall is accepted at once. A partial slip looks just like a GPS ramp along the track. It
    wins when the compass seconds it, or by how it ends: the wheels grip, and no fix jumps back.
    """

    skidder: PoseFilter
    whole: Stretch
    lap: Stretch
    slipped: bool = False
    won: bool = False

    @classmethod
    def open(
        cls, leader: PoseFilter, fix: MapFix, odometer: Odometer, gps: Noise
    ) -> SlipTrial | None:
        """A receiver that smooths is no witness against turning wheels: it stalls by itself."""
        stuck = odometer.time - odometer.constant_since > 1.0
        if odometer.blind or not (stuck or (leader.course_confirmed > PROVEN and not gps.smoothed)):
            return None
        skidder, start = leader.clone(), Stretch.starting(fix, odometer)
        skidder.set_slipping(True, odometer)
        return cls(skidder, start, start)

    def clone(self) -> SlipTrial:
        return self._replace(skidder=self.skidder.clone())

    def reviewed(
        self, leader: PoseFilter, fix: MapFix, odometer: Odometer, gps: Noise
    ) -> SlipTrial | None:
        """Return how the trial stands after the skidder has seen this fix; None if it is lost."""
        skidder, age = self.skidder, fix.time - self.whole.time
        if skidder.record.disputed >= 0.5:
            return None
        if age < LAP or skidder.record.disputed:
            return self
        missing = self.whole.missing_share(skidder, odometer, gps)
        slipped = self.slipped or missing > SLIP
        seconded = skidder.backed_by_compass and not leader.backed_by_compass
        if missing > STALL or (slipped and (seconded or age > leader.parameters.recovery.patience)):
            return self._replace(won=True)
        if fix.time - self.lap.time < LAP:
            return self._replace(slipped=slipped)
        if self.lap.shows_grip(skidder, odometer, gps):
            return self._replace(won=True) if slipped else None
        return self._replace(slipped=slipped, lap=Stretch.starting(fix, odometer))
