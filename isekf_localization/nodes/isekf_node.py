"""The localization node."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Empty

from isekf_localization.localizer import Estimate, Localizer, Parameters
from isekf_localization.localizer.measurements import Measurement
from isekf_localization.localizer.results import Note, Recovered
from isekf_localization.nodes import diagnostics
from isekf_localization.nodes.configured_node import (
    HEARS_ALL,
    SUITS_ALL,
    ConfiguredNode,
    deserialised,
    message_class,
)
from isekf_localization.nodes.debug_topics import DebugTopics
from isekf_localization.nodes.map_services import MapServices
from isekf_localization.nodes.transforms import Transforms
from isekf_localization.sensors import inputs, writing
from isekf_localization.sensors.reading import MessageReader


class IsekfNode(ConfiguredNode[Parameters]):
    def __init__(self) -> None:
        super().__init__("isekf_node", Parameters())
        self._localizer = Localizer(self.settings, self._log_recovery)
        self._reader = MessageReader(self.settings)
        self._estimate: Estimate | None = None
        self._resets = 0
        self._odometry = self.create_publisher(Odometry, "odometry/filtered", SUITS_ALL)
        self._fix = self.create_publisher(NavSatFix, "gps/filtered", SUITS_ALL)
        self._odometry_message, self._fix_message = Odometry(), NavSatFix()
        self._transforms = Transforms(self, self.settings, self._reader.mounts.add)
        self._debug = DebugTopics(self)
        self._map_services = MapServices(self)
        self._map_services.follow(self._localizer.map)
        self._diagnostics = diagnostics.Diagnostics(
            self, self._localizer, self._reader.mounts, self._subscribe()
        )
        for topic in ("set_pose", "initialpose"):
            self.create_subscription(message_class(inputs.POSE), topic, self._on_pose, HEARS_ALL)
        self.create_service(Empty, "reset", self._on_reset)
        self.create_timer(1 / self.settings.frequency, self._cycle)
        self.create_timer(
            diagnostics.PERIOD, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def apply(self, settings: Parameters) -> None:
        self._localizer.configure(settings)

    def _subscribe(self) -> dict[str, str]:
        """Return the topic behind each of the localizer's tallies."""
        topics = {}
        for role, (topic, kind) in inputs.inputs(self.settings).items():
            subscription = self.create_subscription(
                message_class(kind), topic, self._listener(kind), HEARS_ALL, raw=True
            )
            self.get_logger().info(f"listening to {subscription.topic_name} ({kind}) for {role}")
            if role != "imu":
                topics[role] = subscription.topic_name
            if kind == inputs.IMU and self.settings.motion.use_gyro:
                topics["gyro"] = subscription.topic_name
        return topics

    def _listener(self, kind: str) -> Callable[[bytes], None]:
        read = self._reader.cdr_reader(kind, partial(deserialised, message_class(kind)))

        def listen(data: bytes) -> None:
            self._add(read(data))
            if kind == inputs.ODOMETRY:
                self._transforms.hear_wheel_odometry(data)

        return listen

    def _add(self, measurements: Iterable[Measurement]) -> None:
        now = self.now()
        for measurement in measurements:
            self._localizer.add(measurement, now)

    def _on_pose(self, message: Any) -> None:
        frame, map_frame = message.header.frame_id.lstrip("/"), self.settings.map_frame.lstrip("/")
        if frame not in ("", map_frame):
            self.get_logger().warning(f"ignoring a pose in {frame!r}; give it in {map_frame!r}")
            return
        self._add(self._reader.reader(inputs.POSE)(message))

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._localizer.reset()
        return response

    def _cycle(self) -> None:
        localizer, settings = self._localizer, self.settings
        previous, self._estimate = self._estimate, localizer.update(self.now())
        if localizer.resets != self._resets:
            self._resets = localizer.resets
            self._transforms.reset()
            self._debug.reset()
            self.get_logger().warning("starting afresh, on request or because the clock jumped")
        self._map_services.follow(localizer.map)
        estimate = self._estimate
        if not estimate or (previous and previous.time == estimate.time):
            return
        frames = settings.map_frame, settings.base_link_frame
        self._odometry.publish(writing.fill_estimate(self._odometry_message, estimate, *frames))
        if settings.publish_tf:
            self._transforms.publish(estimate, localizer)
        if localizer.map and self._fix.get_subscription_count():
            place = localizer.map.to_geodetic(complex(estimate.x, estimate.y))
            self._fix.publish(
                writing.fill_filtered_fix(
                    self._fix_message, estimate, place, localizer.altitude, frames[1]
                )
            )
        self._debug.publish(localizer)

    def _report(self) -> None:
        tf_problem = self._transforms.problem if self.settings.publish_tf else ""
        self._diagnostics.report(self.now(), self._estimate, tf_problem)

    def _log_recovery(self, note: Note) -> None:
        if isinstance(note, Recovered):
            self.get_logger().warning(
                f"recovered ({note.cause}); the estimate moved {note.jump:.1f} m"
            )
