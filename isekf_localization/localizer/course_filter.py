"""Finds position and heading from the fixes and the shape of the odometry's path alone."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.core import kalman
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.hypothesis import (
    DRIFT_X,
    DRIFT_Y,
    IDENTITY,
    Hypothesis,
    Moments,
    X,
    Y,
    fade,
    process_noise,
)
from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.noise import Noise
from isekf_localization.localizer.odometer import Step
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

U_X, U_Y = 4, 5
U = slice(U_X, U_Y + 1)

BLIND_NOISE = 10.0  # m² per second without odometry
ALIGNED = 0.25  # rad; a heading this sure is safe to linearise about


class CourseFilter(Hypothesis):
    """A linear Kalman filter, so it needs no first guess of the heading.

    In place of a yaw it has the vector u = scale·e^(i·yaw): how the fixes move per metre that the
    wheels roll forward. Its angle is the GPS course. Its length is 1 if the wheels grip.
    """

    def __init__(self, fix: MapFix, noise: Noise, parameters: Parameters) -> None:
        x = np.array((fix.position.real, fix.position.imag, 0, 0, 0, 0), dtype=float)
        # position = fix - white noise - drift - u·antenna, where u may point anywhere.
        sources = np.eye(6)
        sources[X : Y + 1, DRIFT_X : DRIFT_Y + 1] = -IDENTITY
        sources[X : Y + 1, U] = -_as_matrix(fix.antenna)
        variances = np.repeat((noise.white, noise.drift, 1.0), 2)
        super().__init__(x, (sources * variances) @ sources.T, parameters)

    @property
    def forward(self) -> complex:
        return complex(self.x[U_X], self.x[U_Y])

    @property
    def deviation(self) -> float:
        return math.sqrt(max(self.P[U_X, U_X], self.P[U_Y, U_Y]))

    @property
    def aligned(self) -> bool:
        return self.deviation < ALIGNED * min(abs(self.forward), 1.0)

    def predict(self, step: Step, gps: Noise, compass: Noise) -> None:
        keep, drift_noise = fade(gps, step.duration)
        position_noise, yaw_noise = _process_noise(step)
        A = np.diag((1.0, 1.0, keep, keep, 1.0, 1.0))
        A[X : Y + 1, U] = _as_matrix(step.shift)
        A[U, U] = _as_matrix(cmath.rect(1.0, step.turn))
        reach = (
            abs(self.forward) ** 2 + 2 * self.deviation**2 + step.blind
        )  # a turn moves u this far
        noises = (position_noise, drift_noise, min(yaw_noise, 1.0) * min(reach, 1.0))
        self.x = A.dot(self.x)
        self.P = kalman.propagate(self.P, A, np.diag([q for q in noises for _ in "xy"]))

    def moments(self, step: Step) -> Moments:
        position = self.position + self.forward * step.shift
        variance = self.position_variance + _process_noise(step)[0]
        variance += (self.deviation * abs(step.shift)) ** 2
        yaw = cmath.phase(self.forward * cmath.rect(1.0, step.turn))
        return position.real, position.imag, yaw, variance, 0, variance, 0, 0, UNKNOWN_YAW_VARIANCE

    def expect_fix(self, antenna: complex, speed: float) -> tuple[complex, Array]:
        re, im = antenna.real, antenna.imag
        C = np.array(((1, 0, 1, 0, re, -im), (0, 1, 0, 1, im, re)), dtype=float)
        return complex(*C.dot(self.x).tolist()), C


def _process_noise(step: Step) -> tuple[float, float]:
    if step.blind:
        return BLIND_NOISE * step.duration, step.duration
    return process_noise(step)


def _as_matrix(z: complex) -> Array:
    """Return the matrix that multiplies by z."""
    return np.array(((z.real, -z.imag), (z.imag, z.real)))
