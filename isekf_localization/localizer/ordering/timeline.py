"""Feeds an estimator in time order, whatever order the events arrive in."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from isekf_localization.localizer.filter.estimator import Estimator
from isekf_localization.localizer.filter.paper_estimator import PaperEstimator
from isekf_localization.localizer.filter.priors import Priors
from isekf_localization.localizer.filter.warm_start import WarmStart
from isekf_localization.localizer.measurements import (
    Event,
    Heading,
    MapFix,
    MapVelocity,
    Motion,
    Pose,
    SlamPose,
    Tick,
    YawRate,
)
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Entry

# Number of events in the history. It bounds the memory while the clock stands still.
MAX_EVENTS = 50_000
# s between snapshots while events arrive late. A shorter period means more copies of the
# estimator, and a longer one means more events to process again after a rewind.
MIN_SNAPSHOT_PERIOD = 0.09
# s between snapshots while events arrive in order.
MAX_SNAPSHOT_PERIOD = 2.0
# Factor by which the period grows from one snapshot to the next within a call of `advance`.
SNAPSHOT_PERIOD_GROWTH = 2
# Number of fixes that one late sample may cause to be fused again. Later samples are deferred.
MAX_REPLAYED_FIXES = 5
# Multiple of its delay. A deferred sample is inserted when it has reached this age, so that each
# fix is fused again at most twice.
DEFERRAL_AGE_FACTOR = 2
# s without an event, after which a `Tick` is inserted to advance the estimator.
TICK_PERIOD = 1.0
# s between two removals of old history.
TRIM_PERIOD = 1.0

# Events with equal times are consumed in this order.
_ORDER = Tick, Motion, YawRate, Heading, MapVelocity, SlamPose, MapFix, Pose
_RANK = {kind: rank for rank, kind in enumerate(_ORDER)}
_RANK_AFTER_ALL = len(_ORDER)

# These are plain tuples, because one is built for every message and `bisect` compares them.
_SortKey = tuple[float, int]  # time and rank
_QueuedEvent = tuple[float, int, Event]  # time, rank and event


class Snapshot(NamedTuple):
    """A copy of the estimator to which the timeline can rewind."""

    time: float
    event_count: int  # how many events of the history the estimator had consumed
    note_count: int  # how many of `Timeline.notes` it had written
    estimator: Estimator | PaperEstimator


class Timeline:
    """Keeps the last `history_length` seconds of events, and snapshots of the estimator.

    A late event rewinds the estimator to the last snapshot before it, and the next `advance`
    processes the events from there again. Events and notes that leave the history are final:
    nothing can change them any more, and they are passed to the callbacks.
    """

    def __init__(
        self,
        parameters: Parameters,
        priors: Priors,
        on_final_note: Callable[[Entry], None],
        start: WarmStart,
    ) -> None:
        self.on_final_events: Callable[[list[Event]], None] | None = None
        self.notes: list[Entry] = []  # written by the estimator, and not yet final
        self.estimator = (
            PaperEstimator(parameters, priors, self.notes, start)
            if parameters.filter == "paper"
            else Estimator(parameters, priors, self.notes, start)
        )
        self._on_final_note = on_final_note
        self._history_length = parameters.history_length + max(parameters.gps.lag, 0.0)
        self._history_start = -math.inf  # earlier events are refused
        self._events: list[_QueuedEvent] = []  # sorted
        self._consumed_count = 0
        self._recent_fix_times = deque([-math.inf], maxlen=MAX_REPLAYED_FIXES + 1)
        # Very late samples are collected here, so that one rewind serves many of them.
        self._deferred: dict[_SortKey, Event] = {}
        self._deferred_until = math.inf
        self._snapshots = [
            Snapshot(time=-math.inf, event_count=0, note_count=0, estimator=self.estimator.clone())
        ]
        self._last_late_event_time = -math.inf

    def insert(self, event: Event) -> str | None:
        """Queue an event. Return the reason if it is dropped, and otherwise None."""
        events = self._events
        time = event.time
        rank = _RANK[type(event)]
        if time < self._history_start:
            return "too late"
        if len(events) >= MAX_EVENTS:
            return "queue full"
        if type(event) is MapFix:
            self._recent_fix_times.append(time)
        if events:
            last_time, last_rank, _ = events[-1]
            if not (time > last_time or (time == last_time and rank > last_rank)):
                return self._insert_out_of_order(event, rank)
        events.append((time, rank, event))
        return None

    def advance(self, now: float) -> None:
        """Let the estimator consume every event up to `now`."""
        if now >= self._deferred_until:
            self._insert_deferred()
        if not self._events or now - self._newest_time() >= TICK_PERIOD:
            self.insert(Tick(now))
        self._consume_until(now)
        if now - self._history_start > self._history_length + TRIM_PERIOD:
            self._finalize_before(now - self._history_length)

    def configure(self, parameters: Parameters) -> None:
        """Change live parameters, in the snapshots too, so that a rewind does not undo it."""
        self.estimator.configure(parameters)
        for snapshot in self._snapshots:
            snapshot.estimator.configure(parameters)

    def finish(self) -> None:
        """Make all consumed and deferred events final."""
        if self._deferred:
            now = self._last_consumed_time()
            self._insert_deferred()
            self.advance(now)
        if self._consumed_count:
            time = self._last_consumed_time()
            self._add_snapshot(time, self._consumed_count, self.estimator.clone())
            self._finalize_before(math.nextafter(time, math.inf))

    def _newest_time(self) -> float:
        time, _, _ = self._events[-1]
        return time

    def _last_consumed_time(self) -> float:
        time, _, _ = self._events[self._consumed_count - 1]
        return time

    def _consume_until(self, now: float) -> None:
        """Feed the estimator, and take snapshots on the way."""
        events = self._events
        end = bisect_left(events, (now, _RANK_AFTER_ALL), self._consumed_count)
        expects_late_events = now < self._last_late_event_time + self._history_length
        period = MIN_SNAPSHOT_PERIOD if expects_late_events else MAX_SNAPSHOT_PERIOD
        next_snapshot_time = self._snapshots[-1].time + period
        estimator = self.estimator
        for index in range(self._consumed_count, end):
            time, _, event = events[index]
            if time >= next_snapshot_time:
                self._add_snapshot(time, index, estimator)
                estimator = self.estimator = estimator.clone()
                next_snapshot_time = time + period
                # The next late event will probably fall soon after the last one, and its rewind
                # discards all later snapshots. So they are taken less and less often.
                period = min(SNAPSHOT_PERIOD_GROWTH * period, MAX_SNAPSHOT_PERIOD)
            estimator.consume(event)
        self._consumed_count = end

    def _add_snapshot(
        self, time: float, event_count: int, estimator: Estimator | PaperEstimator
    ) -> None:
        note_count = len(self.notes)
        self._snapshots.append(Snapshot(time, event_count, note_count, estimator))

    def _insert_out_of_order(self, event: Event, rank: int) -> str | None:
        """Queue an event that does not belong at the end, or return why it is dropped."""
        time = event.time
        key = (time, rank)
        index = bisect_left(self._events, key)
        next_time, next_rank, _ = self._events[index]
        if next_time == time and next_rank == rank:
            if type(event) is not Pose:
                return "repeated"
            # While the clock is paused, the user's poses all have one time. The last one counts.
            del self._events[index]
        if key in self._deferred:
            return "repeated"
        needs_rewind = index < self._consumed_count
        precedes_many_fixes = time < self._recent_fix_times[0]
        may_be_deferred = rank < _RANK[MapFix]
        if needs_rewind and precedes_many_fixes and may_be_deferred:
            self._defer(key, event)
        else:
            self._insert_at(index, event)
        return None

    def _insert_at(self, index: int, event: Event) -> None:
        self._events.insert(index, (event.time, _RANK[type(event)], event))
        if index < self._consumed_count:
            self._rewind(index)
            self._last_late_event_time = event.time

    def _defer(self, key: _SortKey, event: Event) -> None:
        self._deferred[key] = event
        delay = self._newest_time() - event.time
        max_age = min(DEFERRAL_AGE_FACTOR * delay, self._history_length)
        self._deferred_until = min(self._deferred_until, event.time + max_age)

    def _insert_deferred(self) -> None:
        for key, event in self._deferred.items():
            self._insert_at(bisect_left(self._events, key), event)
        self._deferred = {}
        self._deferred_until = math.inf

    def _rewind(self, index: int) -> None:
        """Go back to the last snapshot that has not consumed the event at `index`."""
        while self._snapshots[-1].event_count > index:
            self._snapshots.pop()
        snapshot = self._snapshots[-1]
        self._consumed_count = snapshot.event_count
        self.estimator = snapshot.estimator.clone()
        del self.notes[snapshot.note_count :]

    def _finalize_before(self, time: float) -> None:
        """Refuse events before `time` from now on, and remove what no rewind can need any more."""
        self._history_start = max(time, self._history_start)
        old_event_count = bisect_left(self._events, (time,))
        oldest_needed = max(
            index
            for index, snapshot in enumerate(self._snapshots)
            if snapshot.event_count <= old_event_count
        )
        event_count = self._snapshots[oldest_needed].event_count
        note_count = self._snapshots[oldest_needed].note_count

        for note in self.notes[:note_count]:
            self._on_final_note(note)
        if self.on_final_events:
            self.on_final_events([event for _, _, event in self._events[:event_count]])

        del self._events[:event_count]
        del self.notes[:note_count]
        self._consumed_count -= event_count
        self._snapshots = [
            Snapshot(
                time=snapshot.time,
                event_count=snapshot.event_count - event_count,
                note_count=snapshot.note_count - note_count,
                estimator=snapshot.estimator,
            )
            for snapshot in self._snapshots[oldest_needed:]
        ]
