"""Decides whether the robot is lost, by comparing the protection levels with the alert limits."""

from __future__ import annotations

import math

from isekf_localization.localizer.integrity.terms import (
    CAUSES,
    HeadingTerms,
    LevelTerms,
    PositionTerms,
    largest_term,
)
from isekf_localization.localizer.parameters import AlertLimit
from isekf_localization.localizer.results import Estimate

# s. The levels must stay within their limits this long before the alert clears, so that a level
# near its limit does not make the robot stop and start repeatedly.
ALERT_CLEAR_TIME = 2.0

_NO_ESTIMATE = "there is no estimate"


class Alert:
    """`reason` says why the robot is lost. It is empty if the robot is not lost."""

    def __init__(self) -> None:
        self.reason = _NO_ESTIMATE
        self._last_exceeded_time = -math.inf

    def update(
        self, estimate: Estimate | None, terms: LevelTerms | None, limits: AlertLimit
    ) -> None:
        if not (estimate and terms):
            self.reason = _NO_ESTIMATE
            self._last_exceeded_time = -math.inf
        elif not limits.is_set:
            self.reason = ""
        elif violations := _violations(estimate, terms, limits):
            self.reason = " and ".join(violations)
            self._last_exceeded_time = estimate.time
        elif estimate.time < self._last_exceeded_time + ALERT_CLEAR_TIME:
            self.reason = f"it has been within its limits for less than {ALERT_CLEAR_TIME:g} s"
        else:
            self.reason = ""


def _violations(estimate: Estimate, terms: LevelTerms, limits: AlertLimit) -> list[str]:
    """Describe each protection level that is over its limit. A limit of 0 is switched off."""
    violations = []
    if limits.position and not estimate.protection_level <= limits.position:
        level = estimate.protection_level
        violations.append(_describe("position", level, terms.position, limits.position, "m"))
    if limits.heading and not estimate.heading_protection_level <= limits.heading:
        level = estimate.heading_protection_level
        violations.append(_describe("heading", level, terms.heading, limits.heading, "rad"))
    return violations


def _describe(
    name: str, level: float, terms: PositionTerms | HeadingTerms, limit: float, unit: str
) -> str:
    if level == math.inf:
        return f"the {name} is unknown"
    return (
        f"the {name} may be {level:.2f} {unit} off, over alert_limit.{name} of {limit:g} "
        f"(main cause: {CAUSES[largest_term(terms)]})"
    )
