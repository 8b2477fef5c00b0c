"""What the two kinds of filter in the localizer share: a position that fixes correct."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from isekf_localization.core import kalman
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.cloning import Cloneable
from isekf_localization.localizer.limiting import retuned, start_limiter
from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.noise import Noise
from isekf_localization.localizer.odometer import Step
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import AGREEMENT, Verdict

X, Y, DRIFT_X, DRIFT_Y = range(4)  # every state starts with the position and the GPS drift
PLACE = slice(X, DRIFT_Y + 1)
IDENTITY = np.eye(2)

# What odometry gets wrong beyond its measured noise.
POSITION_NOISE = 0.002  # m² per metre
YAW_NOISE = 1e-6  # rad² per second of motion
TURN_NOISE = 5e-4  # rad² per radian
POSITION_MARGIN = 3.0  # on the measured variance
YAW_MARGIN = 2.0

PRECISION = 1e-7  # a fix may shrink the variance by this factor; more would drown in rounding
LONGEST_CREDIT = 1.5  # s of a record that one sample can stand for
SENIORITY = 0.8  # seconds of patience per second of confirmation
SHORTEST_PATIENCE = 2.5  # s
BRISK = 0.7  # m/s; slower driving says less about the course
STRAIN = 3.5  # deviations of the drift

Moments = tuple[float, float, float, float, float, float, float, float, float]
"""x, y and yaw, then their covariance in the order of `Estimate`."""


class Record(NamedTuple):
    """For how many seconds a sensor has agreed with a hypothesis, and lately has not."""

    confirmed: float = 0.0
    disputed: float = 0.0
    agrees: bool = True

    def after(self, agrees: bool, interval: float) -> Record:
        credit = min(interval, LONGEST_CREDIT)
        if not agrees:
            return Record(self.confirmed, self.disputed + credit, False)
        # A chance agreement does not end a dispute; two seconds of it end any.
        return Record(self.confirmed + credit, max(min(self.disputed, 4.0) - 2 * credit, 0.0), True)


class Hypothesis(Cloneable, ABC):
    """One account of where the robot is, and how well the fixes have borne it out."""

    def __init__(self, x: Array, P: Array, parameters: Parameters) -> None:
        self.x, self.P = x, P
        self.parameters = parameters
        self.recovers = parameters.recovery.enabled and parameters.filter == "isekf"
        self.record = Record()
        self.course_confirmed = 0.0  # s, counting only while the robot moved
        self.strained = 0.0  # s for which the fixes have agreed only thanks to a huge drift
        self.position_limiter = start_limiter(parameters, parameters.saturation.position)

    @property
    def position(self) -> complex:
        return complex(self.x.item(X), self.x.item(Y))

    @property
    def drift(self) -> complex:
        return complex(self.x.item(DRIFT_X), self.x.item(DRIFT_Y))

    @property
    def position_variance(self) -> float:
        return (self.P.item(X, X) + self.P.item(Y, Y)) / 2

    def distance_to(self, other: Hypothesis) -> float:
        """Return the distance in deviations, leaving out the GPS drift that both must share."""
        P = self.P
        own = (
            P[X, X]
            + P[Y, Y]
            + 2 * (P[X, DRIFT_X] + P[Y, DRIFT_Y])
            + P[DRIFT_X, DRIFT_X]
            + P[DRIFT_Y, DRIFT_Y]
        )
        return abs(other.position - self.position) / math.sqrt(max(own / 2, 1e-12))

    @property
    @abstractmethod
    def forward(self) -> complex:
        """How the robot moves in the map per metre that its wheels roll forward."""

    @abstractmethod
    def predict(self, step: Step, gps: Noise, compass: Noise) -> None: ...

    @abstractmethod
    def moments(self, step: Step) -> Moments:
        """Return the pose after a short `step`, leaving the filter as it is."""

    @abstractmethod
    def expect_fix(self, antenna: complex, speed: float) -> tuple[complex, Array]:
        """Return the fix that this state predicts, and its Jacobian."""

    def correct_position(self, fix: MapFix, gps: Noise, speed: float, interval: float) -> Verdict:
        """Use a fix that came `interval` seconds after the one before."""
        expected, C = self.expect_fix(fix.antenna, speed)
        miss = fix.position - expected
        innovation = np.array((miss.real, miss.imag))
        white = max(gps.white, PRECISION * self.position_variance)
        self.x, self.P, nis, limited = kalman.correct(
            self.x, self.P, innovation, C, white * IDENTITY, self.position_limiter
        )
        self.position_limiter = limited.limiter
        self.record = self.record.after(limited.weight >= AGREEMENT, interval)
        credit = min(interval, LONGEST_CREDIT)
        strained = abs(self.drift) ** 2 > STRAIN**2 * gps.drift
        self.strained = self.strained + credit if strained else 0.0
        if self.record.agrees and not strained:
            self.course_confirmed += credit * min(abs(speed) / BRISK, 1.0)
        length = math.sqrt(abs(nis) / 2)
        return Verdict(fix.time, "gps", length, limited.bound, limited.weight, 1, fix.position)

    def patience(self, confirmed: float) -> float:
        """Return how long to hold out on the strength of so many seconds of confirmation."""
        longest = self.parameters.recovery.patience
        return min(max(SENIORITY * confirmed, SHORTEST_PATIENCE), longest)

    def rescale_drift(self, old: float, new: float) -> None:
        """Follow a receiver that changes mode: the drift's variance goes from `old` to `new`."""
        keep, fresh = np.ones(len(self.x)), np.zeros(len(self.x))
        share = min(new / old, 1.0)
        keep[[DRIFT_X, DRIFT_Y]] = share
        fresh[[DRIFT_X, DRIFT_Y]] = new - share**2 * old
        self.x = keep * self.x
        self.P = kalman.propagate(self.P, np.diag(keep), np.diag(fresh))

    def forgive_drift(self) -> None:
        """Count what was put down to GPS drift as motion after all."""
        A, Q = np.eye(len(self.x)), np.zeros_like(self.P)
        A[PLACE, PLACE] = np.kron(((1, 1), (0, 0)), IDENTITY)
        # The drift is as unknown as before, but no longer tied to the heading or the calibration.
        Q[PLACE, PLACE] = self.P[DRIFT_X, DRIFT_X] * np.kron(((1, -1), (-1, 1)), IDENTITY)
        self.x, self.P = A.dot(self.x), kalman.propagate(self.P, A, Q)

    def configure(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.position_limiter = retuned(self.position_limiter, parameters.saturation.position)


def process_noise(step: Step) -> tuple[float, float]:
    """Return the variance that a step adds to each axis of the position, and to the yaw."""
    return (
        POSITION_MARGIN * step.position_variance + POSITION_NOISE * step.travel,
        YAW_MARGIN * step.yaw_variance + YAW_NOISE * step.moving_time + TURN_NOISE * abs(step.turn),
    )


def fade(noise: Noise, duration: float) -> tuple[float, float]:
    """Return what a Gauss-Markov drift keeps over `duration`, and the variance it gains."""
    keep = math.exp(-duration / noise.memory)
    return keep, noise.drift * (1 - keep * keep)
