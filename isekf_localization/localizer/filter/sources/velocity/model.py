"""The measurement equation of the receiver's velocity.

velocity = that of the base + R(yaw)·(yaw rate × antenna) + offset
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array

from ...model import state
from ...model.measurement import Linearization, set_vector_derivative
from ...model.modes import ModeStack, mask
from ...model.state import planar
from ..wheels.record import WheelMode
from .record import VelocityMode


class VelocityModel(NamedTuple):
    """The base's velocity is that of the wheels, or else the velocity state.

    That state is a mean over the last prediction, so it is compared with the measured mean.
    """

    measured: complex  # m/s in the map
    measured_mean: complex  # m/s in the map, over the last prediction
    wheel_velocity: complex  # m/s in the robot's axes
    antenna_swing: complex  # m/s in the robot's axes: the antenna's velocity about the base

    def linearize(self, x: Array, stack: ModeStack) -> Linearization:
        ignores_wheels = mask(stack, WheelMode.STALLED, WheelMode.CONSTANT_VELOCITY)
        uses_wheels = 1 - ignores_wheels
        wandering = mask(stack, VelocityMode.WANDERING)
        # Without a heading, the robot is taken to go where the velocity points.
        has_heading = 1 - mask(stack, WheelMode.HEADING_UNKNOWN)
        course = cmath.phase(self.measured * self.wheel_velocity.conjugate())
        body_to_map = np.exp(1j * np.where(has_heading, x[:, state.YAW], course))
        by_wheel_scale = uses_wheels * body_to_map * self.wheel_velocity
        wheel_scale = x[:, state.WHEEL_SCALE] + planar(x, state.SLIP)
        from_body = by_wheel_scale * wheel_scale + uses_wheels * body_to_map * self.antenna_swing
        expected = (
            from_body
            + ignores_wheels * planar(x, state.VELOCITY)
            + wandering * planar(x, state.GNSS_OFFSET_RATE)
            + (1 - wandering) * planar(x, state.VELOCITY_OFFSET)
        )

        C = np.zeros(x.shape, dtype=complex)
        C[:, state.YAW] = 1j * from_body * has_heading
        C[:, state.WHEEL_SCALE] = by_wheel_scale
        set_vector_derivative(C, state.SLIP, by_wheel_scale)
        set_vector_derivative(C, state.VELOCITY, ignores_wheels)
        set_vector_derivative(C, state.GNSS_OFFSET_RATE, wandering)
        set_vector_derivative(C, state.VELOCITY_OFFSET, 1 - wandering)
        measured = self.measured + ignores_wheels * (self.measured_mean - self.measured)
        return Linearization.of_vector(measured - expected, C)
