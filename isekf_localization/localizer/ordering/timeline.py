"""Feeds an estimator in time order, whatever order the events arrive in."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from isekf_localization.localizer.filter.estimator import Estimator
from isekf_localization.localizer.filter.paper_estimator import PaperEstimator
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

MAX_EVENTS = 50_000
SNAPSHOT_PERIOD = 0.09  # s, while events come late; shorter means more to copy, longer more to redo
MOST_REDONE = 5  # fixes that one late sample may have redone; else several are collected first
TICK_PERIOD = 1.0  # s of silence after which time alone becomes an event

_ORDER = Tick, Motion, YawRate, Heading, MapVelocity, SlamPose, MapFix, Pose  # at equal times
_RANK = {kind: rank for rank, kind in enumerate(_ORDER)}


class Snapshot(NamedTuple):
    time: float
    events: int  # how many the estimator had consumed
    notes: int  # how many it had written
    estimator: Estimator | PaperEstimator


class Timeline:
    """Keeps `history_length` of events, and snapshots among them. A late event rewinds to one."""

    def __init__(
        self, parameters: Parameters, on_final: Callable[[Entry], None], start: WarmStart
    ) -> None:
        self.witness: Callable[[list[Event]], None] | None = (
            None  # hears events once they are final
        )
        self.notes: list[Entry] = []  # a late event may still change these
        self.estimator = (
            PaperEstimator(parameters, self.notes)
            if parameters.filter == "paper"
            else Estimator(parameters, self.notes, start)
        )
        self._history_length = parameters.history_length + max(parameters.gps.lag, 0.0)
        self._on_final = on_final
        self._events: list[tuple[float, int, Event]] = []
        self._consumed = 0
        self._fix_times = deque([-math.inf], maxlen=MOST_REDONE + 1)
        self._held: dict[tuple[float, int], Event] = {}  # late ones that wait for company
        self._held_until = math.inf
        self._snapshots = [Snapshot(-math.inf, 0, 0, self.estimator.clone())]
        self._rewound_at = -math.inf
        self._horizon = -math.inf  # events before it are gone

    def insert(self, event: Event) -> str | None:
        """Queue an event, or return why not."""
        events, time, rank = self._events, event.time, _RANK[type(event)]
        if time < self._horizon:
            return "too late"
        if len(events) >= MAX_EVENTS:
            return "queue full"
        if type(event) is MapFix:
            self._fix_times.append(time)
        if not events or time > (last := events[-1])[0] or (time == last[0] and rank > last[1]):
            events.append((time, rank, event))
            return None
        index = bisect_left(events, (time, rank))
        if index < len(events) and events[index][:2] == (time, rank):
            if type(event) is not Pose:
                return "repeated"
            del events[index]  # under a paused clock, the user's last word counts
        if index < self._consumed and time < self._fix_times[0] and rank < _RANK[MapFix]:
            return self._hold(event)
        if (time, rank) in self._held:
            return "repeated"
        self._place(index, event)
        return None

    def advance(self, now: float) -> None:
        """Consume every event up to `now`."""
        events = self._events
        if now >= self._held_until:
            self._release()
        if not events or now - events[-1][0] >= TICK_PERIOD:
            self.insert(Tick(now))
        end = bisect_left(events, (now, len(_RANK)), self._consumed)
        period = SNAPSHOT_PERIOD if now < self._rewound_at + self._history_length else TICK_PERIOD
        estimator, due = self.estimator, self._snapshots[-1].time + period
        for index in range(self._consumed, end):
            time, _, event = events[index]
            if time >= due:
                self._snapshots.append(Snapshot(time, index, len(self.notes), estimator))
                estimator = self.estimator = estimator.clone()
                # The next late event will land soon after this one, and undo what lies far beyond.
                due, period = time + period, min(2 * period, TICK_PERIOD)
            estimator.consume(event)
        self._consumed = end
        if now - self._horizon > self._history_length + TICK_PERIOD:
            self._forget(now - self._history_length)

    def configure(self, parameters: Parameters) -> None:
        self.estimator.configure(parameters)
        for snapshot in self._snapshots:
            snapshot.estimator.configure(parameters)

    def finish(self) -> None:
        """Make everything so far final."""
        if self._held:
            now = self._events[self._consumed - 1][0]
            self._release()
            self.advance(now)
        if self._consumed:
            time = self._events[self._consumed - 1][0]
            self._snapshots.append(
                Snapshot(time, self._consumed, len(self.notes), self.estimator.clone())
            )
            self._forget(math.nextafter(time, math.inf))

    def _place(self, index: int, event: Event) -> None:
        self._events.insert(index, (event.time, _RANK[type(event)], event))
        if index < self._consumed:
            self._rewind(index)
            self._rewound_at = event.time

    def _hold(self, event: Event) -> str | None:
        """Let it wait for as long as it is late, so that each fix is redone twice at most."""
        if (key := (event.time, _RANK[type(event)])) in self._held:
            return "repeated"
        self._held[key] = event
        wait = min(2 * (self._events[-1][0] - event.time), self._history_length)
        self._held_until = min(self._held_until, event.time + wait)
        return None

    def _release(self) -> None:
        for key, event in self._held.items():
            self._place(bisect_left(self._events, key), event)
        self._held, self._held_until = {}, math.inf

    def _rewind(self, index: int) -> None:
        while self._snapshots[-1].events > index:
            self._snapshots.pop()
        _, self._consumed, notes, estimator = self._snapshots[-1]
        self.estimator = estimator.clone()
        del self.notes[notes:]

    def _forget(self, horizon: float) -> None:
        self._horizon = max(horizon, self._horizon)
        old = bisect_left(self._events, (horizon,))
        first = max(i for i, snapshot in enumerate(self._snapshots) if snapshot.events <= old)
        _, events, notes, _ = self._snapshots[first]
        for note in self.notes[:notes]:
            self._on_final(note)
        if self.witness:
            self.witness([event for _, _, event in self._events[:events]])
        del self._events[:events], self.notes[:notes]
        self._consumed -= events
        self._snapshots = [
            Snapshot(t, e - events, n - notes, s) for t, e, n, s in self._snapshots[first:]
        ]
