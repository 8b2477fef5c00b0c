"""The ways in which a hypothesis may hold each source to be faulty."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array

# Slipping wheels give a wrong length, veering ones a wrong turn too, and skewed ones only the
# path's shape. Stalled ones spin; free ones are silent or of no use. Unaligned is no fault of
# theirs: the heading is not known yet.
WheelMode = Literal["sound", "slipping", "veering", "skewed", "stalled", "free", "unaligned"]


class Modes(NamedTuple):
    # An offset is constant since a jump. A receiver wanders smoothly, as in multipath, or holds:
    # it has lost the sky, and stays near its last place.
    gps: Literal["sound", "offset", "wandering", "holding"] = "sound"
    compass: Literal["sound", "offset", "wandering"] = "sound"
    wheels: WheelMode = "sound"
    # A velocity strays with the fixes, or is offset by itself. A pose wanders once it is lost.
    velocity: Literal["absent", "sound", "straying", "offset"] = "absent"
    slam: Literal["absent", "sound", "offset", "wandering"] = "absent"

    @property
    def healthy(self) -> bool:
        return self.gps == self.compass == self.wheels == "sound"

    @property
    def witnessed(self) -> bool:
        """Whether a pose gives the path."""
        return self.slam in ("sound", "offset")

    @property
    def rolling(self) -> bool:
        """Whether the wheels move the robot."""
        return self.wheels not in ("stalled", "free")

    @property
    def identifiable(self) -> bool:
        """Only sound wheels or a witness can show that the fixes stray smoothly."""
        steady = self.gps in ("sound", "offset")
        return steady or self.wheels in ("sound", "unaligned") or self.witnessed


GPS, COMPASS, WHEELS, VELOCITY, SLAM = SOURCES = range(len(Modes._fields))
Stack = tuple[Modes, ...]  # of all the hypotheses that are worked out together


@lru_cache(maxsize=2**10)
def having(stack: Stack, source: int, names: str) -> Array:
    """Return 1 for each hypothesis that has a source in one of these modes, and else 0."""
    return np.array([modes[source] in names.split() for modes in stack], dtype=float)
