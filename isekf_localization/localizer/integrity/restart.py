"""Keeps the levels up after a restart, which forgets the faults that the filter knew of."""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.integrity.protection import Protection
from isekf_localization.localizer.integrity.terms import LevelTerms


class _Doubt(NamedTuple):
    position: float  # m
    heading: float  # rad
    expiry_time: float  # s, on the clock of `ReceiverHistory.time_with_fixes`


class RestartFloor(NamedTuple):
    """The least levels, because of what earlier estimators doubted when they were replaced."""

    doubts: tuple[_Doubt, ...] = ()

    def after_restart(self, protection: Protection, terms: LevelTerms) -> RestartFloor:
        """Take the last state of the estimator that is being replaced.

        The new one starts at the next fix, even if the old one had reason to reject the fixes.
        """
        clock = protection.receiver.time_with_fixes
        distance = terms.position.fault_allowance + protection.rejected_distance
        doubt = _Doubt(
            position=protection.factors.recovery * distance,
            heading=terms.heading.fault_allowance,
            expiry_time=clock + protection.recovery_duration,
        )
        return RestartFloor((*self.at(protection).doubts, doubt))

    def at(self, protection: Protection) -> RestartFloor:
        """Return it without the doubts that have expired."""
        clock = protection.receiver.time_with_fixes
        return RestartFloor(tuple(doubt for doubt in self.doubts if clock < doubt.expiry_time))

    def raised(self, terms: LevelTerms) -> LevelTerms:
        """Return the terms with what their sums lack of the floor."""
        position = max((doubt.position for doubt in self.doubts), default=0.0)
        heading = max((doubt.heading for doubt in self.doubts), default=0.0)
        return LevelTerms(
            terms.position._replace(restart=max(position - sum(terms.position), 0.0)),
            terms.heading._replace(restart=max(heading - sum(terms.heading), 0.0)),
        )
