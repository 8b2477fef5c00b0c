"""What a source hands to the bank for a Kalman update."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray

from .modes import ModeStack, SourceId
from .transition import CostFunction, Transition, no_cost

# The derivatives of a complex number by its two components. A planar measurement that depends on a
# vector state through a complex factor k has the Jacobian k·AXES.
AXES = np.array((1, 1j))


class Linearization(NamedTuple):
    """A measurement model, evaluated for a stack of hypotheses."""

    innovations: Array  # shape (hypotheses, components): measured less expected
    C_transposed: Array  # shape (hypotheses, states, components): d expected / d state

    @classmethod
    def of_vector(cls, innovations: ComplexArray, C: ComplexArray) -> Linearization:
        """Split a planar measurement, given as complex numbers, into its two components."""
        return cls(
            innovations=innovations.view(float).reshape(-1, 2),
            C_transposed=C.view(float).reshape(len(C), -1, 2),
        )


class MeasurementModel(Protocol):
    def linearize(self, x: Array, stack: ModeStack) -> Linearization:
        """Return the innovation and the Jacobian for each row of `x`."""


class Observation(NamedTuple):
    """One sample of one or two components."""

    source: SourceId
    model: MeasurementModel
    variance: float  # R, per component
    clear_fault: Transition  # takes a fault of this source out of a hypothesis
    evidence_weight: float = 1.0  # the share of an independent sample that it is worth
    outlier_variance: float = 0.0  # with which an outlier's size scales; 0 for an angle
    fault_cost: CostFunction = no_cost  # what a hypothesis pays for its fault with this sample


def set_vector_derivative(C: ComplexArray, state: slice, factor: ComplexArray | Array) -> None:
    """Fill in the derivative of factor·state by a vector state, for each hypothesis."""
    C[:, state.start] = factor
    C[:, state.start + 1] = 1j * factor
