"""Topics for plots and RViz. Nothing is built or sent while nobody listens."""

from __future__ import annotations

import math
from collections.abc import Collection

from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from std_msgs.msg import Float64

from isekf_localization.localizer import Localizer
from isekf_localization.localizer.results import Fusion
from isekf_localization.sensors.writing import fill_header

CHANNELS = {"gps": "position", "heading": "heading", "velocity": "velocity", "slam": "slam"}
QUANTITIES = ("innovation", "bound", "weight")


class DebugTopics:
    def __init__(self, node: Node, sensors: Collection[str]) -> None:
        self._values = {
            (sensor, quantity): node.create_publisher(Float64, f"~/{channel}/{quantity}", 20)
            for sensor, channel in CHANNELS.items()
            if sensor in ("gps", "heading", *sensors)
            for quantity in QUANTITIES
        }
        self._fixes = node.create_publisher(PointStamped, "~/raw_fix", 20)
        self._sent_until = dict.fromkeys(CHANNELS, -math.inf)

    def reset(self) -> None:
        self._sent_until = dict.fromkeys(CHANNELS, -math.inf)

    def publish(self, localizer: Localizer) -> None:
        wanted = [
            key for key, publisher in self._values.items() if publisher.get_subscription_count()
        ]
        wants_fixes = self._fixes.get_subscription_count()
        for note in localizer.recent_notes if wanted or wants_fixes else ():
            if not isinstance(note, Fusion) or note.time <= self._sent_until[note.sensor]:
                continue
            self._sent_until[note.sensor] = note.time
            for sensor, quantity in wanted:
                if sensor == note.sensor and math.isfinite(value := getattr(note, quantity)):
                    self._values[sensor, quantity].publish(Float64(data=float(value)))
            if wants_fixes and note.sensor == "gps":
                point = fill_header(
                    PointStamped(), max(note.time, 0.0), localizer.parameters.map_frame
                )
                point.point.x, point.point.y = note.position.real, note.position.imag
                self._fixes.publish(point)
