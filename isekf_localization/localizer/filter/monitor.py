"""Watches the estimator's cycles, for its status, its recoveries and its protection level."""

from __future__ import annotations

import math

from isekf_localization.localizer.integrity.protection import (
    EstimateChange,
    Protection,
    ReferenceStatus,
    Separation,
)
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Recovered, Status

from .cloning import Cloneable
from .model import state
from .model.context import Context
from .model.hypothesis import Hypothesis, RecoveryCause
from .odometry.increment import Increment
from .odometry.integrator import OdometryIntegrator
from .output import Output
from .priors import Priors
from .significance import is_significant
from .sources.gnss.source import GnssSource
from .sources.slam.record import SlamMode


class Monitor(Cloneable):
    """Nothing here feeds back into the estimate."""

    def __init__(self, priors: Priors) -> None:
        self.protection = Protection(priors=priors.protection)
        self._priors = priors.estimator
        self._last_recovery_time = -math.inf

    def status(
        self, time: float, output: Output, gnss: GnssSource, *, has_map_pose: bool
    ) -> Status:
        if time - gnss.last_used_time > gnss.timeout:
            return "tracking" if has_map_pose else "dead reckoning"
        if time - self._last_recovery_time < self._priors.recovered_status_time:
            return "recovered"
        if not gnss.fix_fits_healthy_receiver:
            return "rejecting"
        return "tracking" if output.knows_heading else "starting"

    def note_prediction(self, best: Hypothesis, output: Output, increment: Increment) -> None:
        """Count the slip that the best hypothesis assumes of working, reliable wheels."""
        if best.wheels.has_min_agreement_time and best.wheels.has_low_fault_share:
            self.protection = self.protection.after_slip(output.slip(increment))

    def note_set_pose(self, odometry: OdometryIntegrator) -> None:
        self.protection = self.protection.after_set_pose(odometry.distance)

    def note_cycle(
        self,
        before: Hypothesis,
        after: Hypothesis,
        output: Output,
        odometry: OdometryIntegrator,
        gnss: GnssSource,
        context: Context,
    ) -> Recovered | None:
        """Take the best hypothesis before and after the corrections. Return a visible recovery."""
        time = odometry.time
        shift = after.belief.vector(state.POSITION) - before.belief.vector(state.POSITION)
        cause = self._recovery_cause(before, after, shift, context)
        change = EstimateChange(
            shift=shift,
            turn=_angle_change(before, after, state.YAW),
            is_recovery=cause is not RecoveryCause.NONE,
            is_reversion=cause is RecoveryCause.REVERTED,
        )
        reference = ReferenceStatus(
            time=time if context.has_map_pose else gnss.last_used_time,
            is_absent=context.gnss_outage and not context.has_map_pose,
            is_rtk=context.is_rtk,
            reported_variance=gnss.solution_variance,
        )
        separation = _separation(after, output, context)
        self.protection = self.protection.after_cycle(
            time, odometry.distance, separation, change, reference
        )
        if not change.is_recovery:
            return None
        self._last_recovery_time = time
        return Recovered(time=time, cause=cause.value, jump=abs(shift))

    def _recovery_cause(
        self, before: Hypothesis, after: Hypothesis, shift: complex, context: Context
    ) -> RecoveryCause:
        """Return why the estimate has visibly moved to a hypothesis with another last recovery."""
        if after.last_recovery == before.last_recovery:
            return RecoveryCause.NONE
        has_jumped = is_significant(shift, context.gnss_fault_variance)
        has_turned = any(
            abs(_angle_change(before, after, angle)) > self._priors.min_recovery_turn
            for angle in (state.YAW, state.COMPASS_BIAS)
        )
        if not (has_jumped or has_turned):
            return RecoveryCause.NONE
        if after.last_recovery < before.last_recovery:
            return RecoveryCause.REVERTED
        return after.last_recovery.cause


def _angle_change(before: Hypothesis, after: Hypothesis, angle: int) -> float:
    return wrap(after.belief.scalar(angle) - before.belief.scalar(angle))


def _separation(best: Hypothesis, output: Output, context: Context) -> Separation:
    """Return the output's separation, with the distance to the reference that counts now.

    A pose in a fixed map rules out the fixes. In an outage, the SLAM pose is the only reference.
    """
    separation = output.separation
    if best.modes.slam is SlamMode.ABSENT:
        return separation
    to_fix = 0.0 if context.has_map_pose else separation.reference_distance
    to_pose = abs(best.belief.vector(state.SLAM_OFFSET)) if context.gnss_outage else 0.0
    return separation._replace(reference_distance=max(to_fix, to_pose))
