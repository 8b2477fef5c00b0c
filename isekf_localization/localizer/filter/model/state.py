"""What each filter in the bank estimates, and the few ways to rewrite that."""

from __future__ import annotations

from functools import cache
from itertools import count

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray

State = int | slice
_places = count()


def _vector() -> slice:
    """It must start at an even place, so that a state can be viewed as complex numbers."""
    return slice(next(_places), next(_places) + 1)


POSITION = _vector()  # m, of the base in the map
GPS_DRIFT = _vector()  # m, the receiver's everyday error
GPS_OFFSET = _vector()  # m, its fault
VELOCITY = _vector()  # m/s in the map; uncertain only while the robot moves freely
SKEW = _vector()  # the wheels' slip: added to the scale, it stretches and turns their path
SCALE = next(_places)  # true over reported distance
YAW = next(_places)  # rad
TURN_SCALE = next(_places)  # true over reported turn
RATE_BIAS = next(_places)  # rad/s
PIVOT = _vector()  # m, of the base from the point whose speed the wheels report
SPIN = next(_places)  # rad/s that the odometer misses while it is of no use
LAG = next(_places)  # s by which the fixes trail the wheels
COMPASS_BIAS = next(_places)  # rad
COMPASS_CREEP = next(_places)  # rad/s, as of a heading that is an integrated gyro
COMPASS_DRIFT = next(_places)  # rad, its everyday error
COMPASS_OFFSET = next(_places)  # rad, its fault
IRON = _vector()  # rad, times the cosine and the sine of the heading
GPS_OFFSET_RATE = _vector()  # m/s, while the fault wanders
SIZE = GPS_OFFSET_RATE.stop
# The rest exist only once a velocity or a SLAM pose has been heard.
DOPPLER = _vector()  # m/s, the fault of the receiver's velocity
SLAM_POINT = _vector()  # m, where in the map the last pose lies
SLAM_OFFSET = _vector()  # m, its fault
SLAM_OFFSET_RATE = _vector()  # m/s, while it has lost its tracking
SLAM_TURN = next(_places)  # rad, of its frame in the map
SLAM_MOUNT = next(_places)  # rad by which its yaw is not the base's
FULL_SIZE = next(_places)

identity = cache(np.eye)


def planar(x: Array, state: slice) -> ComplexArray:
    """Return one vector of each row of `x`, as a view."""
    return x.view(complex)[:, state.start // 2]


def diagonals(matrices: Array) -> Array:
    """Return the diagonals of a stack of matrices, as a view."""
    return matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1]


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

    def update(self, row: Array, innovation: float, variance: float) -> None:
        """Use a measurement of a sum of states."""
        column = self.P @ row
        total = row @ column + variance
        self.x += column * (innovation / total)
        self.P -= np.outer(column, column / total)

    def extended(self) -> Belief:
        """Return a copy with all the states."""
        more = 0, FULL_SIZE - len(self.x)
        return Belief(np.pad(self.x, more), np.pad(self.P, more)) if more[1] else self.copy()
