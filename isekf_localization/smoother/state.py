"""What is estimated at each knot: the live filter's states, less those of its faults."""

from __future__ import annotations

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.filter.model import state as live

LIVE_STATES = np.delete(
    np.arange(live.SIZE),
    np.r_[live.GPS_OFFSET, live.GPS_OFFSET_RATE, live.SPIN, live.COMPASS_OFFSET],
)
POSITION, GPS_ERROR, VELOCITY, SKEW = 0, 2, 4, 6  # vectors in the plane, as is IRON
SCALE, YAW, TURN_SCALE, RATE_BIAS, PIVOT, LAG = *range(8, 13), 14  # the pivot is a vector too
COMPASS_BIAS, COMPASS_CREEP, COMPASS_DRIFT, IRON = range(15, 19)
NEXT = len(LIVE_STATES)  # added to a state, it means that of the next knot


def planar(x: Array, state: int) -> ComplexArray:
    return live.planar(x, slice(state, state + 2))
