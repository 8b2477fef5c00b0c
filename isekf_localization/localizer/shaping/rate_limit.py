"""Applies corrections to the output gradually, so that a controller sees no jump."""

from __future__ import annotations

import math

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.parameters import CorrectionLimits
from isekf_localization.localizer.results import Estimate


class RateLimit:
    """The output is the estimate minus the pending correction, which decays at a limited rate.

    The robot's own motion is not limited.
    """

    def __init__(self) -> None:
        self._previous: Estimate | None = None
        self.pending_shift = 0j  # m
        self.pending_turn = 0.0  # rad

    def apply(self, estimate: Estimate, limits: CorrectionLimits) -> Estimate:
        """Take the filter's next estimate, and return the one to publish."""
        previous = self._previous
        self._previous = estimate
        is_limited = limits.max_speed or limits.max_yaw_rate
        if not (previous and is_limited):
            self.pending_shift = 0j
            self.pending_turn = 0.0
            return estimate
        self._update_pending(previous, estimate, limits)
        return _without_correction(estimate, self.pending_shift, self.pending_turn)

    def _update_pending(self, old: Estimate, new: Estimate, limits: CorrectionLimits) -> None:
        """Add the correction between the two estimates, and subtract what the limits allow."""
        dt = new.time - old.time
        # Extrapolated to the same time, the estimates differ only by the correction.
        midpoint = old.time + dt / 2
        old_position, old_yaw = old.pose_at(midpoint)
        new_position, new_yaw = new.pose_at(midpoint)
        shift = self.pending_shift + new_position - old_position
        # The first known heading applies at once.
        turn = wrap(self.pending_turn + new_yaw - old_yaw) if old.heading_known else 0.0
        self.pending_shift = _remaining(shift, limits.max_speed, dt, limits.max_duration)
        self.pending_turn = _remaining(turn, limits.max_yaw_rate, dt, limits.max_duration).real


def _remaining(correction: complex, rate: float, dt: float, max_duration: float) -> complex:
    """Return what is left of a correction after it was applied at `rate` for `dt`.

    A correction that would take longer than `max_duration` is applied at once.
    """
    size = math.hypot(correction.real, correction.imag)
    applied = rate * dt
    if applied < size <= rate * max_duration:
        return correction * (1 - applied / size)
    return 0j


def _without_correction(estimate: Estimate, shift: complex, turn: float) -> Estimate:
    """Subtract a correction from the pose, and add it to the covariance as a known error."""
    east = shift.real
    north = shift.imag
    return estimate._replace(
        x=estimate.x - east,
        y=estimate.y - north,
        yaw=wrap(estimate.yaw - turn),
        var_x=estimate.var_x + east * east,
        cov_xy=estimate.cov_xy + east * north,
        var_y=estimate.var_y + north * north,
        var_yaw=estimate.var_yaw + turn * turn,
    )
