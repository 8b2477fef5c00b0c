"""The states at the knots, and the motion that they imply over each link and between knots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.filter.smoother_interface import (
    Displacement,
    Increment,
    acceleration_noise,
    state,
)
from isekf_localization.smoother.drive_data import KNOT_SPACING, DriveData, Indices
from isekf_localization.smoother.fault_intervals import FaultIntervals
from isekf_localization.smoother.least_squares import Jacobian, Numbers, by, by_next

MAX_AGILE_SPEED = 50.0  # m/s; a higher speed does not raise the acceleration noise further
MIN_POSITION_VARIANCE = 1e-7  # m² of any residual, so that the equations stay well conditioned
UNKNOWN_POSITION_VARIANCE = 1e4  # m² of a robot that was carried


class Interpolation(NamedTuple):
    """Where some times lie between the knots."""

    links: Indices
    share: Array  # of each link that has passed

    def of(self, at_knots: Numbers) -> Numbers:
        """Interpolate values that are given at the knots."""
        return at_knots[self.links] + self.share * np.diff(at_knots)[self.links]

    def by(self, index: int | slice, derivative: Numbers | complex = 1.0) -> Jacobian:
        """Return the Jacobian of a residual that has this derivative by an interpolated state."""
        return by(index, (1 - self.share) * derivative) | by_next(index, self.share * derivative)


class Poses(NamedTuple):
    """The poses at some times."""

    interpolation: Interpolation
    position: ComplexArray
    yaw: Array
    position_by_reference_offset: ComplexArray


def calibrated_turns(x: Array, increments: Increment) -> Array:
    """Return the turn over each link, given the states at its start."""
    terms = np.array(increments.turn_terms(increments.turn)).T
    return np.asarray((x[:, state.TURN_CALIBRATION] * terms).sum(axis=1))


def turn_scales(x: Array, increments: Increment) -> Array:
    """Return the scale of the sensor that gives the turn over each link."""
    return np.where(increments.turn_is_from_gyro, x[:, state.GYRO_SCALE], x[:, state.TURN_SCALE])


class Trajectory:
    """`x` has a row of the filter's states for each knot.

    The smoother has no fault states. Its `GNSS_DRIFT` holds the whole error of the fixes. Its
    `POSITION` is that of the base: it linearises anew in each step, so the lever arm does no harm.
    """

    def __init__(self, x: Array, data: DriveData, faults: FaultIntervals) -> None:
        self.x = x
        self.data = data
        self.faults = faults

        # The rest has a value for each link.
        start = x[:-1]
        self.turn = calibrated_turns(start, data.increments)
        self.turn_scale = turn_scales(start, data.increments)
        slip = np.where(faults.wheels_slip, state.planar(start, state.SLIP), 0.0)
        self._wheel_scale = np.where(faults.wheels_ignored, 0.0, start[:, state.WHEEL_SCALE] + slip)
        reference_offset = state.planar(start, state.REFERENCE_OFFSET)
        self._lever_arm = np.where(faults.wheels_ignored, 0.0, reference_offset)
        self.driven = Displacement(
            data.increments,
            yaw=start[:, state.YAW],
            turn=self.turn,
            wheel_scale=self._wheel_scale,
            turn_scale=self.turn_scale,
            lever_arm=self._lever_arm,
        )

        speed = np.minimum(abs(state.planar(start, state.VELOCITY)), MAX_AGILE_SPEED)
        noise = acceleration_noise(speed, float(speed.max()), data.priors.wheels)
        self.velocity_change_variance: Array = noise * KNOT_SPACING
        # This is what white acceleration leaves open, given the velocities at both ends.
        without_wheels = self.velocity_change_variance * KNOT_SPACING**2 / 12
        self.displacement_variance: Array = (
            np.where(faults.wheels_ignored, without_wheels, data.odometry_position_variance)
            + MIN_POSITION_VARIANCE
            + np.where(faults.robot_moved, UNKNOWN_POSITION_VARIANCE, 0.0)
        )

    def vector(self, index: slice) -> ComplexArray:
        """Return a vector state at each knot."""
        return state.planar(self.x, index)

    def poses_at(self, times: Array) -> Poses:
        """Interpolate between the knots, along the shape of the odometry's own path."""
        x, at_knots = self.x, self.data.odometry_at_knots
        odometry = self.data.odometry_at(times)
        at = Interpolation(*self.data.locate(times))
        links, share = at

        yaw_off_line = self.turn_scale[links] * (odometry.yaw - at.of(at_knots.yaw))
        yaw = at.of(x[:, state.YAW]) + yaw_off_line

        odometry_to_map = self._wheel_scale * np.exp(1j * (x[:-1, state.YAW] - at_knots.yaw[:-1]))
        off_line = odometry_to_map[links] * (odometry.position - at.of(at_knots.position))
        # Without wheels, the path is the parabola of a constant acceleration.
        speeding_up = np.where(
            self.faults.wheels_ignored, np.diff(self.vector(state.VELOCITY)), 0.0
        )
        off_line -= speeding_up[links] * KNOT_SPACING * share * (1 - share) / 2
        # The base swings on an arc about the point whose speed the wheels report.
        arc = np.exp(1j * yaw) - at.of(np.exp(1j * x[:, state.YAW]))
        arc[self.faults.wheels_ignored[links]] = 0.0
        swing = arc * self._lever_arm[links]
        return Poses(
            interpolation=at,
            position=at.of(self.vector(state.POSITION)) + off_line + swing,
            yaw=yaw,
            position_by_reference_offset=arc,
        )

    def interpolation_variance(self, at: Interpolation) -> Array:
        """Return the variance of an interpolated position's error, which is a Brownian bridge."""
        return np.array(abs(at.share * (1 - at.share)) * self.displacement_variance[at.links])
