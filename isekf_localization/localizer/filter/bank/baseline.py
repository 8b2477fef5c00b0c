"""The baseline hypothesis: a plain IS-EKF that takes only forced transitions and is never pruned.

Real sensors fail in ways that no fault model covers, so the likelihood can discard the right
answer. The saturation needs no fault model. Every other hypothesis is therefore on probation, and
replaces the baseline only after driving in agreement with the fixes.
"""

from __future__ import annotations

import math

from ..model import state
from ..model.context import Context
from ..model.hypothesis import Hypothesis, LastRecovery, RecoveryCause
from ..sources.compass.record import CompassMode
from ..sources.gnss.record import GnssMode
from ..sources.slam.record import SlamMode
from ..sources.velocity.record import VelocityMode
from ..sources.wheels.record import WheelMode


def make_baseline(hypothesis: Hypothesis) -> None:
    hypothesis.is_baseline = True
    hypothesis.is_overdue = False
    hypothesis.remaining_probation_time = 0.0
    hypothesis.may_have_followed_faulty_sensor = False


def start_probation(child: Hypothesis, context: Context) -> None:
    """Make an alternative of a hypothesis that has just taken a transition."""
    child.is_baseline = False
    child.is_overdue = False
    child.remaining_probation_time = context.priors.bank.probation_time


def note_recovery(child: Hypothesis, time: float, cause: RecoveryCause) -> None:
    """Note that its transition has accepted a sensor which the parent rejected."""
    child.last_recovery = LastRecovery(time=time, cause=cause)
    child.may_have_followed_faulty_sensor = True


def set_overdue(hypothesis: Hypothesis, *, is_overdue: bool) -> None:
    hypothesis.is_overdue = is_overdue


def advance_probation(ranked: list[Hypothesis], context: Context) -> None:
    """Count the time since the last review. The best hypothesis is the baseline once it is done."""
    best, *others = ranked
    best_has_passed = _serve_probation(best, context)
    for hypothesis in others:
        _serve_probation(hypothesis, context)
    if best_has_passed:
        for hypothesis in ranked:
            hypothesis.is_baseline = hypothesis is best


def least_lead(baseline: Hypothesis, alternative: Hypothesis, context: Context) -> float:
    """Return the least score of the baseline relative to the best alternative; mostly negative."""
    priors = context.priors.bank
    # The first heading is a guess, so the likelihood alone decides between its quadrants.
    if baseline.wheels.quadrant != alternative.wheels.quadrant or not _has_floor(baseline, context):
        return -math.inf
    # A baseline that may be further off than a faulty fix is no safeguard against one.
    large_fault_variance = context.priors.gnss.large_fault_std**2
    if _excess_variance(baseline, alternative, state.POSITION) > large_fault_variance:
        return -math.inf
    # The special cases concern an alternative that has left established wheels for another sensor.
    can_dead_reckon = (
        baseline.wheels.has_long_agreement_time
        and _excess_variance(baseline, alternative, state.YAW) < priors.max_excess_yaw_variance
    )
    if not (alternative.may_have_followed_faulty_sensor and can_dead_reckon):
        return -priors.baseline_margin

    compass_confirms_wheel_fault = (
        baseline.compass.rejected_last_sample
        and alternative.last_recovery.cause is RecoveryCause.WHEEL_SLIP
    )
    can_still_be_confirmed = (
        not context.gnss_outage or context.has_velocity_or_pose or compass_confirms_wheel_fault
    )
    if not can_still_be_confirmed:
        return priors.baseline_lead_in_outage
    if context.stationary or not alternative.wheels.has_low_fault_share:
        return -priors.baseline_margin_with_poor_wheels
    if baseline.disagrees_with_gnss(context):
        return -priors.baseline_margin_in_dispute
    return -priors.baseline_margin


def _excess_variance(baseline: Hypothesis, alternative: Hypothesis, quantity: state.State) -> float:
    """The two are compared, since both grow in an outage, which is no reason to change sides."""
    return baseline.belief.variance(quantity) - alternative.belief.variance(quantity)


def _has_floor(baseline: Hypothesis, context: Context) -> bool:
    """Return whether the baseline is protected against the likelihood at all.

    It needs reliable wheels, a velocity or a pose. With RTK or a map pose the fault models can be
    trusted, so the likelihood decides alone.
    """
    motion_is_measured = not context.wheels_timed_out or context.has_velocity_or_pose
    fault_models_suffice = context.is_rtk or context.has_map_pose
    wheels_are_credible = (
        baseline.wheels.has_low_fault_share and not baseline.wheels.had_recent_overspeed
    )
    return motion_is_measured and wheels_are_credible and not fault_models_suffice


def _serve_probation(hypothesis: Hypothesis, context: Context) -> bool:
    """Count its driving in agreement with the fixes, and return whether its probation is over."""
    if hypothesis.modes.compass is not CompassMode.HEALTHY:
        # It may have followed the compass some of the way before it took that to be faulty.
        hypothesis.remaining_probation_time = context.priors.bank.probation_time
        hypothesis.may_have_followed_faulty_sensor = True
        return False
    if not _agrees_with_all_sources(hypothesis, context):
        return False
    served = context.review_interval if context.wheels_timed_out else context.moving_time
    hypothesis.remaining_probation_time = max(hypothesis.remaining_probation_time - served, 0.0)
    if hypothesis.remaining_probation_time > 0:
        return False
    hypothesis.may_have_followed_faulty_sensor = False
    return True


def _agrees_with_all_sources(hypothesis: Hypothesis, context: Context) -> bool:
    modes = hypothesis.modes
    return (
        modes.gnss is GnssMode.HEALTHY
        and (modes.wheels is WheelMode.HEALTHY or context.wheels_timed_out)
        and modes.velocity in (VelocityMode.HEALTHY, VelocityMode.ABSENT)
        and modes.slam in (SlamMode.HEALTHY, SlamMode.ABSENT)
        and not context.gnss_outage
        and not hypothesis.disagrees_with_gnss(context)
    )
