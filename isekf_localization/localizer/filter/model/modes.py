"""The ways in which a hypothesis may hold each source to be faulty."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array


class Modes(NamedTuple):
    # An offset is constant since a jump. A receiver wanders smoothly, as in multipath, or holds:
    # it has lost the sky, and stays near its last place.
    gps: Literal["sound", "offset", "wandering", "holding"] = "sound"
    compass: Literal["sound", "offset", "wandering"] = "sound"
    # Slipping wheels give a wrong length, veering ones a wrong turn too, and skewed ones only the
    # path's shape. Stalled ones spin; free ones are silent or of no use. Unaligned is no fault of
    # theirs: the heading is not known yet.
    wheels: Literal["sound", "slipping", "veering", "skewed", "stalled", "free", "unaligned"] = (
        "sound"
    )

    @property
    def rolling(self) -> bool:
        """Whether the wheels move the robot."""
        return self.wheels not in ("stalled", "free")

    @property
    def identifiable(self) -> bool:
        """Only sound wheels can show that the fixes stray smoothly."""
        return self.gps in ("sound", "offset") or self.wheels in ("sound", "unaligned")


GPS, COMPASS, WHEELS = SOURCES = range(len(Modes._fields))
Stack = tuple[Modes, ...]  # of all the hypotheses that are worked out together


@lru_cache(maxsize=2**10)
def having(stack: Stack, source: int, names: str) -> Array:
    """Return 1 for each hypothesis that has a source in one of these modes, and else 0."""
    return np.array([modes[source] in names.split() for modes in stack], dtype=float)
