"""Checks that the receiver's velocity leads where the fixes go, and estimates its lag."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.measurements import MapFix, MapVelocity
from isekf_localization.localizer.results import Finding

from ..cloning import Cloneable
from ..model.context import Noise
from ..odometry.integrator import OdometryIntegrator
from ..priors import Priors
from ..significance import is_significant
from .agreement import Agreement
from .lag_fit import LagFit
from .stretches import Stretch, StretchBuilder, Waypoint

_STUCK = Finding(
    "velocity",
    "stuck",
    "the velocity repeats one value while the robot's motion changes; check the driver",
)
_WRONG_DIRECTION = Finding(
    "velocity",
    "direction",
    "the velocity does not point where the fixes go. It must be east and north, and not in the "
    "robot's axes; check velocity.convention, and the unit of the driver's course",
)


class VelocityCheck(Cloneable):
    parts = ("_stretches",)

    def __init__(self, priors: Priors) -> None:
        self._priors = checks = priors.checks
        self._max_acceleration = priors.gnss.max_acceleration
        self._stretches = StretchBuilder(priors)
        self._scale = Agreement(checks, checks.scale_tolerance)
        self._direction = Agreement(checks, checks.angle_tolerance)
        self._integral = 0j  # m

        self.lag_fit = LagFit(checks)
        self._has_left_diagonal = False
        # Whether it differs grossly from the fixes now. That does not yet show which is wrong.
        self.is_disputed = False

        self._is_stuck = False
        self._change_share = 1.0  # of the samples, which differ from the one before
        self._repeat_count = 0
        self._last_change = -math.inf, 0j  # its time, and the latest fix then

    @property
    def fixes_are_erratic(self) -> bool:
        return self._stretches.fixes_are_erratic

    @property
    def is_confirmed(self) -> bool:
        return self._scale.is_confirmed and self._direction.is_confirmed and self._has_left_diagonal

    @property
    def fault(self) -> Finding | None:
        if self._is_stuck:
            return _STUCK
        if self._scale.is_contradicted:
            ratio = math.exp(self._scale.usual_difference)
            text = (
                f"the receiver's speed is {ratio:.2g} times the speed of the fixes; it must be in "
                "m/s"
            )
            return Finding("velocity", "scale", text)
        if self._direction.is_contradicted:
            return _WRONG_DIRECTION
        if self.lag_fit.is_too_late:
            text = (
                f"the velocity lags the fixes by {self.lag_fit.lag:.1f} s; switch off the "
                "receiver's smoothing, or correct the stamps"
            )
            return Finding("velocity", "lag", text)
        return None

    def add(
        self,
        previous: MapVelocity | None,
        sample: MapVelocity,
        odometry: OdometryIntegrator,
        fix: MapFix,
        noise: Noise,
    ) -> None:
        """Take a sample, the one before it unless there was a gap, and the latest fix."""
        if previous is None:
            self._stretches.restart()
        else:
            self._integral += (
                (sample.time - previous.time) * (sample.velocity + previous.velocity) / 2
            )
            self._check_for_repeats(previous, sample, fix, noise)
        if self._is_stuck:  # That has its own finding, and ends with the next new value.
            self._stretches.restart()
            return
        waypoint = Waypoint.at(odometry, fix.antenna, self._integral, sample.velocity)
        stretch = self._stretches.add(waypoint, fix, noise)
        if latest := self._stretches.latest:
            self._note_dispute(latest, is_complete=stretch is not None)
        if stretch and not stretch.wheels_blame_fixes(self._priors.wheel_vote_margin):
            self._compare(stretch)

    def _note_dispute(self, stretch: Stretch, *, is_complete: bool) -> None:
        """A dispute begins as soon as it shows, and ends with a whole stretch that agrees."""
        priors = self._priors
        miss = stretch.by_fixes - stretch.by_input - self.lag_fit.lag * stretch.velocity_change
        tolerance = (priors.scale_tolerance + priors.gross_difference) * abs(stretch.by_input)
        differs = abs(miss) > tolerance and is_significant(abs(miss) - tolerance, stretch.variance)
        if differs or is_complete:
            self.is_disputed = differs

    def _compare(self, stretch: Stretch) -> None:
        change = stretch.velocity_change
        self.lag_fit = self.lag_fit.including(stretch, stretch.by_fixes - stretch.by_input, change)
        stretch = stretch._replace(by_input=stretch.by_input + self.lag_fit.lag * change)
        std = stretch.relative_std
        self._scale = self._scale.including(stretch.log_scale, std)
        if self._scale.is_gross(stretch.log_scale, std):
            return
        self._direction = self._direction.including(stretch.rotation, std)
        off_diagonal = abs(math.sin(cmath.phase(stretch.by_fixes) - math.pi / 4))
        if off_diagonal > self._priors.min_axis_angle and not self._direction.is_gross(
            stretch.rotation, std
        ):
            self._has_left_diagonal = True

    def _check_for_repeats(
        self, previous: MapVelocity, sample: MapVelocity, fix: MapFix, noise: Noise
    ) -> None:
        """A receiver without a solution may repeat its last velocity, or send zeros."""
        priors = self._priors
        if sample.velocity != previous.velocity:
            hardest_stop = self._max_acceleration * (sample.time - previous.time)
            has_leapt = abs(previous.velocity) > max(hardest_stop, priors.min_moving_speed)
            if previous.velocity and not self._is_stuck:
                self._note_change_share(repeats=self._repeat_count)
            self._is_stuck = not sample.velocity and has_leapt
            self._repeat_count = 0
            self._last_change = sample.time, fix.position
            return

        self._repeat_count += 1
        since, fix_then = self._last_change
        if since == -math.inf:
            self._last_change = sample.time, fix.position
        elif sample.velocity:
            has_lasted = sample.time - since > priors.stuck_time
            is_noisy = self._change_share > priors.noisy_change_share
            self._is_stuck = is_noisy and has_lasted and self._repeat_count >= priors.stuck_count
        elif is_significant(fix.position - fix_then, noise.change_variance(sample.time - since)):
            self._is_stuck = True

    def _note_change_share(self, *, repeats: int) -> None:
        """Count a run of repeats, and the new value that has ended it."""
        kept = 1 - 1 / self._priors.change_window
        self._change_share = 1 - kept * (1 - self._change_share * kept**repeats)
