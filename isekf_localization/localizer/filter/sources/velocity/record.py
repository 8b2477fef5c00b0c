"""The modes of the receiver's velocity. Each hypothesis keeps a plain `SensorRecord` of it."""

from __future__ import annotations

from ..common.record import Mode


class VelocityMode(Mode):
    ABSENT = "No velocity is being used."
    HEALTHY = "The velocity has only its white noise."
    WANDERING = "The whole receiver is misled, so the velocity has the rate of the GNSS offset."
    OFFSET = "The velocity has an error of its own."
