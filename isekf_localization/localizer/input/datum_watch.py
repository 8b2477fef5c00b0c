"""Decides when a datum that the user did not give must be given up."""

from __future__ import annotations

import math

from isekf_localization.localizer.geodesy import distance
from isekf_localization.localizer.measurements import Fix

BORNE_OUT = 30  # fixes near a datum; and as many far from it can overturn that
UNPROVEN_WAIT, PROVEN_WAIT = 5.0, 60.0  # s of nothing but such fixes
LEAST_FIXES = 3
SCATTER, TOP_SPEED = 100.0, 70.0  # m and m/s, by which fixes that agree may differ


class DatumWatch:
    def __init__(self, *, restored: bool) -> None:
        self._near = BORNE_OUT * restored
        self._far, self._far_since, self._last = 0, math.nan, Fix(math.nan, 0.0, 0.0)

    def note_near(self) -> None:
        self._near, self._far = self._near + 1, 0

    def is_overturned_by(self, fix: Fix, now: float) -> bool:
        """Take a fix from another part of the world."""
        last, self._last = self._last, fix._replace(time=now)
        reach = SCATTER + TOP_SPEED * (now - last.time)
        if not (self._far and distance(last[1:3], fix[1:3]) < reach):
            self._far, self._far_since = 0, now
        self._far += 1
        if self._near < BORNE_OUT:
            return self._far >= LEAST_FIXES and now - self._far_since > UNPROVEN_WAIT
        return self._far >= BORNE_OUT and now - self._far_since > PROVEN_WAIT
