"""What is the same for all hypotheses at one moment."""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.parameters import Parameters

from .scales import SILENT_AFTER, UPDATE_PERIOD

LEAST_FAULT = 0.04  # m; even RTK goes wrong by centimetres, not millimetres
SMOOTHED_DRIFT_RATIO = 6.0  # of the drift's variance to the white noise's
PLACED_PATIENCE = 10.0
FINE_RECEIVER, PLAIN_DRIFT = 0.05, 0.4  # m²; less is RTK, and a receiver with corrections


class Noise(NamedTuple):
    """Variances per axis of a white error, and of a Gauss-Markov drift with its time constant."""

    white: float
    drift: float
    memory: float

    @property
    def total(self) -> float:
        return self.white + self.drift


class Context(NamedTuple):
    parameters: Parameters
    gps: Noise
    compass: Noise
    gps_silence: float = 0.0  # s since the last fix
    gps_timeout: float = SILENT_AFTER  # s; longer for a receiver whose fixes are rare
    jumping: float = 0.0  # the share of the latest fixes that no vehicle could have drawn
    has_compass: bool = True
    blind: bool = False  # the wheels are silent
    still: bool = False  # they report no motion
    velocity: complex = 0j  # by the wheels
    by_gyro: bool = False  # the turn owes nothing to the wheels
    guided: bool = False  # free motion turns with the heading
    bias_variance: float = 0.0  # of the gyro's bias, while that is being measured
    top_speed: float = 0.0  # m/s, by the leader
    witnessed: bool = False  # a velocity or a pose is heard, which owes nothing to the fixes
    placed: bool = False  # a pose in a fixed map is
    # Since the last review.
    interval: float = UPDATE_PERIOD  # s
    moving_time: float = 0.0  # s
    jolt: float = 0.0  # m/s by which the wheels' velocity has changed

    @property
    def outage(self) -> bool:
        return self.gps_silence >= self.gps_timeout

    @property
    def alone(self) -> bool:
        """Whether nothing may accuse the fixes. A velocity or an odometry errs too often."""
        return self.blind and not self.placed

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
    def patience(self) -> float:
        """A jump that a localizer in a fixed map denies is hardly the robot's."""
        return self.parameters.recovery.patience * (PLACED_PATIENCE if self.placed else 1.0)

    @property
    def conditions(self) -> frozenset[str]:
        """What a change of mode may ask for."""
        met = {"fixes": not self.outage, "compass": self.has_compass, "smoothing": self.smoothing}
        met |= {"checked": self.witnessed or not self.outage}
        met |= {"wheels": not self.blind, "driving": not (self.blind or self.still)}
        return frozenset(n for n, holds in (met | {"encoders": not self.by_gyro}).items() if holds)
