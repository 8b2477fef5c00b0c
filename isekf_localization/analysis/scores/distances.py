"""How far a track runs from the fixes. Without a truth, nothing else can judge it."""

from __future__ import annotations

import cmath
from array import array
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from isekf_localization.localizer import Estimate
from isekf_localization.localizer.measurements import MapFix


class Distances:
    """Give it each fix after the estimates around it, but no more than `memory` of them later."""

    def __init__(self, memory: int, *, keep_fixes: bool = False) -> None:
        self.base_fixes = array("d") if keep_fixes else None  # time, x and y, less the lever arm
        self.metres = array("f")
        self._estimates: deque[Estimate] = deque(maxlen=memory)

    def add_estimate(self, estimate: Estimate) -> None:
        self._estimates.append(estimate)

    def add_fix(self, fix: MapFix) -> None:
        estimates = self._estimates
        while len(estimates) > 1 and estimates[0].time < fix.time:
            estimates.popleft()
        if estimates:
            position, yaw = estimates[0].pose_at(fix.time)
            base = fix.position - fix.antenna * cmath.rect(1.0, yaw)
            self.metres.append(abs(position - base))
            if self.base_fixes is not None:
                self.base_fixes.extend((fix.time, base.real, base.imag))

    def summary(self) -> dict[str, float]:
        return distance_quantiles(self.metres or [0.0])


def distance_quantiles(metres: ArrayLike) -> dict[str, float]:
    quantiles = np.quantile(np.asarray(metres), (0.5, 0.95, 1.0)).tolist()
    return dict(zip(("median", "p95", "max"), quantiles, strict=True))
