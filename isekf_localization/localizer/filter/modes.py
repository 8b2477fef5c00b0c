"""The ways in which a hypothesis may hold each sensor to be faulty."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Modes(NamedTuple):
    gps: Literal[
        "sound",
        "offset",  # by a constant, since a jump
        "wandering",  # smoothly, as in multipath
        "holding",  # it has lost the sky, and stays near its last place
    ] = "sound"
    compass: Literal["sound", "offset", "wandering"] = "sound"
    wheels: Literal[
        "sound",
        "skewed",  # the path has their shape, but another length or direction
        "stalled",  # they turn, and the robot stands
        "free",  # they are silent or say nothing of use
        "unaligned",  # no fault of theirs: the heading is not known yet
    ] = "sound"

    @property
    def rolling(self) -> bool:
        """Whether the wheels move the robot."""
        return self.wheels not in ("stalled", "free")

    @property
    def identifiable(self) -> bool:
        """Only sound wheels can show that the fixes stray smoothly."""
        return self.gps in ("sound", "offset") or self.wheels in ("sound", "unaligned")
