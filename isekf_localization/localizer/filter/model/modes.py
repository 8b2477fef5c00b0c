"""The modes of a hypothesis: for each source, whether it is healthy or which fault it has."""

from __future__ import annotations

from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array

from ..sources.common.record import Mode
from ..sources.compass.record import CompassMode
from ..sources.gnss.record import GnssMode
from ..sources.slam.record import SlamMode
from ..sources.velocity.record import VelocityMode
from ..sources.wheels.record import WheelMode


class SourceId(IntEnum):
    """A source's index in `Modes`."""

    GNSS = 0
    COMPASS = 1
    VELOCITY = 2
    SLAM = 3
    WHEELS = 4


_WHEELS_IGNORED = frozenset((WheelMode.STALLED, WheelMode.CONSTANT_VELOCITY))


class Modes(NamedTuple):
    gnss: GnssMode = GnssMode.HEALTHY
    compass: CompassMode = CompassMode.HEALTHY
    velocity: VelocityMode = VelocityMode.ABSENT
    slam: SlamMode = SlamMode.ABSENT
    wheels: WheelMode = WheelMode.HEALTHY

    def with_modes(self, *modes: Mode) -> Modes:
        """Return a copy in which each of these modes replaces that of its source."""
        return _replaced(self, modes)

    def is_healthy(self, source: SourceId) -> bool:
        return self[source] is _HEALTHY[source]

    @property
    def main_sources_healthy(self) -> bool:
        """Whether GNSS, compass and wheels are all healthy."""
        return (
            self.gnss is _HEALTHY.gnss
            and self.compass is _HEALTHY.compass
            and self.wheels is _HEALTHY.wheels
        )

    @property
    def uses_wheel_speed(self) -> bool:
        """Whether the speed that the wheels report is taken to be the robot's."""
        return self.wheels not in _WHEELS_IGNORED

    @property
    def is_observable(self) -> bool:
        """Whether the data can tell these faults from the robot's motion.

        A smoothly changing GNSS error shows only against healthy wheels or a SLAM pose.
        """
        if self.gnss in (GnssMode.HEALTHY, GnssMode.OFFSET):
            return True
        wheels_give_path = self.wheels in (WheelMode.HEALTHY, WheelMode.HEADING_UNKNOWN)
        slam_gives_path = self.slam in (SlamMode.HEALTHY, SlamMode.OFFSET)
        return wheels_give_path or slam_gives_path


_HEALTHY = Modes(velocity=VelocityMode.HEALTHY, slam=SlamMode.HEALTHY)
_SOURCE_BY_TYPE: dict[type, SourceId] = {type(_HEALTHY[source]): source for source in SourceId}

# The modes of several hypotheses whose states are stacked as the rows of one array.
ModeStack = tuple[Modes, ...]


def source_of(mode: Mode) -> SourceId:
    return _SOURCE_BY_TYPE[type(mode)]


@cache
def _replaced(modes: Modes, replacements: tuple[Mode, ...]) -> Modes:
    changed: list[Mode] = list(modes)
    for mode in replacements:
        changed[source_of(mode)] = mode
    return Modes._make(changed)


@lru_cache(maxsize=1024)
def mask(stack: ModeStack, *wanted: Mode) -> Array:
    """Return 1.0 for each hypothesis that is in one of the wanted modes, and 0.0 for the others."""
    return np.array([any(mode in modes for mode in wanted) for modes in stack], dtype=float)
