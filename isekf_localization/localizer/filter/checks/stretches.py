"""Divides the path into stretches that are long compared with the error of the fixes."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import MapFix

from ..cloning import Cloneable
from ..model.context import Noise
from ..odometry.integrator import VARIANCE_PER_SECOND_DIFFERENCE, OdometryIntegrator
from ..priors import Priors
from .agreement import log_ratio


class Waypoint(NamedTuple):
    """Where the antenna is by the checked input and by the wheels, each in its own frame."""

    time: float
    by_input: complex
    by_wheels: complex  # NaN without wheels
    velocity: complex  # m/s, by the input
    variance: float = 0.0  # m² per axis that the input reports for its place

    @classmethod
    def at(
        cls, odometry: OdometryIntegrator, antenna: complex, by_input: complex, velocity: complex
    ) -> Waypoint:
        by_wheels = math.nan if odometry.wheels_timed_out else odometry.position_of(antenna)
        return cls(odometry.time, by_input, by_wheels, velocity)

    def towards(self, later: Waypoint, time: float) -> Waypoint:
        """Interpolate linearly."""
        share = (time - self.time) / (later.time - self.time)
        by_input, by_wheels, velocity = (
            a + share * (b - a) for a, b in zip(self[1:4], later[1:4], strict=True)
        )
        return Waypoint(time, by_input, by_wheels, velocity, later.variance)


class Stretch(NamedTuple):
    """The displacement between two fixes, by each sensor."""

    by_input: complex
    by_fixes: complex
    by_wheels: complex  # NaN without wheels
    velocity_change: complex  # m/s
    variance: float  # m² per axis, of the difference between `by_fixes` and `by_input`

    @property
    def log_scale(self) -> float:
        return log_ratio(self.by_input, self.by_fixes)

    @property
    def rotation(self) -> float:
        """The angle from the input's direction to that of the fixes."""
        return cmath.phase(self.by_fixes * self.by_input.conjugate())

    @property
    def relative_std(self) -> float:
        """The standard deviation of both `log_scale` and `rotation`."""
        return math.sqrt(self.variance) / (max(abs(self.by_input), abs(self.by_fixes)) or 1.0)

    def wheels_blame_fixes(self, margin: float) -> bool:
        """Return whether the wheels' distance supports the input against the fixes."""
        if not cmath.isfinite(self.by_wheels):
            return False
        input_misfit = abs(abs(self.by_input) - abs(self.by_wheels))
        fix_misfit = abs(abs(self.by_fixes) - abs(self.by_wheels))
        length = max(abs(self.by_input), abs(self.by_fixes))
        return input_misfit < margin * length < fix_misfit - input_misfit


class StretchBuilder(Cloneable):
    def __init__(self, priors: Priors) -> None:
        self._priors = priors.checks
        self._max_acceleration = priors.gnss.max_acceleration
        self._previous: Waypoint | None = None
        self._start: tuple[Waypoint, MapFix] | None = None
        self.latest: Stretch | None = None  # up to the latest fix, whether it is complete or not
        self._last_fix: MapFix | None = None  # that was no spike
        self._fix_velocity = 0j  # m/s, up to that fix
        self._roughness = 0.0  # m², the recent white variance of the fixes, outliers included
        # Such fixes, as among tall buildings, take minutes to check an input.
        self.fixes_are_erratic = False
        self._last_erratic_time = -math.inf

    def restart(self) -> None:
        self._previous = self._start = self.latest = None

    def add(self, waypoint: Waypoint, fix: MapFix, noise: Noise) -> Stretch | None:
        """Take the next sample of the input and the latest fix. Return a stretch that they end."""
        previous, self._previous = self._previous, waypoint
        if previous is None or waypoint.time - previous.time > self._priors.max_sample_gap:
            self._start = None
            return None
        if not previous.time <= fix.time < waypoint.time or self._is_spike(fix, noise):
            return None
        end = previous.towards(waypoint, fix.time)
        if self._start is None or end.time - self._start[0].time > self._priors.max_stretch_time:
            self._start = end, fix
            return None

        start, start_fix = self._start
        fix_variance = self._change_variance(end.time - start.time, (start_fix, fix), noise)
        stretch = self.latest = Stretch(
            by_input=end.by_input - start.by_input,
            by_fixes=fix.position - start_fix.position,
            by_wheels=end.by_wheels - start.by_wheels,
            velocity_change=end.velocity - start.velocity,
            variance=fix_variance + start.variance + end.variance,
        )
        if not self._is_complete(stretch, end.time - start.time):
            return None
        self._start = end, fix
        return stretch

    def _change_variance(self, duration: float, ends: tuple[MapFix, MapFix], noise: Noise) -> float:
        """Return the variance per axis of the change of the fixes' error over a stretch."""
        variance = noise.change_variance(min(duration, noise.drift_time))
        if not self.fixes_are_erratic:
            return variance
        return variance + self._priors.erratic_inflation * sum(
            fix.variance + self._roughness for fix in ends
        )

    def _is_complete(self, stretch: Stretch, duration: float) -> bool:
        """Faulty fixes would end many short stretches, so their own length counts only late."""
        priors = self._priors
        length = priors.stretch_sigmas * math.sqrt(stretch.variance)
        length = max(length, priors.min_stretch_length)
        if abs(stretch.by_input) > length:
            return duration >= priors.min_stretch_time
        wheels_confirm_motion = abs(stretch.by_wheels) > length
        has_lasted = duration >= priors.fixes_only_time
        return abs(stretch.by_fixes) > length and (wheels_confirm_motion or has_lasted)

    def _is_spike(self, fix: MapFix, noise: Noise) -> bool:
        """Return whether to skip a fix that no vehicle could have reached."""
        last = self._last_fix
        if last:
            interval = fix.time - last.time
            miss = abs(fix.position - last.position - self._fix_velocity * interval)
            limit = self._priors.spike_sigmas * math.sqrt(noise.white_variance)
            if miss > limit + self._max_acceleration * interval**2:
                if interval < self._priors.max_spike_time:
                    return True
                self._start = None
            elif interval < self._priors.max_roughness_interval:
                self._measure_roughness(miss, fix, noise)
            self._fix_velocity = (fix.position - last.position) / interval
        self._last_fix = fix
        return False

    def _measure_roughness(self, second_difference: float, fix: MapFix, noise: Noise) -> None:
        """Fixes are erratic if they are rough, and that is unusual or the receiver admits it."""
        priors = self._priors
        variance = VARIANCE_PER_SECOND_DIFFERENCE * second_difference**2 / 2  # of one of two axes
        self._roughness += (variance - self._roughness) / priors.roughness_window
        is_unusual = self._roughness > noise.white_variance
        is_admitted = fix.variance > priors.erratic_reported_std**2
        if self._roughness > priors.min_erratic_std**2 and (is_unusual or is_admitted):
            self._last_erratic_time = fix.time
        self.fixes_are_erratic = fix.time - self._last_erratic_time < priors.erratic_time
