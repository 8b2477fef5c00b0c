"""Decides when a velocity or a pose was measured, and keeps the findings about them."""

from __future__ import annotations

from collections.abc import Mapping

from isekf_localization.localizer.input.stamps import StampMonitor
from isekf_localization.localizer.input.tally import Tally
from isekf_localization.localizer.integrity.priors import ProtectionPriors
from isekf_localization.localizer.measurements import Measurement
from isekf_localization.localizer.results import Finding

AIDS = ("velocity", "slam")
# s. Stamps whose ages differ by less are from the same clock.
SAME_CLOCK_TOLERANCE = 1.0
# Number of samples that a fault must have cost to be reported after it has ended.
MIN_REPORTED_DROPS = 25


class AidMonitor:
    """The filter can do without these inputs, so one that may be late is dropped."""

    def __init__(
        self,
        stamps: Mapping[str, StampMonitor],
        tallies: Mapping[str, Tally],
        history_length: float,
        priors: ProtectionPriors,
    ) -> None:
        self._stamps, self._tallies = stamps, tallies
        self._history_length, self._max_delay = history_length, priors.max_delay
        self._late: dict[str, Finding] = {}  # by sensor
        self._past: dict[tuple[str, str], tuple[Finding, int]] = {}  # with its number of drops

    def time(
        self, name: str, sample: Measurement, received: float, *, has_moved: bool
    ) -> float | None:
        """Return the time of measurement, or None to drop the sample."""
        is_first_pose = name == "slam" and self._tallies[name].received == 1
        if is_first_pose and not has_moved and abs(received - sample.time) > self._history_length:
            return received  # It is latched, and holds since the robot stands.
        stamps = self._stamps[name]
        time = stamps.time(float(sample.time), received, sample)
        age = stamps.ignored_age
        age_of_others = max(self._stamps["gps"].ignored_age, self._stamps["motion"].ignored_age, 0)
        if time is None or not age_of_others + SAME_CLOCK_TOLERANCE < age <= self._max_delay:
            self._late.pop(name, None)
            return time
        text = (
            f"its messages arrive {age:.1f} s after their stamps, so they are not used; "
            "raise history_length above that, or synchronise the clocks"
        )
        self._late[name] = Finding(sensor=name, kind="stamps", text=text)
        self.note_finding(self._late[name])
        self._tallies[name].repaired["other clock"] -= 1
        self._tallies[name].dropped["too late"] += 1
        return None

    def note_finding(self, finding: Finding) -> None:
        """Count a sample that was dropped because of this finding."""
        key = finding.sensor, finding.kind
        _, drops = self._past.get(key, (finding, 0))
        self._past[key] = finding, drops + 1

    def findings(self, of_estimator: list[Finding], *, past: bool) -> list[Finding]:
        """Add its own to the estimator's present findings. `past` adds those that have ended."""
        present = [*of_estimator, *self._late.values()]
        if not past:
            return present
        lasted = {
            key: old for key, (old, drops) in self._past.items() if drops >= MIN_REPORTED_DROPS
        }
        return list((lasted | {(new.sensor, new.kind): new for new in present}).values())
