"""Reads from the winning hypothesis's story when each sensor was faulty.

The live filter gives way only once its patience is used up. Here the same decision dates from
when the disagreement began.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, find_objects, label

from isekf_localization.localizer.filter.model import state as live
from isekf_localization.localizer.filter.model.scales import SILENT_AFTER, WHILE
from isekf_localization.localizer.filter.sources.source import STRETCH
from isekf_localization.smoother.evidence import SPACING, Evidence
from isekf_localization.smoother.forward_pass import Mark

Flags = NDArray[np.bool_]

MARGIN = 1.0  # s by which the start or the end of a fault may be misjudged
OUTAGE = 2 * SILENT_AFTER
FADING = 15.0  # s for which a receiver strays at each end of an outage that is longer still
QUIET = 4.0  # s without trouble, after which a pose is sure again
UNDONE = 0.3  # of a jump; a second one that leaves less has undone it

_GIVING_WAY_TO_GPS = {"moved", "turned", "restart"}


class Hindsight:
    """Each public attribute has a flag for each link."""

    def __init__(self, story: list[Mark], evidence: Evidence, patience: float) -> None:
        self._times, self._patience = evidence.times, patience
        flags = iter(np.zeros((15, len(evidence.times) - 1), dtype=bool)).__next__
        self.free, self.skewed = flags(), flags()  # modes of the wheels
        self.gps_offset, self.gps_wanders, self.compass_faulty = flags(), flags(), flags()
        self.velocity_faulty, self.slam_faulty = flags(), flags()
        # Where something may have changed at once.
        self.gps_jumps, self.compass_shifted = flags(), flags()
        self.carried, self.turned, self.rescaled = flags(), flags(), flags()
        self.misled = flags()  # the hypothesis had yet to find the right heading and calibration
        self._blind, self._unseen = flags(), flags()  # without wheels, and without fixes

        self._returns: list[float] = []  # of the fixes, after each outage
        for last, following in pairwise([-np.inf, *evidence.fixes.time.tolist(), np.inf]):
            if following - last > OUTAGE:
                self._unseen[self._during(last, following)] = True
                self._returns.append(following)
            if min(following, self._times[-1]) - last > FADING and last > -np.inf:
                self.gps_wanders[self._during(last - FADING, last)] = True
                self.gps_wanders[self._during(following, following + FADING)] = True
        self._lasting_jumps: list[tuple[float, complex]] = []
        for spell, after in _spells(story, lambda mark: mark.modes.gps != "sound"):
            self._read_gps(spell, after)
        for spell, after in _spells(story, lambda mark: mark.modes.compass != "sound"):
            self._read_compass(spell, after)
        for spell, after in _spells(story, lambda m: m.modes.wheels != "sound" and m.modes.wheels):
            self._read_wheels(spell, after)
        for before, mark in pairwise(story):
            self._read_step(before, mark)
        self._blind[self._during(story[-1].time, np.inf)] |= story[-1].blind
        self._judge_lasting_jumps()
        # Without fixes, even doubtful wheels are the best that there is.
        self.free = self._blind | (self.free & ~self._unseen)
        self.skewed &= ~self.free

    def charges(self) -> list[slice]:
        """Return each stretch of trouble in which the wheels stand accused."""
        accused = self.free | self.skewed | self.carried
        troubled = accused | self.gps_offset | self.gps_wanders | self._unseen
        stretches, _ = label(binary_dilation(troubled, iterations=round(QUIET / SPACING)))
        return [
            links
            for (links,) in find_objects(stretches)
            if accused[links].any() and not self._blind[links].any()
        ]

    def clear_wheel_faults(self, links: slice) -> None:
        """The wheels were sound there, so it was the fixes that strayed."""
        self.gps_wanders[links] |= (self.free | self.carried)[links]
        for flags in (self.free, self.skewed, self.carried):
            flags[links] = False

    def _during(self, start: float, end: float) -> slice:
        first, last = np.searchsorted(self._times, (start, end)).tolist()
        return slice(max(first - 1, 0), last)

    def _around(self, time: float) -> slice:
        return self._during(time - MARGIN, time + SPACING)

    def _read_step(self, before: Mark, mark: Mark) -> None:
        self._blind[self._during(before.time, mark.time)] |= mark.blind or before.blind
        if mark.modes.velocity in ("straying", "offset"):
            self.velocity_faulty[self._around(mark.time)] = True
        if mark.modes.slam == "wandering" or mark.modes.slam != before.modes.slam:
            self.slam_faulty[self._around(mark.time)] = True
        if "snap back" in mark.changes:
            self.gps_wanders[self._during(mark.time - WHILE, mark.time)] = True
            self.gps_jumps[self._around(mark.time)] = True
        if "restart" in mark.changes:
            self._believe_fixes(mark.time - before.astray - MARGIN, mark.time)

    def _read_gps(self, spell: list[Mark], after: Mark) -> None:
        last = spell[-1]
        if _GIVING_WAY_TO_GPS.isdisjoint(after.changes):
            self.gps_jumps[self._around(after.time)] = True
        elif last.modes.gps == "offset":  # its last jump was real; those before it were not
            jump = max((i for i, m in enumerate(spell) if "jump" in m.changes), default=0)
            after, spell = spell[jump], spell[:jump]
            self._lasting_jumps.append((after.time, complex(*last.x[live.GPS_OFFSET])))
            self.misled[self._during(after.time, last.time)] = True
            self.gps_jumps[self._around(after.time)] |= bool(spell)
        else:
            self._believe_fixes(spell[0].time - MARGIN, after.time)
            return
        for mark, following in pairwise([*spell, after]):
            flags = self.gps_offset if mark.modes.gps == "offset" else self.gps_wanders
            flags[self._during(mark.time, following.time)] = True
            if "jump" in mark.changes:
                self.gps_jumps[self._around(mark.time)] = True

    def _believe_fixes(self, start: float, end: float) -> None:
        links = self._during(start, end)
        self.free[links] = self.misled[links] = True
        self.gps_offset[links] = self.gps_wanders[links] = False

    def _judge_lasting_jumps(self) -> None:
        """Such a jump moved the robot, unless it ended a short stretch of wrong fixes."""
        jumps = self._lasting_jumps
        while jumps:
            time, jump = jumps.pop()
            returned = max((t for t in self._returns if t <= time), default=time)
            if time - returned < SILENT_AFTER:  # nobody saw it, so it may have added up slowly
                continue
            if jumps and abs(jumps[-1][1] + jump) < UNDONE * abs(jump):
                since = jumps.pop()[0]
            elif time - returned < STRETCH * self._patience:
                since, jumps = returned, [earlier for earlier in jumps if earlier[0] < returned]
            else:
                self.carried[self._around(time)] = True
                continue
            self.gps_offset[self._during(since, time)] = True
            self.gps_jumps[self._around(since)] = self.gps_jumps[self._around(time)] = True

    def _read_compass(self, spell: list[Mark], after: Mark) -> None:
        links = self._during(spell[0].time - MARGIN, after.time)
        if "turned" in after.changes:
            self.turned[self._around(spell[0].time)] = self.misled[links] = True
        else:
            self.compass_faulty[links] = True
            self.compass_shifted[links] |= "new bias" in after.changes

    def _read_wheels(self, spell: list[Mark], after: Mark) -> None:
        start, mode = spell[0].time, spell[0].modes.wheels
        links = self._during(start, after.time)
        if mode in ("free", "stalled", "veering"):
            self.free[self._during(start - MARGIN, after.time)] = True
        elif mode == "unaligned":
            self.misled[links] = True
        elif "recalibrated" in after.changes:
            self.misled[links] = True
            for flags in (self.turned, self.rescaled, self.compass_shifted):
                flags[self._during(start, start + SPACING)] = True
        elif start > self._times[0] + OUTAGE:  # from the start, a skew is only a calibration
            self.skewed[links] = True


def _spells(
    story: list[Mark], fault: Callable[[Mark], object]
) -> Iterator[tuple[list[Mark], Mark]]:
    """Yield each run of marks with the same `fault`, if it is one, and the mark that follows."""
    runs = [list(run) for _, run in groupby(story, fault)]
    end = story[-1]._replace(time=np.inf, changes=())
    for run, following in pairwise([*runs, [end]]):
        if fault(run[0]):
            yield run, following[0]
