"""Says when the robot is lost, by holding the protection levels against the user's limits."""

from __future__ import annotations

import math

from isekf_localization.localizer.parameters import AlertLimit
from isekf_localization.localizer.results import Estimate

CALM = 2.0  # s within the limits, so that a level at its limit does not make the robot stutter


class Alert:
    """`reason` is empty unless the robot is lost."""

    def __init__(self) -> None:
        self.reason, self._exceeded_at = "there is no estimate", -math.inf

    def judge(self, estimate: Estimate | None, limits: AlertLimit) -> None:
        if not estimate:
            self.reason, self._exceeded_at = "there is no estimate", -math.inf
        elif not limits.is_set:
            self.reason = ""
        elif excess := _excess(estimate, limits):
            self.reason, self._exceeded_at = excess, estimate.time
        elif estimate.time < self._exceeded_at + CALM:
            self.reason = f"it has been within its limits for less than {CALM:g} s"
        else:
            self.reason = ""


def _excess(estimate: Estimate, limits: AlertLimit) -> str:
    return " and ".join(
        f"the {name} is unknown"
        if level == math.inf
        else f"the {name} may be {level:.2f} {unit} off, over alert_limit.{name} of {limit:g}"
        for name, level, limit, unit in (
            ("position", estimate.protection_level, limits.position, "m"),
            ("heading", estimate.heading_protection_level, limits.heading, "rad"),
        )
        if limit and not level <= limit
    )
