"""Divides the path of the fixes into segments that are long compared with the GNSS error.

The length and the course of such a segment are reliable, so the other sensors can be checked
against them. The filter's states cannot serve for that, because the filter compensates for a
faulty sensor with whichever state fits best.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from isekf_localization.localizer.findings.robust_statistics import circular_mean
from isekf_localization.localizer.results import Epoch

# m. A smaller displacement of the fixes is never significant.
MIN_SIGNIFICANT_DISTANCE = 1.0
# Multiple of `Epoch.fix_error_change` that a significant displacement must also reach.
SIGNIFICANT_ERROR_MULTIPLE = 3.0
# Multiple of the significant distance, beyond which a segment is complete.
SEGMENT_LENGTH_FACTOR = 2
# Number of epochs that a segment has at least.
MIN_SEGMENT_EPOCHS = 3
# s. A receiver's drift is too slow to cover the length of a segment in this time.
MAX_SEGMENT_DURATION = 20.0
# Number of segments with known values that a check needs.
MIN_SEGMENTS = 8


class Segment(NamedTuple):
    """What each sensor reported over a piece of the path."""

    start: float  # s
    end: float  # s
    fix_displacement: complex  # m in the map, from the first fix to the last
    wheel_displacement: complex  # m, forward + i·left; NaN if the wheels timed out
    moving_time_before: float  # s, `Epoch.moving_time` at the start
    odometry_yaw: float  # rad, the mean, not wrapped
    compass_yaw: float  # rad, the mean; NaN without a compass

    @classmethod
    def from_epochs(cls, epochs: Sequence[Epoch]) -> Segment:
        first = epochs[0]
        last = epochs[-1]
        wheel_displacement = last.body_displacement - first.body_displacement
        if any(epoch.wheels_timed_out for epoch in epochs):
            wheel_displacement = math.nan
        return cls(
            start=first.time,
            end=last.time,
            fix_displacement=last.fix - first.fix,
            wheel_displacement=wheel_displacement,
            moving_time_before=first.moving_time,
            odometry_yaw=fmean(epoch.odometry_yaw for epoch in epochs),
            compass_yaw=circular_mean(epoch.compass_yaw for epoch in epochs),
        )

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def forward_distance(self) -> float:
        """The metres by the wheels, negative in reverse.

        It is NaN if the robot moved mostly sideways, where its course is not its heading.
        """
        forward = self.wheel_displacement.real
        left = self.wheel_displacement.imag
        return math.nan if abs(left) > abs(forward) else forward

    @property
    def distance_ratio(self) -> float:
        """The distance by the wheels, divided by the distance by the fixes."""
        return abs(self.forward_distance / self.fix_displacement)

    @property
    def gnss_yaw(self) -> float:
        """The direction in which the robot faced, if the sign of its speed is right."""
        is_reversing = self.forward_distance < 0
        return cmath.phase(-self.fix_displacement if is_reversing else self.fix_displacement)


class SegmentBuilder:
    """Collects epochs until the fixes have moved far enough for a segment."""

    def __init__(self) -> None:
        self._epochs: list[Epoch] = []

    def add(self, epoch: Epoch) -> Segment | None:
        """Return a segment if this epoch completes one. The next one starts at the same epoch."""
        epochs = self._epochs
        epochs.append(epoch)
        while epoch.time - epochs[0].time >= MAX_SEGMENT_DURATION:
            del epochs[0]
        length = abs(epoch.fix - epochs[0].fix)
        is_long_enough = length > SEGMENT_LENGTH_FACTOR * significant_distance(epoch)
        if not (is_long_enough and len(epochs) >= MIN_SEGMENT_EPOCHS):
            return None
        self._epochs = [epoch]
        return Segment.from_epochs(epochs)


def significant_distance(epoch: Epoch) -> float:
    """Return the metres that the fixes must move so that their error cannot explain it."""
    return max(MIN_SIGNIFICANT_DISTANCE, SIGNIFICANT_ERROR_MULTIPLE * epoch.fix_error_change)
