"""The ways in which a hypothesis may hold each sensor to be faulty."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Modes(NamedTuple):
    # An offset is constant since a jump. A receiver wanders smoothly, as in multipath, or holds:
    # it has lost the sky, and stays near its last place.
    gps: Literal["sound", "offset", "wandering", "holding"] = "sound"
    compass: Literal["sound", "offset", "wandering"] = "sound"
    # Skewed wheels give the path's shape, but another length or direction; stalled ones spin; free
    # ones are silent or of no use. Unaligned is no fault of theirs: the heading is not known yet.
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
