"""The protection levels of an estimator, by solution separation as in aviation's RAIM.

The covariance gives the error if the best hypothesis is right. On real drives the large errors come
from its being wrong, so the level adds the distance to the other plausible explanations. A fix that
no plausible hypothesis accepts adds nothing, so the robot drives on through spikes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.integrity.priors import LevelFactors, ProtectionPriors
from isekf_localization.localizer.integrity.receiver_history import ReceiverHistory
from isekf_localization.localizer.integrity.recoveries import Jump, RecentJumps
from isekf_localization.localizer.integrity.terms import HeadingTerms, LevelTerms, PositionTerms
from isekf_localization.localizer.results import Estimate


class Separation(NamedTuple):
    """How far the other hypotheses lie from the best one."""

    distance: float = 0.0  # m to the furthest plausible one
    turn: float = 0.0  # rad to the plausible one that is turned most
    baseline_distance: float = 0.0  # m; 0 if the baseline hypothesis is too far behind to count


class Correction(NamedTuple):
    """How a cycle's measurements moved the estimate."""

    shift: complex = 0j  # m
    turn: float = 0.0  # rad
    is_disputed: bool = False  # It followed a sensor that the others contradict.


class Reference(NamedTuple):
    """The status of what gives the absolute position: the fixes, or a pose in a fixed map."""

    time: float  # of its latest sample
    distance: float = 0.0  # m from the estimate to that sample
    drift: float = 0.0  # m of that distance which the best hypothesis takes for drift
    is_rejected: bool = False  # That sample does not fit a healthy sensor.
    is_absent: bool = False
    is_rtk: bool = False
    reported_variance: float = math.nan  # m², of the receiver's kind of solution; NaN for a pose


class Situation(NamedTuple):
    """What the levels need to know about the present moment, apart from the estimate."""

    position_std: float  # m, of the best hypothesis alone, on the long axis of its ellipse
    distance_driven: float  # m by the odometry, in total
    fixes_are_alone: bool = False  # There are no wheels, velocity or pose to check them against.
    has_heading_sensor: bool = True  # A compass or a pose gives the heading, not only the course.
    heading_is_confirmed: bool = True
    unmeasured_distance: float = 0.0  # m that the robot may have moved beyond that deviation
    disputed_distance: float = 0.0  # m by which a pose and the wheels differ
    compass_turn: float = 0.0  # rad to the compass, for a filter that cannot weigh it up


class Protection(NamedTuple):
    """What the levels remember from one cycle to the next. Nothing fades during an outage."""

    priors: ProtectionPriors
    factors: LevelFactors
    receiver: ReceiverHistory
    time: float = math.nan
    reference: Reference = Reference(time=-math.inf)
    # m to the reference: the smaller of the last two distances, so that one spike does not count.
    reference_distance: float = 0.0
    distance_at_acceptance: float = 0.0  # m driven until the reference was last accepted
    separation: Separation = Separation()
    largest_drift: float = 0.0  # m, fading
    pull: complex = 0j  # m, the fading sum of the corrections
    heading_pull: float = 0.0  # rad, likewise
    recoveries: RecentJumps = RecentJumps()

    @property
    def recovery_duration(self) -> float:
        """The seconds for which a pose that is given up now stays covered.

        That is short if only a few fixes can have supported it, as with a bad first fix.
        """
        return min(self.receiver.time_with_fixes, self.priors.recovery_time)

    @property
    def rejected_distance(self) -> float:
        """The metres to the reference while that is rejected, and otherwise 0."""
        return self.reference_distance if self.reference.is_rejected else 0.0

    def after_cycle(
        self,
        time: float,
        distance_driven: float,
        reference: Reference,
        correction: Correction,
        separation: Separation | None,
    ) -> Protection:
        """Return what to remember after a cycle. A filter without a bank has no `separation`."""
        priors = self.priors
        elapsed = time - self.time if time > self.time and not reference.is_absent else 0.0
        receiver = self.receiver.after(elapsed, reference.reported_variance, priors)

        reference_distance = self.reference_distance
        distance_at_acceptance = self.distance_at_acceptance
        if reference.time != self.reference.time:
            reference_distance = min(self.reference.distance, reference.distance)
            if not reference.is_rejected:
                distance_at_acceptance = distance_driven
        if separation is None:  # Its only other explanation is that the reference is right.
            separation = Separation(distance=reference_distance)

        drift_time = priors.rtk_drift_time if reference.is_rtk else priors.drift_time
        pull = 0j
        if not reference.is_rtk:
            pull = self.pull * math.exp(-elapsed / priors.pull_time) + correction.shift
        heading_pull = self.heading_pull * math.exp(-elapsed / priors.heading_pull_time)

        clock = receiver.time_with_fixes
        recoveries = self.recoveries.at(clock)
        if correction.is_disputed:
            expiry_time = clock + self.recovery_duration
            recoveries = recoveries.including(Jump(correction.shift, correction.turn, expiry_time))

        return Protection(
            priors=priors,
            factors=self.factors,
            receiver=receiver,
            time=time,
            reference=reference,
            reference_distance=reference_distance,
            distance_at_acceptance=distance_at_acceptance,
            separation=separation,
            largest_drift=max(
                reference.drift, self.largest_drift * math.exp(-elapsed / drift_time)
            ),
            pull=pull,
            heading_pull=heading_pull + correction.turn,
            recoveries=recoveries,
        )

    def after_set_pose(self, distance_driven: float) -> Protection:
        """The user's pose rules out every earlier explanation."""
        return Protection(
            priors=self.priors,
            factors=self.factors,
            receiver=self.receiver,
            reference=Reference(time=self.reference.time),
            distance_at_acceptance=distance_driven,
        )

    def terms(self, estimate: Estimate, situation: Situation) -> LevelTerms:
        return LevelTerms(
            self._position_terms(estimate, situation), self._heading_terms(estimate, situation)
        )

    def _position_terms(self, estimate: Estimate, situation: Situation) -> PositionTerms:
        factors = self.factors
        std = math.hypot(situation.position_std, self.priors.min_position_std)
        unchecked_distance = situation.distance_driven - self.distance_at_acceptance
        dead_reckoning = situation.unmeasured_distance
        if estimate.status in ("dead reckoning", "rejecting"):
            dead_reckoning += factors.dead_reckoning * unchecked_distance
        std_without_rtk = 0.0 if self.reference.is_rtk else std
        # The limit keeps the jump at the end of a long outage from counting for minutes.
        pull = min(factors.pull * abs(self.pull), factors.noise * std)
        return PositionTerms(
            noise=factors.noise * std,
            plain_fixes=factors.plain_fixes * std_without_rtk,
            speed=factors.speed * abs(estimate.speed) * std_without_rtk,
            fixes_alone=factors.fixes_alone * std_without_rtk if situation.fixes_are_alone else 0.0,
            alternative=factors.alternative * self.separation.distance,
            baseline=factors.baseline * self.separation.baseline_distance,
            gnss_drift=factors.gnss_drift * self.largest_drift,
            pull=0.0 if situation.fixes_are_alone else pull,
            dead_reckoning=dead_reckoning,
            recovery=factors.recovery * abs(self.recoveries.total.shift),
            pose_dispute=factors.recovery * situation.disputed_distance,
            rtk_float=self.receiver.float_drift(self.priors),
            # At worst the robot has driven the opposite way.
            unconfirmed_heading=0.0 if situation.heading_is_confirmed else 2 * unchecked_distance,
        )

    def _heading_terms(self, estimate: Estimate, situation: Situation) -> HeadingTerms:
        factors, std = self.factors, math.sqrt(estimate.var_yaw)
        # The slow drift of a receiver that smooths its fixes looks like a turn.
        rests_on_plain_fixes = not (self.reference.is_rtk or situation.has_heading_sensor)
        if not estimate.heading_known:
            unconfirmed = math.inf
        else:
            unconfirmed = 0.0 if situation.heading_is_confirmed else math.pi
        return HeadingTerms(
            noise=factors.heading_noise * std,
            fixes_alone=factors.heading_fixes_alone * std if rests_on_plain_fixes else 0.0,
            alternative=factors.heading_alternative * self.separation.turn + situation.compass_turn,
            pull=factors.heading_pull * abs(self.heading_pull),
            recovery=abs(self.recoveries.total.turn),
            unconfirmed_heading=unconfirmed,
        )


def long_axis_std(var_x: float, cov_xy: float, var_y: float) -> float:
    """Return the standard deviation along the long axis of a covariance ellipse."""
    return math.sqrt(abs(var_x + var_y + math.hypot(var_x - var_y, 2 * cov_xy)) / 2)


def with_levels(estimate: Estimate, terms: LevelTerms) -> Estimate:
    """Return the estimate with the sums of the terms as its two levels."""
    heading_level = min(sum(terms.heading), math.pi) if estimate.heading_known else math.inf
    # The levels are its last two fields. This is several times faster than `_replace`.
    return Estimate(*estimate[:-2], sum(terms.position), heading_level)
