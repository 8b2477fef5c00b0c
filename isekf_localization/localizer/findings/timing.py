"""Judges the fixes' stamps, by how the path of the fixes and that of the wheels fit together."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from isekf_localization.localizer.results import Glimpse

SPAN = 20  # glimpses over which the wheels' path is true to shape
LEAST_SPANS = 5
LAGS = np.arange(-25, 26) / 10  # s
CLEARLY_BETTER = 0.5  # of the squared misfit that is left without a lag


def evident_lag(glimpses: Sequence[Glimpse]) -> float:
    """Return by how many seconds the fixes trail the wheels, or NaN if no lag is evident."""
    times, fixes, reckoned = map(
        np.array, zip(*((g.time, g.fix, g.reckoned) for g in glimpses), strict=True)
    )
    inner = np.flatnonzero((times > times[0] + LAGS[-1]) & (times < times[-1] + LAGS[0]))
    spans = inner[: len(inner) // SPAN * SPAN].reshape(-1, SPAN)
    unbroken = np.ptp(times[spans], axis=1) < 2 * SPAN
    spans = spans[unbroken & (abs(reckoned[spans[:, -1]] - reckoned[spans[:, 0]]) > 1.0)]
    if len(spans) < LEAST_SPANS:
        return math.nan
    paths = np.interp(times[spans] - LAGS[:, None, None], times, reckoned)
    paths, seen = (p - p.mean(axis=-1, keepdims=True) for p in (paths, fixes[spans]))
    # What is left of each span of fixes once the wheels' path is turned and scaled onto it.
    explained = abs((paths.conj() * seen).sum(axis=-1)) ** 2 / (
        (abs(paths) ** 2).sum(axis=-1) + 1e-9
    )
    misfits = np.log(abs((abs(seen) ** 2).sum(axis=-1) - explained) + 1e-6).mean(axis=1)
    best = misfits.argmin()
    better = misfits[best] - misfits[len(LAGS) // 2] < math.log(CLEARLY_BETTER)
    return float(LAGS[best]) if better else math.nan
