"""Shows each filter's error against the truth, live and as a table at the end."""

from __future__ import annotations

import json
import math
from functools import partial
from pathlib import Path
from typing import Any

from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool, Float64

from isekf_localization.analysis.scores.live_errors import LiveErrors
from isekf_localization.errors import ParameterError
from isekf_localization.nodes.configured_node import SUBSCRIBER_QOS, ConfiguredNode
from isekf_localization.sensors.stamp import seconds
from isekf_localization.settings.companion_nodes import MonitorSettings

PROGRESS_PERIOD = 2.0  # s


class ErrorMonitor(ConfiguredNode[MonitorSettings]):
    def __init__(self) -> None:
        super().__init__("error_monitor", MonitorSettings())
        pairs = [entry.split("=") for entry in self.settings.filters.split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise ParameterError("filters must read like `NAME=TOPIC, NAME=TOPIC`")
        topics = {name.strip(): topic.strip() for name, topic in pairs} | {"GPS": "gps/fix"}
        self._errors = LiveErrors(topics)
        self._next_progress = PROGRESS_PERIOD
        for name, topic in topics.items():
            errors = self.create_publisher(Float64, f"{topic}/error", 10)
            self.create_subscription(
                NavSatFix, topic, partial(self._on_fix, name, errors), SUBSCRIBER_QOS
            )
        self.create_subscription(NavSatFix, "ground_truth/fix", self._on_truth, SUBSCRIBER_QOS)
        self.create_subscription(Bool, "fault_active", self._on_fault, 10)

    def _on_fault(self, message: Any) -> None:
        self._errors.fault_active = message.data

    def _on_fix(self, name: str, errors: Any, fix: Any) -> None:
        self._errors.add_estimate(name, seconds(fix.header.stamp), fix.latitude, fix.longitude)
        if math.isfinite(error := self._errors.latest_error(name)):
            errors.publish(Float64(data=error))

    def _on_truth(self, fix: Any) -> None:
        live_errors = self._errors
        live_errors.add_truth(seconds(fix.header.stamp), fix.latitude, fix.longitude)
        if live_errors.elapsed >= self._next_progress:
            self._next_progress = (
                round(live_errors.elapsed / PROGRESS_PERIOD) + 1
            ) * PROGRESS_PERIOD
            print(live_errors.progress_line(self.settings.duration), flush=True)
        if 0 < self.settings.duration <= live_errors.elapsed:
            self.finished.set_result(None)

    def destroy_node(self) -> None:
        live_errors, settings = self._errors, self.settings
        print(live_errors.table(), flush=True)
        if settings.summary:
            Path(settings.summary).write_text(json.dumps(live_errors.summary(), indent=2))
        if settings.plot:
            live_errors.plot(Path(settings.plot))
            print(f"plot: {settings.plot}", flush=True)
        super().destroy_node()
