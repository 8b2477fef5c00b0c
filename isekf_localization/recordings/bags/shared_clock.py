"""Finds that a bag's sensors share a clock other than the recorder's, such as a simulator's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.recordings.recording import Arrival

SAMPLES = 3000  # arrivals that are judged
AGREEING = 0.5  # s between the clocks of two sensors
OTHER_PACE = 0.03  # share by which a clock runs fast or slow; at the same pace, arrivals serve
LONGEST_LEAP = 10.0  # s; a stamp that leaps further must be borne out by the next


def pace_of_stamps(arrivals: Sequence[Arrival]) -> float | None:
    """Return their seconds per second of the recorder, if they agree and it is not about 1."""
    rows = defaultdict[type, list[tuple[float, float]]](list)
    for received, item in arrivals:
        if isinstance(item, Fix | Heading | Motion) and item.time > 0:
            rows[type(item)].append((received, item.time))
    streams = sorted((np.array(stream).T for stream in rows.values()), key=np.size, reverse=True)
    if len(streams) < 2 or np.ptp(streams[0][0]) < 2 * AGREEING:
        return None
    (received, stamps), half = streams[0], streams[0].shape[1] // 2
    if any(np.median(abs(np.interp(r, received, stamps) - s)) > AGREEING for r, s in streams[1:]):
        return None
    passed = (np.median(times[half : 2 * half] - times[:half]) for times in (stamps, received))
    pace = float(np.divide(*passed))
    return pace if abs(pace - 1) > OTHER_PACE and pace > 0 else None


def by_their_stamps(arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
    """Let each arrive at the latest stamp so far."""
    now = doubted = -np.inf
    for _, item in arrivals:
        if isinstance(item, Fix | Heading | Motion) and (stamp := item.time) > max(now, 0.0):
            if min(stamp - now, abs(stamp - doubted)) < LONGEST_LEAP or now < 0:
                now = stamp
            else:
                doubted = stamp
        if now > 0:
            yield now, item
