"""How the live track fared: its time in each state, its outages and its restarts."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from isekf_localization.analysis.cycles import Cycle
from isekf_localization.localizer import Estimate

STATES = ("tracking", "rejecting", "dead reckoning", "recovered")
SETTLING = 2.0  # s in agreement with the fixes, by when an outage's correction has been made
LEAST_GAP = 2.0  # s between two fixes; no outage is shorter
STRIDE = 1.0  # s over which the distance is measured, so that jitter adds little


@dataclass
class Interruption:
    """An outage, or the silence before a restart."""

    time: float  # at which it began
    seconds: float = 0.0
    jump: float | None = None  # m that the estimate was corrected by; None if it never ended
    deviation: float = 0.0  # m that the estimate stated at its end


class TrackRecord:
    def __init__(self) -> None:
        self._states, self._headless = Counter[str](), 0
        self._outages: list[Interruption] = []
        self._restarts: list[Interruption] = []
        self._gaps: list[tuple[float, float]] = []  # from one fix to the next
        self._previous: Estimate | None = None
        self._start, self._place, self._fix_time = 0.0, (0.0, 0.0), math.nan
        self._resets, self._metres, self._stride = 0, 0.0, (math.nan, 0j)
        self._correction, self._unsettled = 0j, 0.0

    def add_fix(self, time: float) -> None:
        if time - self._fix_time > LEAST_GAP:
            self._gaps.append((self._fix_time, time))
        self._fix_time = time

    def add(self, cycle: Cycle, resets: int) -> None:
        estimate = cycle.estimate
        previous, self._previous = self._previous, estimate
        position = complex(estimate.x, estimate.y)
        # Without wheels and compass the heading stays unknown, and the position is tracked still.
        self._states["tracking" if estimate.status == "starting" else estimate.status] += 1
        self._headless += not estimate.heading_known
        if not previous:
            self._start, self._place = estimate.time, cycle.map.to_geodetic(position)
        elif resets != self._resets:
            jump = abs(position - complex(previous.x, previous.y))
            self._restarts.append(Interruption(previous.time, estimate.time - previous.time, jump))
            self._unsettled = 0.0
        else:
            self._follow_outage(previous, estimate)
            self._measure_distance(previous, estimate)
        self._resets = resets

    def summary(self) -> dict[str, Any]:
        cycles, end = self._states.total() or 1, self._previous.time if self._previous else 0.0
        return {
            "start": self._start,
            "latitude": self._place[0],
            "longitude": self._place[1],
            "seconds": end - self._start,
            "metres": self._metres + abs(self._stride[1]),
            "states": {state: self._states[state] / cycles for state in STATES},
            "heading_unknown": self._headless / cycles,
            "outages": [asdict(self._from_fix_to_fix(outage)) for outage in self._outages],
            "restarts": [asdict(restart) for restart in self._restarts],
        }

    def _measure_distance(self, previous: Estimate, estimate: Estimate) -> None:
        """By the velocity, since corrections are no way driven."""
        since, chord = self._stride
        chord += previous.pose_at(estimate.time)[0] - complex(previous.x, previous.y)
        if not estimate.time - since < STRIDE:
            self._metres, since, chord = self._metres + abs(chord), estimate.time, 0j
        self._stride = since, chord

    def _follow_outage(self, previous: Estimate, estimate: Estimate) -> None:
        if estimate.status == "dead reckoning":
            if previous.status != "dead reckoning" or not self._outages:
                self._outages.append(Interruption(estimate.time))
            outage, self._correction, self._unsettled = self._outages[-1], 0j, SETTLING
            outage.seconds = estimate.time - outage.time
            outage.deviation = math.sqrt(estimate.var_x + estimate.var_y)
        elif self._unsettled > 0:
            self._correction += complex(estimate.x, estimate.y) - previous.pose_at(estimate.time)[0]
            self._outages[-1].jump = abs(self._correction)
            self._unsettled -= (estimate.time - previous.time) * (estimate.status != "rejecting")

    def _from_fix_to_fix(self, outage: Interruption) -> Interruption:
        """The state changes only some seconds into an outage."""
        end = outage.time + outage.seconds
        index = bisect_right(self._gaps, (outage.time,))
        if index and self._gaps[index - 1][1] >= end and outage.jump is not None:
            start, end = self._gaps[index - 1]
        else:
            start = min(outage.time, self._fix_time)
        return Interruption(start, end - start, outage.jump, outage.deviation)
