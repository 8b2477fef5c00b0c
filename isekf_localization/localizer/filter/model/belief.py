"""A Gaussian over the state vector, and the few ways in which a transition changes one."""

from __future__ import annotations

import cmath

import numpy as np

from isekf_localization.core.arrays import Array

from .state import EXTENDED_SIZE, SLIP, WHEEL_SCALE, YAW, State


class Belief:
    """A mean `x` and a covariance `P`.

    Hypotheses and snapshots share beliefs, so change only a fresh `copy`.
    """

    __slots__ = ("P", "x")

    def __init__(self, x: Array, P: Array) -> None:
        self.x = x
        self.P = P

    def copy(self) -> Belief:
        return Belief(self.x.copy(), self.P.copy())

    def extended(self) -> Belief:
        """Return a copy that also has the states of the receiver's velocity and of SLAM."""
        missing = EXTENDED_SIZE - len(self.x)
        if not missing:
            return self.copy()
        return Belief(np.pad(self.x, (0, missing)), np.pad(self.P, (0, missing)))

    def scalar(self, state: int) -> float:
        return self.x.item(state)

    def vector(self, state: slice) -> complex:
        return complex(self.x.item(state.start), self.x.item(state.start + 1))

    def variance(self, state: State) -> float:
        """Return the variance of a scalar, or that of a vector's worse axis."""
        if isinstance(state, int):
            return self.P.item(state, state)
        first, second = state.start, state.start + 1
        return max(self.P.item(first, first), self.P.item(second, second))

    @property
    def effective_wheel_scale(self) -> complex:
        """The motion per metre that the wheels report: ahead + i·left, with the slip."""
        return self.x.item(WHEEL_SCALE) + self.vector(SLIP)

    def set_mean(self, state: State, mean: complex) -> None:
        """Set a state's mean, and keep its covariance."""
        self.x[state] = mean.real if isinstance(state, int) else (mean.real, mean.imag)

    def reset(self, state: State, mean: complex = 0.0, variance: float = 0.0) -> None:
        """Give a state a new mean and variance, and no correlation with the other states."""
        self.set_mean(state, mean)
        self.P[state] = 0.0
        self.P[:, state] = 0.0
        if variance:
            self.add_variance(state, variance)

    def add_variance(self, state: State, variance: float) -> None:
        """Add independent noise to a scalar, or to each axis of a vector."""
        for index in (state,) if isinstance(state, int) else (state.start, state.start + 1):
            self.P[index, index] = self.P.item(index, index) + variance

    def add_state(self, target: State, source: State, factor: float = 1.0) -> None:
        """Apply the linear map target ← target + factor·source to the mean and the covariance."""
        self.x[target] += factor * self.x[source]
        self.P[target] += factor * self.P[source]
        self.P[:, target] += factor * self.P[:, source]

    def scale_state(self, state: State, factor: float) -> None:
        """Apply state ← factor·state to the mean and the covariance."""
        self.add_state(state, state, factor - 1)

    def add_lever_arm(self, target: slice, lever_arm: complex) -> None:
        """Move a point in the map by a vector in the robot's axes, which the yaw turns."""
        self.add_turned(target, lever_arm, YAW)

    def add_turned(self, target: slice, vector: complex, angle: int) -> None:
        """Apply target ← target + exp(i·angle)·vector, linearised in the angle's state."""
        turned = vector * cmath.rect(1.0, self.scalar(angle))
        self.add_uncertainty(target, angle, 1j * turned)
        self.set_mean(target, self.vector(target) + turned)

    def add_uncertainty(self, target: slice, source: int, derivative: complex) -> None:
        """Let a vector depend on a scalar's error by this derivative. Its mean stays."""
        mean = self.vector(target)
        self.add_state(target.start, source, derivative.real)
        self.add_state(target.start + 1, source, derivative.imag)
        self.set_mean(target, mean)

    def measure_state(self, state: int, value: float, variance: float) -> None:
        """Do a Kalman update with a direct measurement of one state."""
        PC = self.P[state].copy()
        S = PC.item(state) + variance
        if S > 0:
            self._update(PC, S, value - self.x.item(state))

    def measure_sum(self, C: Array, innovation: float, variance: float) -> None:
        """Do a Kalman update with a scalar measurement of C·x."""
        PC = self.P @ C
        self._update(PC, float(C @ PC) + variance, innovation)

    def _update(self, PC: Array, S: float, innovation: float) -> None:
        self.x += PC * (innovation / S)
        self.P -= np.outer(PC, PC / S)
