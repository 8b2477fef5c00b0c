"""Reads from the past of the best hypothesis when each sensor was faulty.

The live filter accepts a sensor only when its patience has run out. Here the same decision applies
from the start of the disagreement.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, find_objects, label

from isekf_localization.localizer.filter.smoother_interface import (
    CompassMode,
    GnssMode,
    Label,
    SlamMode,
    Snapshot,
    VelocityMode,
    WheelMode,
    state,
)
from isekf_localization.smoother.drive_data import KNOT_SPACING, DriveData, Flags

ONSET_MARGIN = 1.0  # s by which a fault may have started before the filter noticed it
MIN_BRIDGED_GAP = 5.0  # s without a fix, over which even doubtful wheels are used
MIN_LONG_OUTAGE = 15.0  # s without a fix, around which the receiver is taken to wander
OUTAGE_WANDER_TIME = 15.0  # s for which it wanders before and after such an outage
SNAP_BACK_WANDER_TIME = 25.0  # s for which it has wandered before its fixes snap back
RETURN_TIME = 2.5  # s after an outage in which a jump is the outage's dead-reckoning error
WRONG_RETURN_PATIENCES = 1.5  # after an outage in which a jump ends wrong fixes, and moves no robot
RELEARN_DELAY = 10.0  # s for which the wheels had been wrong when the filter began to relearn
QUIET_TIME = 4.0  # s without any fault, after which the pose is certain again
UNDONE_SHARE = 0.3  # A jump undoes the one before if their sum is less than this share of it.

_ACCEPTS_FIXES = {Label.ROBOT_WAS_MOVED, Label.ROBOT_WAS_TURNED, Label.RESTARTED_AT_FIX}


class _Episode(NamedTuple):
    """Consecutive snapshots with a fault, and the first snapshot after them."""

    snapshots: list[Snapshot]
    after: Snapshot

    @property
    def start(self) -> float:
        return self.snapshots[0].time


class _AcceptedJump(NamedTuple):
    """A jump of the fixes that the filter has accepted as real."""

    time: float
    offset: complex


class FaultIntervals:
    """Each public attribute has one flag for each link."""

    def __init__(self, snapshots: list[Snapshot], data: DriveData) -> None:
        self._knot_times = data.knot_times
        self._max_wrong_return_time = WRONG_RETURN_PATIENCES * data.parameters.recovery.patience

        # Faults that last.
        self.wheels_ignored = self._no_links()
        self.wheels_slip = self._no_links()
        self.gnss_offset = self._no_links()
        self.gnss_wanders = self._no_links()
        self.compass_faulty = self._no_links()
        self.velocity_faulty = self._no_links()
        self.slam_faulty = self._no_links()
        # Links in which something may have changed at once.
        self.gnss_jumps = self._no_links()
        self.robot_moved = self._no_links()
        self.robot_turned = self._no_links()
        self.wheel_scale_changed = self._no_links()
        self.compass_bias_changed = self._no_links()
        # Links in which the hypothesis had yet to find the right heading and calibration.
        self.filter_misled = self._no_links()

        self._wheels_timed_out = self._no_links()
        self._gnss_outage = self._no_links()
        self._outage_ends: list[float] = []
        self._accepted_jumps: list[_AcceptedJump] = []

        self._read_outages(data.fixes.time.tolist())
        self._read_snapshots(snapshots)
        self._judge_accepted_jumps()
        # Without fixes, even doubtful wheels are the best that there is.
        self.wheels_ignored = self._wheels_timed_out | (self.wheels_ignored & ~self._gnss_outage)
        self.wheels_slip &= ~self.wheels_ignored

    def stretches_with_wheel_faults(self) -> list[slice]:
        """Return the stretches of trouble for which the filter has blamed working wheels."""
        wheel_fault = self.wheels_ignored | self.wheels_slip | self.robot_moved
        trouble = wheel_fault | self.gnss_offset | self.gnss_wanders | self._gnss_outage
        stretches, _ = label(binary_dilation(trouble, iterations=round(QUIET_TIME / KNOT_SPACING)))
        return [
            links
            for (links,) in find_objects(stretches)
            if wheel_fault[links].any() and not self._wheels_timed_out[links].any()
        ]

    def blame_fixes_instead_of_wheels(self, links: slice) -> None:
        self.gnss_wanders[links] |= (self.wheels_ignored | self.robot_moved)[links]
        self.wheels_ignored[links] = self.wheels_slip[links] = self.robot_moved[links] = False

    def _no_links(self) -> Flags:
        return np.zeros(len(self._knot_times) - 1, dtype=bool)

    def _during(self, start: float, end: float) -> slice:
        """Return the links that overlap this time."""
        first, last = np.searchsorted(self._knot_times, (start, end)).tolist()
        return slice(max(first - 1, 0), last)

    def _around(self, time: float) -> slice:
        return self._during(time - ONSET_MARGIN, time + KNOT_SPACING)

    def _read_outages(self, fix_times: list[float]) -> None:
        for last, following in pairwise([-np.inf, *fix_times, np.inf]):
            if following - last > MIN_BRIDGED_GAP:
                self._gnss_outage[self._during(last, following)] = True
                self._outage_ends.append(following)
            if last > -np.inf and min(following, self._knot_times[-1]) - last > MIN_LONG_OUTAGE:
                self.gnss_wanders[self._during(last - OUTAGE_WANDER_TIME, last)] = True
                self.gnss_wanders[self._during(following, following + OUTAGE_WANDER_TIME)] = True

    def _read_snapshots(self, snapshots: list[Snapshot]) -> None:
        for episode in _episodes(snapshots, _gnss_fault):
            self._read_gnss_episode(episode)
        for episode in _episodes(snapshots, _compass_fault):
            self._read_compass_episode(episode)
        for episode in _episodes(snapshots, _wheel_fault):
            self._read_wheel_episode(episode)
        for before, snapshot in pairwise(snapshots):
            self._read_cycle(before, snapshot)
        if snapshots[-1].wheels_timed_out:
            self._wheels_timed_out[self._during(snapshots[-1].time, np.inf)] = True

    def _read_cycle(self, before: Snapshot, snapshot: Snapshot) -> None:
        time, modes = snapshot.time, snapshot.modes
        if before.wheels_timed_out or snapshot.wheels_timed_out:
            self._wheels_timed_out[self._during(before.time, time)] = True
        if modes.velocity in (VelocityMode.WANDERING, VelocityMode.OFFSET):
            self.velocity_faulty[self._around(time)] = True
        if modes.slam is SlamMode.WANDERING or modes.slam is not before.modes.slam:
            self.slam_faulty[self._around(time)] = True
        if Label.GNSS_SNAPPED_BACK in snapshot.labels:
            self.gnss_wanders[self._during(time - SNAP_BACK_WANDER_TIME, time)] = True
            self.gnss_jumps[self._around(time)] = True
        had_heading = before.modes.wheels is not WheelMode.HEADING_UNKNOWN
        if Label.CALIBRATION_RELEARNED in snapshot.labels and had_heading:
            self._believe_fixes(time - RELEARN_DELAY, time)
            for flags in (self.robot_turned, self.wheel_scale_changed, self.compass_bias_changed):
                flags[self._during(before.time, time)] = True
        if Label.RESTARTED_AT_FIX in snapshot.labels:
            self._believe_fixes(time - before.time_rejecting_gnss - ONSET_MARGIN, time)

    def _read_gnss_episode(self, episode: _Episode) -> None:
        faulty, after = episode
        last = faulty[-1]
        if _ACCEPTS_FIXES.isdisjoint(after.labels):  # The fault was real, and has ended.
            self.gnss_jumps[self._around(after.time)] = True
        elif (
            last.modes.gnss is GnssMode.OFFSET
        ):  # Its last jump was accepted, and those before not.
            jumps = (i for i, snapshot in enumerate(faulty) if Label.GNSS_JUMPED in snapshot.labels)
            last_jump = max(jumps, default=0)
            faulty, after = faulty[:last_jump], faulty[last_jump]
            offset = complex(*last.x[state.GNSS_OFFSET])
            self._accepted_jumps.append(_AcceptedJump(time=after.time, offset=offset))
            self.filter_misled[self._during(after.time, last.time)] = True
            if faulty:
                self.gnss_jumps[self._around(after.time)] = True
        else:  # The fixes never wandered.
            self._believe_fixes(episode.start - ONSET_MARGIN, after.time)
            return

        for snapshot, following in pairwise([*faulty, after]):
            is_offset = snapshot.modes.gnss is GnssMode.OFFSET
            flags = self.gnss_offset if is_offset else self.gnss_wanders
            flags[self._during(snapshot.time, following.time)] = True
            if Label.GNSS_JUMPED in snapshot.labels:
                self.gnss_jumps[self._around(snapshot.time)] = True

    def _believe_fixes(self, start: float, end: float) -> None:
        links = self._during(start, end)
        self.wheels_ignored[links] = self.filter_misled[links] = True
        self.gnss_offset[links] = self.gnss_wanders[links] = False

    def _judge_accepted_jumps(self) -> None:
        """An accepted jump has moved the robot, unless it ended a stretch of wrong fixes.

        Such a stretch began with the opposite jump, or with the return of the fixes shortly before.
        """
        jumps = self._accepted_jumps
        while jumps:
            time, offset = jumps.pop()
            outage_end = max((end for end in self._outage_ends if end <= time), default=time)
            if time - outage_end < RETURN_TIME:
                continue
            if jumps and abs(jumps[-1].offset + offset) < UNDONE_SHARE * abs(offset):
                wrong_since = jumps.pop().time
            elif time - outage_end < self._max_wrong_return_time:
                wrong_since = outage_end
                jumps = [earlier for earlier in jumps if earlier.time < outage_end]
            else:
                self.robot_moved[self._around(time)] = True
                continue
            self.gnss_offset[self._during(wrong_since, time)] = True
            self.gnss_jumps[self._around(wrong_since)] = self.gnss_jumps[self._around(time)] = True

    def _read_compass_episode(self, episode: _Episode) -> None:
        links = self._during(episode.start - ONSET_MARGIN, episode.after.time)
        if Label.ROBOT_WAS_TURNED in episode.after.labels:
            self.robot_turned[self._around(episode.start)] = True
            self.filter_misled[links] = True
            return
        self.compass_faulty[links] = True
        if Label.COMPASS_BIAS_CHANGED in episode.after.labels:
            self.compass_bias_changed[links] = True

    def _read_wheel_episode(self, episode: _Episode) -> None:
        start, end, mode = episode.start, episode.after.time, episode.snapshots[0].modes.wheels
        if mode in (WheelMode.CONSTANT_VELOCITY, WheelMode.STALLED, WheelMode.SKIDDING):
            self.wheels_ignored[self._during(start - ONSET_MARGIN, end)] = True
        elif mode is WheelMode.HEADING_UNKNOWN:
            self.filter_misled[self._during(start, end)] = True
        elif mode is WheelMode.SLIPPING:
            self.wheels_slip[self._during(start, end)] = True


def _gnss_fault(snapshot: Snapshot) -> bool:
    return snapshot.modes.gnss is not GnssMode.HEALTHY


def _compass_fault(snapshot: Snapshot) -> bool:
    """The saturation alone may have withstood a short fault, with no change of mode."""
    return snapshot.modes.compass is not CompassMode.HEALTHY or snapshot.rejects_compass


def _wheel_fault(snapshot: Snapshot) -> WheelMode | None:
    """Return the mode itself, so that each of the wheels' faults is an episode of its own."""
    return None if snapshot.modes.wheels is WheelMode.HEALTHY else snapshot.modes.wheels


def _episodes(
    snapshots: list[Snapshot], fault_of: Callable[[Snapshot], object]
) -> Iterator[_Episode]:
    """Yield each run of snapshots for which `fault_of` gives the same true value."""
    runs = [list(run) for _, run in groupby(snapshots, fault_of)]
    end = snapshots[-1]._replace(time=np.inf, labels=())
    for run, following in pairwise([*runs, [end]]):
        if fault_of(run[0]):
            yield _Episode(snapshots=run, after=following[0])
