"""What each filter in the bank estimates, and the few ways to rewrite that."""

from __future__ import annotations

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray

# Vectors in the plane start at even places, so that a state can be viewed as complex numbers.
POSITION = slice(0, 2)  # m, of the base in the map
GPS_DRIFT = slice(2, 4)  # m, the receiver's everyday error
GPS_OFFSET = slice(4, 6)  # m, its fault; while it holds still, the place that it reports
GPS_OFFSET_RATE = slice(6, 8)  # m/s
VELOCITY = slice(8, 10)  # m/s in the map; uncertain only while the robot moves freely
SKEW = slice(10, 12)  # added to the scale, it stretches and turns the wheels' path
SCALE = 12  # true over reported distance
YAW = 13  # rad
TURN_SCALE = 14  # true over reported turn
RATE_BIAS = 15  # rad/s
PIVOT = 16  # m that the base lies ahead of the point that the robot turns about
SPIN = 17  # rad/s that the odometer misses while the robot moves freely
MOUNT = 18  # m that the antenna lies further ahead than configured
LAG = 19  # s by which the fixes trail the wheels
COMPASS_BIAS = 20  # rad
COMPASS_CREEP = 21  # rad/s, as of a heading that is an integrated gyro
COMPASS_DRIFT = 22  # rad, its everyday error
COMPASS_OFFSET = 23  # rad, its fault
IRON = slice(24, 26)  # rad, times the cosine and the sine of the heading
SIZE = 26

State = int | slice
IDENTITY = np.eye(SIZE)


def planar(x: Array, state: slice) -> ComplexArray:
    """Return one vector of each row of `x`, as a view."""
    return x.view(complex)[:, state.start // 2]


def diagonals(matrices: Array) -> Array:
    """Return the diagonals of a stack of matrices, as a view."""
    return matrices.reshape(-1, SIZE * SIZE)[:, :: SIZE + 1]


class Belief:
    """A mean and its covariance. The methods work in place, so they are for a fresh `copy`."""

    __slots__ = ("P", "x")

    def __init__(self, x: Array, P: Array) -> None:
        self.x, self.P = x, P

    def copy(self) -> Belief:
        return Belief(self.x.copy(), self.P.copy())

    def vector(self, state: slice) -> complex:
        return complex(self.x.item(state.start), self.x.item(state.start + 1))

    def variance(self, state: State) -> float:
        """For a vector, that of its worse axis."""
        item = self.P.item
        if isinstance(state, int):
            return item(state, state)
        return max(item(state.start, state.start), item(state.start + 1, state.start + 1))

    @property
    def gain(self) -> complex:
        """How the robot moves, seen from its heading, per metre that its wheels report."""
        return self.x.item(SCALE) + self.vector(SKEW)

    def reset(self, state: State, value: complex = 0.0, variance: float = 0.0) -> None:
        """Forget all about a state, its ties to the others included."""
        self.x[state] = (value.real, value.imag) if value and type(state) is slice else value.real
        self.P[state] = self.P[:, state] = 0.0
        if variance:
            self.loosen(state, variance)

    def loosen(self, state: State, variance: float) -> None:
        P = self.P
        for i in (state,) if isinstance(state, int) else range(state.start, state.stop):
            P[i, i] = P.item(i, i) + variance

    def add(self, target: State, source: State, factor: float = 1.0) -> None:
        """target ← target + factor·source"""
        self.x[target] += factor * self.x[source]
        self.P[target] += factor * self.P[source]
        self.P[:, target] += factor * self.P[:, source]

    def constrain(self, state: int, value: float, variance: float) -> None:
        """Use a direct measurement of one state."""
        column = self.P[state].copy()
        if (total := column.item(state) + variance) > 0:
            self.x += column * ((value - self.x.item(state)) / total)
            self.P -= np.outer(column, column / total)
