"""Decides when to replace a datum that came from the first fix or from a saved state."""

from __future__ import annotations

import math

from isekf_localization.localizer.geodesy import distance
from isekf_localization.localizer.measurements import Fix

# Number of fixes within the map's range that confirm a datum.
FIXES_TO_CONFIRM = 30
# Number of consecutive, consistent out-of-range fixes needed to replace an unconfirmed datum.
FIXES_TO_REPLACE_UNCONFIRMED = 3
# s that those fixes must span.
TIME_TO_REPLACE_UNCONFIRMED = 5.0
# Number of such fixes needed to replace a confirmed datum.
FIXES_TO_REPLACE_CONFIRMED = 30
# s that those fixes must span.
TIME_TO_REPLACE_CONFIRMED = 60.0
# m by which two consistent fixes may differ because of their errors.
MAX_FIX_SCATTER = 100.0
# m/s at which the robot may have moved between two consistent fixes.
MAX_ROBOT_SPEED = 70.0


class DatumMonitor:
    """Counts the fixes inside and outside the map's range. A restored datum starts as confirmed."""

    def __init__(self, *, restored: bool) -> None:
        self._in_range_count = FIXES_TO_CONFIRM if restored else 0
        # The present run of out-of-range fixes that are consistent with each other.
        self._run_length = 0
        self._run_start = math.nan
        self._last_time = math.nan
        self._last_place = (0.0, 0.0)  # latitude and longitude

    def add_in_range_fix(self) -> None:
        self._in_range_count += 1
        self._run_length = 0

    def add_out_of_range_fix(self, fix: Fix, now: float) -> None:
        place = (fix.latitude, fix.longitude)
        max_distance = MAX_FIX_SCATTER + MAX_ROBOT_SPEED * (now - self._last_time)
        continues_run = self._run_length > 0 and distance(self._last_place, place) < max_distance
        if not continues_run:
            self._run_length = 0
            self._run_start = now
        self._run_length += 1
        self._last_time = now
        self._last_place = place

    @property
    def datum_is_wrong(self) -> bool:
        """Whether enough fixes have come from another part of the world, for long enough."""
        duration = self._last_time - self._run_start
        is_confirmed = self._in_range_count >= FIXES_TO_CONFIRM
        if is_confirmed:
            enough_fixes = self._run_length >= FIXES_TO_REPLACE_CONFIRMED
            return enough_fixes and duration > TIME_TO_REPLACE_CONFIRMED
        enough_fixes = self._run_length >= FIXES_TO_REPLACE_UNCONFIRMED
        return enough_fixes and duration > TIME_TO_REPLACE_UNCONFIRMED
