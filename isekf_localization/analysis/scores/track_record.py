"""What happened to the live track: its time in each state, its outages and its restarts."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from isekf_localization.analysis.cycles import Cycle
from isekf_localization.analysis.scores.availability import Availability
from isekf_localization.localizer import Estimate
from isekf_localization.localizer.measurements import MapFix

STATES = ("tracking", "rejecting", "dead reckoning", "recovered")
SETTLING = 2.0  # s in agreement with the fixes, by when an outage's correction has been made
MIN_REJECTION = 2.0  # s; a shorter rejection of the fixes is not listed
LEAST_GAP = 2.0  # s between two fixes; no outage is shorter
MAX_RTK_STD = 0.1  # m; a fix that reports a smaller standard deviation is RTK
START_UP = 10.0  # s in which the estimate may jump as it finds its velocity
STRIDE = 1.0  # s over which the distance is measured, so that jitter adds little


@dataclass
class Interruption:
    """An outage, or the silence before a restart."""

    time: float  # at which it began
    seconds: float = 0.0
    jump: float | None = None  # m that the estimate was corrected by; None if it never ended
    deviation: float = 0.0  # m; the standard deviation of the estimate at its end


class TrackRecord:
    def __init__(self) -> None:
        self._states, self._cycles_without_heading = Counter[str](), 0
        self._outages: list[Interruption] = []
        self._restarts: list[Interruption] = []
        self._gaps: list[tuple[float, float]] = []  # from one fix to the next
        self._previous: Estimate | None = None
        self._start, self._place, self._fix_time = 0.0, (0.0, 0.0), math.nan
        self._resets, self._metres, self._stride = 0, 0.0, (math.nan, 0j)
        self._correction, self._settling_left = 0j, 0.0
        self._fixes = Counter[bool]()  # by whether they are RTK
        self._stops: list[list[float]] = []  # each a start and an end
        self._availability = Availability()
        self._rejections: list[list[float]] = []
        self._largest_jump = 0.0, 0.0  # m, and when

    def add_fix(self, fix: MapFix) -> None:
        if fix.time - self._fix_time > LEAST_GAP:
            self._gaps.append((self._fix_time, fix.time))
        self._fix_time = fix.time
        self._fixes[fix.variance < MAX_RTK_STD**2] += 1

    def add(self, cycle: Cycle, resets: int, *, lost: bool) -> None:
        estimate = cycle.estimate
        previous, self._previous = self._previous, estimate
        position = complex(estimate.x, estimate.y)
        # Without wheels and compass the heading stays unknown, and the position is tracked still.
        self._states["tracking" if estimate.status == "starting" else estimate.status] += 1
        self._availability.add(estimate.time, estimate.protection_level)
        if not estimate.heading_known:
            self._cycles_without_heading += 1
        if not previous:
            self._start, self._place = estimate.time, cycle.map.to_geodetic(position)
        elif resets != self._resets:
            jump = abs(position - complex(previous.x, previous.y))
            self._restarts.append(Interruption(previous.time, estimate.time - previous.time, jump))
            self._settling_left = 0.0
        else:
            self._follow_outage(previous, estimate)
            self._measure_distance(previous, estimate)
            self._follow_stops_and_jumps(previous, estimate, lost)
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
            "heading_unknown": self._cycles_without_heading / cycles,
            "outages": [asdict(self._from_fix_to_fix(outage)) for outage in self._outages],
            "restarts": [asdict(restart) for restart in self._restarts],
            "rejections": _spans(span for span in self._rejections if _lasted(span)),
            "stops": _spans(self._stops),
            "availability": self._availability.summary(),
            "centimetre_fixes": self._fixes[True] / (self._fixes.total() or 1),
            "largest_jump": dict(zip(("jump", "time"), self._largest_jump, strict=True)),
        }

    def _follow_stops_and_jumps(self, previous: Estimate, estimate: Estimate, lost: bool) -> None:
        rejecting = estimate.status == "rejecting"
        for spans, lasts in ((self._stops, lost), (self._rejections, rejecting)):
            if lasts and spans and spans[-1][1] == previous.time:
                spans[-1][1] = estimate.time
            elif lasts:
                if spans is self._rejections and spans and not _lasted(spans[-1]):
                    spans.pop()  # spikes may come for days
                spans.append([previous.time, estimate.time])
        if estimate.time - self._start > START_UP:
            jump = abs(complex(estimate.x, estimate.y) - previous.pose_at(estimate.time)[0])
            self._largest_jump = max(self._largest_jump, (jump, estimate.time))

    def _measure_distance(self, previous: Estimate, estimate: Estimate) -> None:
        """Integrate the velocity, because a correction of the estimate is no distance driven."""
        since, chord = self._stride
        chord += previous.pose_at(estimate.time)[0] - complex(previous.x, previous.y)
        if not estimate.time - since < STRIDE:
            self._metres, since, chord = self._metres + abs(chord), estimate.time, 0j
        self._stride = since, chord

    def _follow_outage(self, previous: Estimate, estimate: Estimate) -> None:
        if estimate.status == "dead reckoning":
            if previous.status != "dead reckoning" or not self._outages:
                self._outages.append(Interruption(estimate.time))
            outage, self._correction, self._settling_left = self._outages[-1], 0j, SETTLING
            outage.seconds = estimate.time - outage.time
            outage.deviation = math.sqrt(estimate.var_x + estimate.var_y)
        elif self._settling_left > 0:
            self._correction += complex(estimate.x, estimate.y) - previous.pose_at(estimate.time)[0]
            self._outages[-1].jump = abs(self._correction)
            if estimate.status != "rejecting":
                self._settling_left -= estimate.time - previous.time

    def _from_fix_to_fix(self, outage: Interruption) -> Interruption:
        """The state changes only some seconds into an outage."""
        end = outage.time + outage.seconds
        index = bisect_right(self._gaps, (outage.time,))
        if index and self._gaps[index - 1][1] >= end and outage.jump is not None:
            start, end = self._gaps[index - 1]
        else:
            start = min(outage.time, self._fix_time)
        return Interruption(start, end - start, outage.jump, outage.deviation)


def _lasted(span: list[float]) -> bool:
    return span[1] - span[0] >= MIN_REJECTION


def _spans(spans: Iterable[list[float]]) -> list[dict[str, float]]:
    return [{"time": start, "seconds": end - start} for start, end in spans]
