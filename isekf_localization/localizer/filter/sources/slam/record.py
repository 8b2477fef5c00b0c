"""The modes of the SLAM pose. Each hypothesis keeps a plain `SensorRecord` of it."""

from __future__ import annotations

from ..common.record import Mode


class SlamMode(Mode):
    ABSENT = "No pose has been tied to the map yet."
    HEALTHY = "The pose has only its white noise and the drift of its frame."
    OFFSET = "The pose has jumped, and is off by a constant."
    WANDERING = "SLAM has lost its tracking, and the pose runs on at some rate."
