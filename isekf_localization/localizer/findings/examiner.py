"""Collects an epoch of the sensors each second, and turns what they show into findings."""

from __future__ import annotations

import cmath
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import islice, pairwise
from statistics import median

from isekf_localization.localizer.findings import legs, timing
from isekf_localization.localizer.findings.legs import Leg
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Epoch, Finding

MEMORY = 300  # epochs and legs; a mended sensor is forgiven when they have passed
JUDGE_EVERY = 5  # epochs; judging costs more than the filter does in a second
LONGEST_LEG = 20.0  # s; a receiver's drift is slower than any robot that covers a leg in that
DELAYS = 25  # samples whose delays are judged
SHORTEST_CHORD, SURE_CHORD = 1.0, 3.0  # m, and deviations of the fixes
FAR_ASIDE = 0.2  # m; less is not worth a tape measure
LONG_ABSENCE = 50.0  # s; most GPS faults end sooner

# What a reversal looks like.
REVERSING = 0.05  # m backwards, by the wheels
SHUNT = 4  # epochs before the stop, and as many after it
PAUSE = 0.4  # of the fastest pace; the slowest is less
ALIKE = 1.6  # a factor between the lengths by the fixes and by the wheels
STRAIGHT_ON = 1.0  # rad; a smaller turn explains no doubling back


class Examiner:
    def __init__(self, gps_lag: float) -> None:
        self._gps_lag = gps_lag
        self._epochs: deque[Epoch] = deque(maxlen=MEMORY)
        self._legs: deque[Leg] = deque(maxlen=MEMORY)
        self._leg: list[Epoch] = []
        # By sensor: how long after their times the latest samples arrived.
        self.delays = defaultdict[str, deque[float]](lambda: deque(maxlen=DELAYS))
        self.twist_is_in_the_world = False  # beyond doubt
        self._judged: list[Finding] = []
        self._unjudged = 0  # epochs since then
        self._knows_reverse = self._reversed_unsigned = False
        self._gaps: deque[float] = deque(maxlen=MEMORY)  # since the estimate left the fixes
        self._absent = 0.0  # s since then, not counting outages
        self._longest_absence = 0.0, 0.0  # s and m

    def add(self, epoch: Epoch) -> None:
        last = self._epochs[-1] if self._epochs else epoch
        interval = epoch.time - last.time
        self._knows_reverse |= (epoch.rolled - last.rolled).real < -REVERSING
        self._epochs.append(epoch)
        self._unjudged += 1
        self._reversed_unsigned |= (
            epoch.knows_turn and not self._knows_reverse and self._has_just_reversed()
        )
        self._extend_leg(epoch)
        if not epoch.away:
            self._gaps.clear()
            return
        self._absent = self._absent + min(interval, 2.0) if self._gaps else 0.0
        self._gaps.append(epoch.gap)
        self._longest_absence = max(self._longest_absence, self._absence())

    def findings(self, *, past: bool) -> list[Finding]:
        """Return what is wrong now; with `past`, also the estimate's longest absence."""
        if past or self._unjudged >= JUDGE_EVERY:
            self._judged, self._unjudged = self._judge_sensors(), 0
        found = list(self._judged)
        blamed = {finding.sensor for finding in found if finding.kind in ("lag", "stamps")}
        found += (late for late in timing.by_delays(self._usual_delays()) if late[0] not in blamed)
        return [*found, *self._far_from_fixes(past)]

    def _judge_sensors(self) -> list[Finding]:
        if not self._epochs:
            return []
        if self._reversed_unsigned and not self._knows_reverse:  # then no course can be trusted
            text = "the speed stays positive in reverse; have the driver give it a sign"
            found = [Finding("motion", "unsigned", text)]
        else:
            found = list(legs.judge(self._legs, self._epochs[-1]))
        sound = not any(finding.sensor in ("motion", "gyro") for finding in found)
        if sound and self._epochs[-1].knows_turn:
            # In turns on the spot, a lag looks like a lever arm.
            found += [*timing.judge(self._epochs, self._usual_delays())] or self._lever_arm()
        return found

    def _usual_delays(self) -> dict[str, float]:
        """`gps.lag` can make up for a clock that is off. What it says beyond that is no delay."""
        usual = {name: median(some) for name, some in self.delays.items() if len(some) == DELAYS}
        if "gps" in usual:
            usual["gps"] = min(usual["gps"] + self._gps_lag, max(usual["gps"], 0.0))
        return usual

    def _far_from_fixes(self, past: bool) -> Iterator[Finding]:
        seconds, metres = self._longest_absence if past else self._absence()
        if seconds >= LONG_ABSENCE:
            text = (
                f"the estimate {'was' if past else 'has been'} {metres:.1f} m from the fixes for "
                f"{seconds:.0f} s; if they are right, lower recovery.patience or publish set_pose"
            )
            yield Finding("filter", "far from fixes", text)

    def _absence(self) -> tuple[float, float]:
        return (self._absent, median(self._gaps)) if self._gaps else (0, 0)

    def _extend_leg(self, epoch: Epoch) -> None:
        leg = self._leg
        leg.append(epoch)
        while epoch.time - leg[0].time >= LONGEST_LEG:
            del leg[0]
        if len(leg) > 2 and abs(epoch.fix - leg[0].fix) > 2 * _sure_length(epoch):
            self._legs.append(Leg.through(leg))
            self._leg = [epoch]
            latest = list(islice(reversed(self._legs), 2))
            self.twist_is_in_the_world |= sum(leg.is_in_the_world for leg in latest) == 2

    def _has_just_reversed(self) -> bool:
        """Whether the fixes have doubled back at a stop, where wheels and compass go on."""
        epochs = self._epochs
        if len(epochs) <= 2 * SHUNT:
            return False
        start, stop, end = epochs[-2 * SHUNT - 1], epochs[-SHUNT - 1], epochs[-1]
        seen = stop.fix - start.fix, end.fix - stop.fix
        reckoned = stop.reckoned - start.reckoned, end.reckoned - stop.reckoned
        unbroken = end.time - start.time <= 3 * SHUNT
        if not unbroken or min(map(abs, (*seen, *reckoned))) < _sure_length(stop):
            return False
        bend = reckoned[1] / reckoned[0]
        if abs(cmath.phase(-seen[1] / seen[0] / bend)) >= STRAIGHT_ON / 2:
            return False
        recent = (epochs[i] for i in range(-2 * SHUNT - 1, 0))
        paces = [abs(b.rolled - a.rolled) for a, b in pairwise(recent)]
        return (
            min(paces) < PAUSE * max(paces)
            and all(1 / ALIKE < abs(s / r) < ALIKE for s, r in zip(seen, reckoned, strict=True))
            and abs(cmath.phase(bend)) < STRAIGHT_ON
            and not abs(wrap(end.compass_yaw - start.compass_yaw)) > STRAIGHT_ON
        )

    def _lever_arm(self) -> Iterator[Finding]:
        if (
            self._epochs[-1].measured > timing.MEASURED
            and abs(aside := self._epochs[-1].aside) > FAR_ASIDE
        ):
            text = (
                f"in turns, the fixes lie {abs(aside):.1f} m {'left' if aside > 0 else 'right'} of "
                "the point whose speed the wheels report. The data cannot tell which is wrong: if "
                f"the antenna sits there, add {aside:.2f} to gps.antenna_y or to its frame; else "
                "have the driver report the speed of the base, not of one wheel"
            )
            yield Finding("gps", "lever arm", text)


def _sure_length(epoch: Epoch) -> float:
    """Return the metres that the fixes must move for their noise not to matter."""
    return max(SHORTEST_CHORD, SURE_CHORD * epoch.deviation)
