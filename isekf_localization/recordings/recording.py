"""What bags and CSV folders have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from isekf_localization.errors import RecordingError
from isekf_localization.localizer.measurements import Measurement
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.sensors.inputs import IMU
from isekf_localization.simulation.robot import Truth

MAX_GAP = 600.0  # s; a longer silence of all sensors is skipped, not cycled through
MAX_DAYS = 7


class MapTruth(NamedTuple):
    """Truth that is given in the map frame."""

    time: float
    position: complex
    yaw: float


Arrival = tuple[float, Measurement | Truth | MapTruth]  # with the time at which it was received


class Topic(NamedTuple):
    name: str
    type: str
    messages: int


class Selection(NamedTuple):
    topics: dict[str, Topic]  # by role: gps, motion, heading, imu, truth
    parameters: Parameters  # with the message types of those topics

    def sensors(self) -> dict[str, Topic]:
        """Return the topic of each sensor that the filter uses, by the names that faults have."""
        roles = {"gps": "gps", "heading": "heading", "velocity": "velocity", "slam": "slam"}
        roles["wheels"] = "motion"
        sensors = {name: self.topics[role] for name, role in roles.items() if role in self.topics}
        imu = self.topics.get("heading" if self.parameters.heading.type == "imu" else "imu")
        if self.parameters.motion.use_gyro and imu and imu.type == IMU:
            sensors["gyro"] = imu
        return sensors


class Recording(ExitStack, ABC):
    """Use it in a `with` block. The topics of CSV files are the sensors in them."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.files: list[Path] = []  # that are read
        self.topics: list[Topic] = []
        self.warnings: list[str] = []
        self.start = self.end = 0.0

    @abstractmethod
    def select(self, parameters: Parameters, chosen: Mapping[str, str]) -> Selection:
        """Find each role's topic, taking those in `chosen` as they are named."""

    @abstractmethod
    def arrivals(self, selection: Selection) -> Iterator[Arrival]:
        """Yield the selected topics' contents in the order in which they were received."""

    @abstractmethod
    def times(self) -> Iterator[tuple[float, str]]:
        """Yield the receive time and the topic of every message, in order."""

    def check_duration(self) -> None:
        limit, covered = MAX_DAYS * 86400, 0.0
        if self.end - self.start > limit:  # unless a stray stamp is to blame
            for (earlier, _), (later, _) in pairwise(self.times()):
                covered += later - earlier if later - earlier <= MAX_GAP else 0.0
                if covered > limit:
                    raise RecordingError(f"{self.path}: longer than the limit of {MAX_DAYS} days")
