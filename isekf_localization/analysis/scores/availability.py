"""How often each of a range of alert limits would have stopped the robot."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque

from isekf_localization.localizer.integrity.alert import ALERT_CLEAR_TIME

# m. The values of `alert_limit.position` that are tried.
LIMITS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200)


class Availability:
    """Follows the alert of every limit at once. The limits that stop the robot are the lowest."""

    def __init__(self) -> None:
        # The time and the number of exceeded limits, for each recent cycle that no later one tops.
        self._peaks: deque[tuple[float, int]] = deque()
        self._stopping_count = 0  # how many limits stop the robot now
        self._cycles_by_count = [0] * (len(LIMITS) + 1)
        self._stops = [0] * len(LIMITS)

    def add(self, time: float, level: float) -> None:
        """Take the protection level of the next cycle."""
        peaks, exceeded_count = self._peaks, bisect_left(LIMITS, level)
        while peaks and peaks[-1][1] <= exceeded_count:
            peaks.pop()
        peaks.append((time, exceeded_count))
        while not 0 <= time - peaks[0][0] < ALERT_CLEAR_TIME:
            peaks.popleft()

        count = peaks[0][1]
        for index in range(self._stopping_count, count):
            self._stops[index] += 1
        self._stopping_count = count
        self._cycles_by_count[count] += 1

    def summary(self) -> list[dict[str, float]]:
        """Return for each limit the share of the time stopped, and the number of stops."""
        cycles = sum(self._cycles_by_count) or 1
        return [
            {
                "limit": limit,
                "stopped": sum(self._cycles_by_count[index + 1 :]) / cycles,
                "stops": self._stops[index],
            }
            for index, limit in enumerate(LIMITS)
        ]
