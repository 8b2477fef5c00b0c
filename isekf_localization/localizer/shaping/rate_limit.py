"""Lets corrections reach the output gradually, so that a controller sees no jump."""

from __future__ import annotations

import math

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.parameters import Correction
from isekf_localization.localizer.results import Estimate


class RateLimit:
    """The output is the estimate less what is still owed. The robot's own motion passes freely."""

    def __init__(self) -> None:
        self._previous: Estimate | None = None
        self._owed_shift, self._owed_turn = 0j, 0.0

    def apply(self, estimate: Estimate, limits: Correction) -> Estimate:
        previous, self._previous = self._previous, estimate
        if not (previous and (limits.max_speed or limits.max_yaw_rate)):
            self._owed_shift, self._owed_turn = 0j, 0.0
            return estimate
        # Carried to the instant between them, two estimates differ only by the correction.
        dt = estimate.time - previous.time
        (old, old_yaw), (new, new_yaw) = (
            e.pose_at(previous.time + dt / 2) for e in (previous, estimate)
        )
        shift = _unpaid(self._owed_shift + new - old, limits.max_speed, dt, limits.max_duration)
        turn = wrap(self._owed_turn + new_yaw - old_yaw) if previous.heading_known else 0.0
        turn = _unpaid(turn, limits.max_yaw_rate, dt, limits.max_duration).real
        self._owed_shift, self._owed_turn = shift, turn
        east, north = shift.real, shift.imag
        return estimate._replace(
            x=estimate.x - east,
            y=estimate.y - north,
            yaw=wrap(estimate.yaw - turn),
            var_x=estimate.var_x + east * east,
            cov_xy=estimate.cov_xy + east * north,
            var_y=estimate.var_y + north * north,
            var_yaw=estimate.var_yaw + turn * turn,
            protection_level=estimate.protection_level + abs(shift),
            heading_protection_level=estimate.heading_protection_level + abs(turn),
        )


def _unpaid(owed: complex, rate: float, dt: float, max_duration: float) -> complex:
    """Return what is left after paying for `dt`, which is nothing if it would take too long."""
    size = math.hypot(owed.real, owed.imag)
    return owed * (1 - rate * dt / size) if rate * dt < size <= rate * max_duration else 0j
