"""What is the same for all hypotheses at one moment."""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.filter.noise import Noise
from isekf_localization.localizer.parameters import Parameters

BEAT = 0.35  # s; the bank works in beats, so that the rates of the sensors do not matter
FAR = 6.0  # deviations of the receiver's error; no everyday drift is as large
LEAST_FAULT = 0.04  # m; even RTK goes wrong by centimetres, not millimetres
SILENT_AFTER = 2.5  # s without a sample of GPS or compass; two periods of the slowest


class Scene(NamedTuple):
    parameters: Parameters
    gps: Noise
    compass: Noise
    gps_silence: float  # s since the last fix
    compass_silence: float
    blind: bool  # the wheels are silent
    still: bool  # they report no motion
    speed: float
    turn_variance: float = 0.0  # of the odometer, since the compass was last used

    def is_far(self, drift: complex) -> bool:
        return abs(drift) ** 2 > FAR**2 * self.gps.total

    @property
    def gps_unit(self) -> float:
        """The variance that the size of this receiver's faults goes with."""
        return self.gps.total + LEAST_FAULT**2

    @property
    def smoothing(self) -> bool:
        """Whether it is a plain receiver with a filter of its own, which carries on blind."""
        return self.gps.drift > max(6 * self.gps.white, 0.4)

    @property
    def conditions(self) -> frozenset[str]:
        """What the rows of the fault table may ask for."""
        met = {
            "fixes": self.gps_silence < SILENT_AFTER,
            "compass": self.compass_silence < SILENT_AFTER,
            "wheels": not self.blind,
            "driving": not (self.blind or self.still),
            "smoothing": self.smoothing,
        }
        return frozenset(name for name, holds in met.items() if holds)
