"""Decides when the guess of `publish_before_fix` may be published on TF."""

from __future__ import annotations

import math

from isekf_localization.localizer import Localizer
from isekf_localization.sensors.mounts import Mount

FIX_WAIT = 10.0  # s; after a restart outdoors, a fix comes sooner
MAX_DISTANCE_AT_BOOT = 1.0  # m from odom's origin; a robot that is further off is under way


class GuessGate:
    """Nav2 needs a transform to start, but if it is already navigating it acts on a wrong one.

    A guess is safe if it continues a known pose, or if there is no datum yet, because the datum
    will then be chosen to match the guess. Any other guess is withheld for `FIX_WAIT` seconds,
    and until the first estimate if the robot is already under way.
    """

    def __init__(self) -> None:
        self._had_estimate = False
        self._waiting_since = math.inf
        self._under_way = False

    def note_estimate(self) -> None:
        self._had_estimate = True

    def reason_to_withhold(self, now: float, localizer: Localizer, odom: Mount | None) -> str:
        """Return why the guess must not be published, or "" if it may be."""
        if self._had_estimate or localizer.remembers_place or not localizer.map:
            return ""
        self._waiting_since = min(self._waiting_since, now) if now else math.inf
        if now - self._waiting_since < FIX_WAIT:
            driven = (
                abs(localizer.reckoned_pose[1]),
                math.hypot(*odom.translation[:2]) if odom else 0,
            )
            self._under_way |= max(driven) > MAX_DISTANCE_AT_BOOT
            return (
                f"publishing no transform from the map for up to {FIX_WAIT:g} s, while waiting "
                "for a fix"
            )
        if self._under_way:
            return "no transform from the map until the first fix, since the robot is under way"
        return ""
