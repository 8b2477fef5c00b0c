"""Fits the model to a whole drive, by Gauss-Newton steps with a loss that becomes more robust."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.smoother_interface import FilterLog, Priors, state
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Estimate
from isekf_localization.smoother.drive_data import DriveData
from isekf_localization.smoother.estimates import POSE_STATES, estimates
from isekf_localization.smoother.fault_intervals import FaultIntervals
from isekf_localization.smoother.initial_guess import initial_guess
from isekf_localization.smoother.least_squares import GaussNewtonStep
from isekf_localization.smoother.odometry_check import wheels_explain
from isekf_localization.smoother.residuals import calibration, compass, gnss, motion, slam, velocity
from isekf_localization.smoother.trajectory import Trajectory

# The robustness of each step, before and after the wheels are checked.
ROUGH_SCHEDULE = 0.0, 0.5
FINE_SCHEDULE = 0.0, 0.25, 0.5, 1.0, 1.0
MAX_FINAL_STEPS = 20
CONVERGED_STEP = 0.3  # standard deviations of a fix by which no knot moves in the last step
DAMPED_STEP_SHARE = 0.5  # of each step, once they have begun to oscillate
COVARIANCE_INFLATION = 2.3  # The fit's own covariance knows only the cores of the errors.

# The smoother knows the faults from `FaultIntervals`, so it leaves out the filter's fault states.
_FAULT_STATES = state.indices(
    state.GNSS_OFFSET, state.GNSS_OFFSET_RATE, state.COMPASS_OFFSET, state.YAW_RATE_ERROR
)
ESTIMATED_STATES = [index for index in range(state.SIZE) if index not in _FAULT_STATES]


class Smoother:
    """`unconverged_step` is the length of the last step in metres, or 0 if the fit converged."""

    def __init__(
        self, log: FilterLog, times: Array, parameters: Parameters, priors: Priors
    ) -> None:
        """Fit the drive that covers these rising times."""
        self._times = times
        self._data = DriveData(log, times[0], times[-1], parameters, priors)
        self._faults = FaultIntervals(log.snapshots, self._data)
        self._x = initial_guess(log.snapshots, self._data, self._faults)

        for robustness in ROUGH_SCHEDULE:
            self._take_step(robustness)
        for links in self._faults.stretches_with_wheel_faults():
            if wheels_explain(self._x, self._data, links):
                self._faults.blame_fixes_instead_of_wheels(links)
        for robustness in FINE_SCHEDULE:
            self._take_step(robustness)
        self._last_step, self.unconverged_step = self._converge()

    def estimates(self) -> Iterator[Estimate]:
        """Yield the estimate at each of the times."""
        P = COVARIANCE_INFLATION * self._last_step.covariances(POSE_STATES)
        return estimates(Trajectory(self._x, self._data, self._faults), P, self._times)

    def _converge(self) -> tuple[GaussNewtonStep, float]:
        """Return the last step, and how far it moved the track if that is still too far."""
        fixes = self._data.fixes
        tolerance = CONVERGED_STEP * np.sqrt(np.median(fixes.white_variance + fixes.drift_variance))
        share, last_movement = 1.0, np.inf
        for _ in range(MAX_FINAL_STEPS):
            step = self._take_step(robustness=1.0, share=share)
            movement = float(abs(state.planar(step.step, state.POSITION)).max())
            if movement < tolerance:
                return step, 0.0
            if movement > last_movement:
                share = DAMPED_STEP_SHARE
            last_movement = movement
        return step, movement

    def _take_step(self, robustness: float, share: float = 1.0) -> GaussNewtonStep:
        trajectory = Trajectory(self._x, self._data, self._faults)
        all_residuals = (
            residuals
            for source in (motion, gnss, compass, velocity, slam, calibration)
            for residuals in source.residuals(trajectory, robustness)
        )
        step = GaussNewtonStep(all_residuals, self._x.shape, ESTIMATED_STATES)
        self._x += share * step.step
        return step
