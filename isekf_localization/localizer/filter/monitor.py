"""Watches the estimator's cycles, for its status, its recoveries and its protection level."""

from __future__ import annotations

import math

from isekf_localization.localizer.integrity.protection import Correction, Protection, Reference
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Recovered, Status

from .bank.bank import Bank
from .cloning import Cloneable
from .model import state
from .model.context import Context
from .model.hypothesis import Hypothesis, RecoveryCause
from .odometry.integrator import OdometryIntegrator
from .output import Output
from .priors import Priors
from .significance import SIGNIFICANT_SIGMAS, is_significant
from .sources.compass.record import CompassMode
from .sources.gnss.source import GnssSource
from .sources.slam.record import SlamMode


class Monitor(Cloneable):
    """Nothing here feeds back into the estimate."""

    def __init__(self, priors: Priors, protection: Protection) -> None:
        self.protection = protection
        # This is false while the heading rests only on what an earlier run has saved.
        self.heading_is_confirmed = True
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

    def note_set_pose(self, odometry: OdometryIntegrator) -> None:
        self.protection = self.protection.after_set_pose(odometry.distance)
        self.heading_is_confirmed = True

    def note_cycle(
        self,
        before: Hypothesis,
        bank: Bank,
        output: Output,
        odometry: OdometryIntegrator,
        gnss: GnssSource,
        context: Context,
        *,
        pose_is_unconfirmed: bool,
    ) -> Recovered | None:
        """Take the best hypothesis from before the corrections. Return a visible recovery."""
        time, after = odometry.time, bank.best
        shift = after.belief.vector(state.POSITION) - before.belief.vector(state.POSITION)
        cause = self._recovery_cause(before, after, shift, context)
        if bank.has_alternatives:
            is_disputed = _is_disputed_recovery(cause, before, context)
        else:
            is_disputed = _single_filter_disputes_fix(gnss)
        has_begun_to_use_pose = (
            before.modes.slam is SlamMode.ABSENT and after.modes.slam is not SlamMode.ABSENT
        )
        if has_begun_to_use_pose and pose_is_unconfirmed:
            is_disputed = True  # The estimate has left the fixes, which may have been right.
        correction = Correction(
            shift=shift,
            turn=_angle_change(before, after, state.YAW) if before.knows_heading else 0.0,
            is_disputed=is_disputed,
        )
        self.protection = self.protection.after_cycle(
            time,
            odometry.distance,
            _reference(time, after, output, gnss, context),
            correction,
            output.separation if bank.has_alternatives else None,
        )
        if not self.heading_is_confirmed:
            self.heading_is_confirmed = _sensors_confirm_heading(after, context)
        if cause is RecoveryCause.NONE:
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


def _is_disputed_recovery(cause: RecoveryCause, before: Hypothesis, context: Context) -> bool:
    """Return whether the levels must go on covering the pose from before this recovery.

    Wheel slip is common under plain fixes, and the baseline hypothesis keeps the old pose then.
    """
    if cause is RecoveryCause.REVERTED:
        cause = before.last_recovery.cause
    if cause is RecoveryCause.WHEEL_SLIP:
        return context.is_rtk
    return cause is not RecoveryCause.NONE


def _single_filter_disputes_fix(gnss: GnssSource) -> bool:
    """A filter without a bank does not jump to faulty fixes, but creeps towards them."""
    return gnss.last_innovation > SIGNIFICANT_SIGMAS or not gnss.fix_fits_healthy_receiver


def _reference(
    time: float, best: Hypothesis, output: Output, gnss: GnssSource, context: Context
) -> Reference:
    """Return the status of the poses if they are in a fixed map, and else that of the fixes."""
    # A plain receiver that smooths heavily scatters as little as RTK, but reports its metres.
    is_rtk = context.is_rtk and gnss.min_position_variance <= context.priors.gnss.max_rtk_variance
    if context.has_map_pose:
        return Reference(
            time=time,
            distance=abs(best.belief.vector(state.SLAM_OFFSET)),
            is_rtk=is_rtk,
        )
    return Reference(
        time=gnss.last_used_time,
        distance=gnss.last_distance,
        drift=abs(output.gnss_drift),
        is_rejected=not gnss.fix_fits_healthy_receiver,
        is_absent=context.gnss_outage,
        is_rtk=is_rtk,
        reported_variance=gnss.solution_variance,
    )


def _sensors_confirm_heading(best: Hypothesis, context: Context) -> bool:
    """Return whether a compass, a pose in a map or the course of the fixes agrees with its yaw."""
    compass_is_healthy = context.has_compass and best.modes.compass is CompassMode.HEALTHY
    if compass_is_healthy and not best.compass.rejected_last_sample:
        return True
    if context.has_map_pose and best.modes.slam is SlamMode.HEALTHY:
        return True
    course, max_std = context.course, context.priors.protection.max_confirming_course_std
    if not course or course.variance > max_std**2:
        return False
    return not is_significant(wrap(course.yaw - best.belief.scalar(state.YAW)), max_std**2)
