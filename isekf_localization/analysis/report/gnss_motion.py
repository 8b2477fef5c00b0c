"""The speed and the course that the fixes alone imply, to compare wheels and compass with."""

from __future__ import annotations

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray

BASELINES = 1.0, 2.0, 4.0, 8.0  # s; the shortest is taken over which the fixes clearly move
CLEAR = 8.0  # times the fixes' scatter


def speed_and_course(times: Array, fixes: ComplexArray) -> tuple[Array, Array]:
    """Return m/s and radians from east at each fix; NaN near gaps, and as the course at rest."""
    if len(times) < 3:
        return np.full(len(times), np.nan), np.full(len(times), np.nan)
    period, scatter = np.median(np.diff(times)), np.median(abs(np.diff(fixes, 2))) / 3
    places = np.arange(len(times))
    for baseline in BASELINES:
        reach = max(round(baseline / 2 / max(float(period), 1e-3)), 1)
        first, last = np.maximum(places - reach, 0), np.minimum(places + reach, len(times) - 1)
        chord, duration = fixes[last] - fixes[first], times[last] - times[first]
        if np.quantile(abs(chord), 0.7) > CLEAR * scatter:
            break
    unbroken = (duration > reach * period) & (duration < 3 * reach * period)
    speed = abs(chord) / np.where(unbroken, duration, np.nan)
    moving = unbroken & (abs(chord) > max(CLEAR * scatter / 2, 0.1 * baseline))
    return speed, np.where(moving, np.angle(chord), np.nan)
