"""What is the same for all hypotheses at one moment."""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.filter.noise import Noise
from isekf_localization.localizer.parameters import Parameters

BEAT = 0.35  # s; the bank works in beats, so that the rates of the sensors do not matter
LEAST_FAULT = 0.04  # m; even RTK goes wrong by centimetres, not millimetres
SILENT_AFTER = 2.5  # s without a sample of GPS or compass; two periods of the slowest


class Scene(NamedTuple):
    parameters: Parameters
    gps: Noise
    compass: Noise
    gps_silence: float = 0.0  # s since the last fix
    compass_silence: float = 0.0
    blind: bool = False  # the wheels are silent
    still: bool = False  # they report no motion
    velocity: complex = 0j  # by the wheels
    by_gyro: bool = False  # the turn owes nothing to the wheels
    guided: bool = False  # free motion turns with the heading
    gps_timeout: float = SILENT_AFTER  # s; longer for a receiver whose fixes are rare
    coasting: float = 150.0  # s without fixes, in which a free velocity fades to 60 %; more if fast
    bias_variance: float = 0.0  # of the gyro's bias, while that is being measured

    @property
    def outage(self) -> bool:
        return self.gps_silence >= self.gps_timeout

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
        met = {"fixes": not self.outage, "compass": self.compass_silence < SILENT_AFTER}
        met |= {"wheels": not self.blind, "driving": not (self.blind or self.still)}
        met["smoothing"] = self.smoothing
        return frozenset(name for name, holds in met.items() if holds)
