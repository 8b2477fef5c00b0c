"""What is the same for all hypotheses at one moment."""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.filter.aids.noise import Noise
from isekf_localization.localizer.parameters import Parameters

UPDATE_PERIOD = 0.35  # s; the bank works in steps, so that the rates of the sensors do not matter
LEAST_FAULT = 0.04  # m; even RTK goes wrong by centimetres, not millimetres
SILENT_AFTER = 2.5  # s without a sample of GPS or compass; two periods of the slowest
SHORTEST_COASTING, LONGEST_COASTING = 8.5, 150.0  # s
COASTING_BY_SPEED = 0.3  # s per (m/s)² of top speed
SMOOTHED_DRIFT_RATIO = 6.0  # of the drift's variance to the white noise's
FINE_RECEIVER = 0.05  # m²
PLAIN_DRIFT = 0.4  # m²; less is a receiver with corrections


def coasting_time(top_speed: float) -> float:
    """Return the seconds without fixes in which a free velocity fades to 60 %."""
    return min(SHORTEST_COASTING + COASTING_BY_SPEED * top_speed**2, LONGEST_COASTING)


class Context(NamedTuple):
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
    coasting: float = LONGEST_COASTING  # s
    bias_variance: float = 0.0  # of the gyro's bias, while that is being measured
    jolt: float = 0.0  # m/s by which the wheels' speed has changed since the last review
    interval: float = UPDATE_PERIOD  # s since then
    jumping: float = 0.0  # the share of the latest fixes that no vehicle could have drawn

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
        return self.gps.drift > max(SMOOTHED_DRIFT_RATIO * self.gps.white, PLAIN_DRIFT)

    @property
    def strays(self) -> bool:
        """Whether this receiver's faults can creep in. RTK jumps, and does not ramp."""
        return self.gps_unit > FINE_RECEIVER

    @property
    def conditions(self) -> frozenset[str]:
        """What the rows of the fault table may ask for."""
        met = {"fixes": not self.outage, "compass": self.compass_silence < SILENT_AFTER}
        met |= {"wheels": not self.blind, "driving": not (self.blind or self.still)}
        met |= {"smoothing": self.smoothing, "encoders": not self.by_gyro}
        return frozenset(name for name, holds in met.items() if holds)
