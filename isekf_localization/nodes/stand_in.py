"""Decides when TF may carry a guess, under `publish_before_fix`."""

from __future__ import annotations

import math

from isekf_localization.localizer import Localizer
from isekf_localization.sensors.mounts import Mount

FIX_WAIT = 10.0  # s; after a restart outdoors, a fix comes sooner
AT_BOOT = 1.0  # m from odom's origin; a robot that is further off is under way


class StandIn:
    """Nav2 needs a transform in order to start. One that is navigating would act on a wrong one.

    A guess is no wrong place if the datum will be put to suit it, or if it carries on a known pose.
    """

    def __init__(self) -> None:
        self._known = False
        self._since = math.inf
        self._under_way = False

    def note_estimate(self) -> None:
        self._known = True

    def objection(self, now: float, localizer: Localizer, odom: Mount | None) -> str:
        """Return why the guess must stay off TF, if it must."""
        if self._known or localizer.remembers_place or not localizer.map:
            return ""
        self._since = min(self._since, now) if now else math.inf
        if now - self._since < FIX_WAIT:
            driven = (
                abs(localizer.reckoned_pose[1]),
                math.hypot(*odom.translation[:2]) if odom else 0,
            )
            self._under_way |= max(driven) > AT_BOOT
            return f"no transform from the map for {FIX_WAIT:g} s, in case a fix comes"
        return "no transform from the map, since the robot is under way" if self._under_way else ""
