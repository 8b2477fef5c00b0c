"""The protection level: a radius around the estimate that covers every plausible explanation.

The covariance gives the error if the best hypothesis is right. On real drives the large errors come
from its being wrong, so the level adds the distance to the other explanations of the data.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.integrity.priors import ProtectionPriors
from isekf_localization.localizer.results import Estimate


class Separation(NamedTuple):
    """How far the other explanations of the data lie from the best hypothesis."""

    reference_distance: float = 0.0  # m to the last fix or map pose
    gnss_drift: float = 0.0  # m of that distance which the best hypothesis takes for drift
    alternative_distance: float = 0.0  # m to the furthest plausible hypothesis
    alternative_turn: float = 0.0  # rad to the plausible hypothesis that is turned most
    alternative_variance: float = 0.0  # m² that the alternatives add to the covariance's trace


class EstimateChange(NamedTuple):
    """How a cycle's corrections moved the estimate."""

    shift: complex = 0j  # m
    turn: float = 0.0  # rad
    is_recovery: bool = False
    is_reversion: bool = False  # This recovery takes back an earlier one.


class ReferenceStatus(NamedTuple):
    """The status of what gives the absolute position: the fixes, or a pose in a fixed map."""

    time: float  # at which it was last known to hold
    is_absent: bool = False
    is_rtk: bool = False
    reported_variance: float = math.inf  # m², of the receiver's present kind of solution


class _RecentRecoveries(NamedTuple):
    """The sum of the recent recoveries, each of which may have been a mistake."""

    shift: complex = 0j
    turn: float = 0.0
    expiry_time: float = -math.inf


class Protection(NamedTuple):
    """What the protection level remembers from one cycle to the next."""

    priors: ProtectionPriors
    time: float = math.nan
    reference_time: float = -math.inf
    distance_at_reference: float = 0.0  # m driven until the last cycle with a reference
    is_rtk: bool = False
    separation: Separation = Separation()
    # m to the last two fixes. The smaller distance counts, so that a single spike does not.
    reference_distances: tuple[float, float] = (0.0, 0.0)
    disagreement: float = 0.0  # m, the fading maximum of the separation
    pull: complex = 0j  # m, the fading sum of the corrections
    recoveries: _RecentRecoveries = _RecentRecoveries()
    best_reported_variance: float = math.inf  # m²
    float_time: float = 0.0  # s since an RTK receiver lost its fixed solution

    def after_cycle(
        self,
        time: float,
        distance_driven: float,
        separation: Separation,
        change: EstimateChange,
        reference: ReferenceStatus,
    ) -> Protection:
        """Return what to remember after a cycle. Nothing fades while the reference is absent."""
        priors = self.priors
        elapsed = time - self.time if time > self.time and not reference.is_absent else 0.0

        distances = self.reference_distances
        if reference.time != self.reference_time:
            distances = distances[1], separation.reference_distance
        disagreement = max(min(distances), separation.alternative_distance)
        disagreement += priors.drift_share * separation.gnss_drift
        fading_time = priors.rtk_disagreement_time if reference.is_rtk else priors.disagreement_time
        disagreement = max(disagreement, self.disagreement * math.exp(-elapsed / fading_time))

        pull = 0j
        if not reference.is_rtk:
            pull = self.pull * math.exp(-elapsed / priors.pull_time) + change.shift

        best_variance = min(self.best_reported_variance, reference.reported_variance)
        is_float = self._is_float(reference.reported_variance, best_variance)
        return Protection(
            priors=priors,
            time=time,
            reference_time=reference.time,
            distance_at_reference=(
                self.distance_at_reference if reference.is_absent else distance_driven
            ),
            is_rtk=reference.is_rtk,
            separation=separation,
            reference_distances=distances,
            disagreement=disagreement,
            pull=pull,
            recoveries=self._with_recovery(time, change) if change.is_recovery else self.recoveries,
            best_reported_variance=best_variance,
            float_time=self.float_time + elapsed if is_float else 0.0,
        )

    def after_fix(self, time: float, distance_driven: float, distance_to_fix: float) -> Protection:
        """Like `after_cycle`, for a single filter. Its only other explanation is the fix."""
        separation = Separation(reference_distance=distance_to_fix)
        return self.after_cycle(
            time, distance_driven, separation, EstimateChange(), ReferenceStatus(time=time)
        )

    def after_slip(self, slip: complex) -> Protection:
        """An apparent slip of the wheels may be wandering fixes, so it counts as a recovery."""
        if self.is_rtk or not slip:
            return self
        return self._replace(recoveries=self._with_recovery(self.time, EstimateChange(shift=slip)))

    def after_set_pose(self, distance_driven: float) -> Protection:
        """The user's pose rules out every earlier explanation."""
        return Protection(
            priors=self.priors,
            reference_time=self.reference_time,
            distance_at_reference=distance_driven,
            best_reported_variance=self.best_reported_variance,
        )

    def with_levels(
        self, estimate: Estimate, distance_driven: float, *, has_only_fixes: bool
    ) -> Estimate:
        """Return the estimate with its two protection levels."""
        is_recent = estimate.time < self.recoveries.expiry_time
        recoveries = self.recoveries if is_recent else _NO_RECOVERIES
        position_level = self._position_level(
            estimate, distance_driven, abs(recoveries.shift), has_only_fixes=has_only_fixes
        )
        heading_level = self._heading_level(estimate, abs(recoveries.turn))
        # The levels are its last two fields. This is several times faster than `_replace`.
        return Estimate(*estimate[:-2], position_level, heading_level)

    def _position_level(
        self,
        estimate: Estimate,
        distance_driven: float,
        recovery_distance: float,
        *,
        has_only_fixes: bool,
    ) -> float:
        priors, std = self.priors, self._position_std(estimate)
        pull = 0.0 if has_only_fixes else priors.pull_share * abs(self.pull)
        wrong_sensor = max(self.disagreement, pull, priors.recovery_factor * recovery_distance)
        level = priors.position_sigmas * std + wrong_sensor
        level += min(priors.float_drift * self.float_time, priors.max_float_drift)
        if estimate.status == "dead reckoning":
            level += priors.dead_reckoning_error * (distance_driven - self.distance_at_reference)
        if has_only_fixes and not self.is_rtk:
            speed = math.hypot(estimate.speed, estimate.lateral_speed)
            unseen_distance = priors.no_wheels_time * min(speed, priors.no_wheels_max_speed)
            level += priors.no_wheels_sigmas * std + unseen_distance
        return level

    def _position_std(self, estimate: Estimate) -> float:
        """Return the standard deviation along the long axis of the covariance ellipse."""
        trace = estimate.var_x + estimate.var_y
        variance = (trace + math.hypot(estimate.var_x - estimate.var_y, 2 * estimate.cov_xy)) / 2
        # The fault models cover RTK well, so there an improbable alternative must not dominate.
        by_alternatives = self.separation.alternative_variance
        dominates = by_alternatives > variance / 2
        if self.is_rtk and dominates:  # Then take the mean of both axes without the alternatives.
            variance = max(trace - by_alternatives, 0.0) / 2
        return math.sqrt(variance)

    def _heading_level(self, estimate: Estimate, recovery_turn: float) -> float:
        if not estimate.heading_known:
            return math.inf
        wrong_sensor = max(self.separation.alternative_turn, recovery_turn)
        return min(self.priors.heading_sigmas * math.sqrt(estimate.var_yaw) + wrong_sensor, math.pi)

    def _is_float(self, reported_variance: float, best_variance: float) -> bool:
        """Return whether a receiver that has had an RTK fix now reports a much worse solution."""
        max_fixed_variance = self.priors.max_rtk_fixed_std**2
        least = max(self.priors.float_variance_ratio * best_variance, max_fixed_variance)
        return best_variance < max_fixed_variance and reported_variance > least

    def _with_recovery(self, time: float, change: EstimateChange) -> _RecentRecoveries:
        """Add a recovery. As a vector sum, a way back cancels the way there."""
        recent = self.recoveries if time < self.recoveries.expiry_time else _NO_RECOVERIES
        duration = self.priors.rtk_recovery_time if self.is_rtk else self.priors.recovery_time
        return _RecentRecoveries(
            shift=recent.shift + change.shift,
            turn=recent.turn + change.turn,
            expiry_time=recent.expiry_time if change.is_reversion else time + duration,
        )


_NO_RECOVERIES = _RecentRecoveries()
