"""The rate and the gaps of each topic of a recording."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from isekf_localization.recordings.recording import MAX_GAP, Recording

GAP = 2.5  # s


@dataclass
class Timing:
    latest: float = math.nan
    intervals: int = 0
    seconds: float = 0.0
    gaps: int = 0
    longest: float = 0.0

    @property
    def rate(self) -> float:
        """In Hz. It is NaN for a single message."""
        return self.intervals / self.seconds if self.seconds else math.nan

    def add(self, time: float) -> None:
        interval, self.latest = time - self.latest, time
        if interval > GAP:
            self.gaps += 1
        self.longest = max(self.longest, interval)
        if 0 <= interval <= MAX_GAP:
            self.intervals += 1
            self.seconds += interval

    def cells(self) -> list[str]:
        rate = f"{self.rate:.1f}" if self.seconds else "-"
        return [rate, f"{self.gaps} (longest {self.longest:.1f} s)" if self.gaps else "-"]


def timings(recording: Recording, progress: Callable[[float], None]) -> dict[str, Timing]:
    by_topic = {topic.name: Timing() for topic in recording.topics}
    for time, name in recording.times():
        by_topic[name].add(time)
        progress(time)
    return by_topic
