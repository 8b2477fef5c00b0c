"""The compass's modes. Each hypothesis keeps a plain `SensorRecord` of it."""

from __future__ import annotations

from ..common.record import Mode


class CompassMode(Mode):
    HEALTHY = "The heading has only its bias, its white noise and its drift."
    OFFSET = "The heading has jumped, and is off by a constant."
    WANDERING = "The heading moves away smoothly, as near iron."
