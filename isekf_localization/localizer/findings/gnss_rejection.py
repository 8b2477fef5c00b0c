"""Reports that the filter has rejected the fixes for a long time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from isekf_localization.localizer.results import Epoch, Finding

# s. A shorter rejection is not reported, because most GNSS faults end sooner.
MIN_REPORTED_DURATION = 50.0
# s. One epoch adds at most this to the duration, so that outages do not count.
MAX_EPOCH_INTERVAL = 2.0
# Number of epochs, the latest ones, over which the median distance is taken.
DISTANCE_HISTORY = 300


class Rejection(NamedTuple):
    """A period in which every fix was rejected. Of two, the longer one compares as greater."""

    duration: float = 0.0  # s
    distance: float = 0.0  # m, the median between the estimate and the fixes


class RejectionTracker:
    """Measures the present period of rejected fixes, and remembers the longest."""

    def __init__(self) -> None:
        self._present = Rejection()
        self._longest = Rejection()
        self._distances: deque[float] = deque(maxlen=DISTANCE_HISTORY)  # of the present period
        self._last_rejected_time = 0.0

    def add(self, epoch: Epoch) -> None:
        if not epoch.fix_rejected:
            self._distances.clear()
            self._present = Rejection()
            return
        duration = self._present.duration
        if self._distances:
            duration += min(epoch.time - self._last_rejected_time, MAX_EPOCH_INTERVAL)
        self._last_rejected_time = epoch.time
        self._distances.append(epoch.distance_to_fix)
        self._present = Rejection(duration=duration, distance=median(self._distances))
        self._longest = max(self._longest, self._present)

    def findings(self, *, past: bool) -> Iterator[Finding]:
        """Yield a finding if the present period is long, or with `past` if the longest one was."""
        rejection = self._longest if past else self._present
        if rejection.duration >= MIN_REPORTED_DURATION:
            verb = "was" if past else "has been"
            text = (
                f"the estimate {verb} {rejection.distance:.1f} m from the fixes for "
                f"{rejection.duration:.0f} s; if they are right, lower recovery.patience or "
                "publish set_pose"
            )
            yield Finding(sensor="filter", kind="far from fixes", text=text)
