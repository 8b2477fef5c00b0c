"""The localization node."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import PublisherEventCallbacks
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Empty

from isekf_localization.localizer import Estimate, Localizer, Parameters
from isekf_localization.localizer.localizer import CLOCK_JUMPED
from isekf_localization.localizer.measurements import Measurement
from isekf_localization.localizer.results import Note, Recovered
from isekf_localization.nodes import diagnostics, inbox
from isekf_localization.nodes.configured_node import (
    PUBLISHER_QOS,
    ConfiguredNode,
    deserialised,
    message_class,
)
from isekf_localization.nodes.debug_topics import DebugTopics
from isekf_localization.nodes.guess_gate import GuessGate
from isekf_localization.nodes.inbox import Inbox
from isekf_localization.nodes.map_services import MapServices
from isekf_localization.nodes.state_keeper import StateKeeper
from isekf_localization.nodes.transforms import Transforms
from isekf_localization.nodes.wiring import InputTopic, output_problem
from isekf_localization.sensors import inputs, writing
from isekf_localization.sensors.reading import MessageReader
from isekf_localization.settings.parameter_file import foreign_file_warnings


class IsekfNode(ConfiguredNode[Parameters]):
    wake_period = None  # For a timeout, rclpy would make a new timer in every cycle.

    def __init__(self) -> None:
        super().__init__("isekf_node", Parameters())
        for warning in foreign_file_warnings(sys.argv):
            self.get_logger().warning(warning)
        self._localizer = Localizer(self.settings, self._log_recovery)
        self._keeper = StateKeeper(self, self._localizer) if self.settings.state_file else None
        self._guess_gate, self._withheld_because = GuessGate(), ""
        self._reader = MessageReader(self.settings)
        self._estimate: Estimate | None = None
        self._resets, self._cycled_at = 0, math.nan
        self._inbox = Inbox(self, self.sim_clock)
        self._odometry = self.create_publisher(Odometry, "odometry/filtered", PUBLISHER_QOS)
        self._fix = self.create_publisher(NavSatFix, "gps/filtered", PUBLISHER_QOS)
        self._level = self.create_publisher(Float64, "~/protection_level", PUBLISHER_QOS)
        self._lost = self.create_publisher(Bool, "~/lost", PUBLISHER_QOS)
        self._odometry_message, self._fix_message = Odometry(), NavSatFix()
        self._transforms = Transforms(self, self._inbox, self.settings, self._reader.frames)
        self._debug = DebugTopics(
            self, [r for r in inputs.AID_TOPICS if getattr(self.settings, r).type != "none"]
        )
        self._map_services = MapServices(self, self._localizer, self._on_set_pose)
        self._diagnostics = diagnostics.Diagnostics(
            self, self._localizer, self._reader.frames, self._subscribe()
        )
        for topic in ("set_pose", "initialpose"):
            self._inbox.subscribe_also(
                PoseWithCovarianceStamped, topic, self._on_pose, inbox.RELIABLE
            )
        self.create_service(Empty, "reset", self._on_reset)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._cycle_timers: list[Any] = []
        self._on_sim_time: bool | None = None
        self._choose_clock()
        self.create_timer(diagnostics.PERIOD, self._report, clock=self._steady)

    def create_publisher(self, *args: Any, **kwargs: Any) -> Any:
        """Make no handlers for QoS events: waiting for them all costs more than the filter does."""
        kwargs.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*args, **kwargs)

    def destroy_node(self) -> None:
        if self._keeper:
            self._keeper.close()
        super().destroy_node()

    def apply(self, settings: Parameters) -> None:
        self._localizer.configure(settings)

    def _choose_clock(self) -> None:
        """Cycle on sim time, or else on the steady clock: the system's may be set back."""
        on_sim_time = self.get_parameter("use_sim_time").value
        if on_sim_time == self._on_sim_time:
            return
        for timer in self._cycle_timers:
            self.destroy_timer(timer)
        clock, period = (
            self.get_clock() if on_sim_time else self._steady,
            1 / self.settings.frequency,
        )
        self._on_sim_time = on_sim_time
        self._cycle_timers = [self.create_timer(period, self._cycle, clock=clock)]
        if period > inbox.PERIOD:
            self._cycle_timers.append(
                self.create_timer(inbox.PERIOD, self._inbox.empty, clock=clock)
            )

    def _subscribe(self) -> dict[str, InputTopic]:
        """Return the source of each of the localizer's tallies."""
        sources = {}
        for role, (topic, kind) in inputs.inputs(self.settings).items():
            subscription = message_class(kind), topic, self._listener(kind, role)
            if role == "slam" and kind != inputs.ODOMETRY:
                name = self._inbox.subscribe_to_latched(*subscription)
            else:
                name = self._inbox.subscribe(*subscription)
            self.get_logger().info(f"listening to {name} ({kind}) for {role}")
            if role != "imu":
                sources[role] = InputTopic(name, kind, role)
            if topic == inputs.HEADING_TOPICS["imu"] and self.settings.motion.use_gyro:
                sources["gyro"] = InputTopic(name, kind, role)
            if role == "gps" and self.settings.velocity.type == "gps_fix":
                sources["velocity"] = InputTopic(name, kind, role)
        return sources

    def _listener(self, kind: str, role: str) -> inbox.Handler:
        read = self._reader.cdr_reader(kind, partial(deserialised, message_class(kind)), role)

        def listen(data: bytes, received: float) -> None:
            self._add(read(data), received)
            if kind == inputs.ODOMETRY and role == "motion":
                self._transforms.set_wheel_odometry(data)

        return listen

    def _add(self, measurements: Iterable[Measurement], received: float) -> None:
        for measurement in measurements:
            self._localizer.add(measurement, received)

    def _on_pose(self, data: bytes, received: float) -> None:
        if message := deserialised(PoseWithCovarianceStamped, data):
            self._set_pose(message, received)

    def _on_set_pose(self, message: Any) -> None:
        self._set_pose(message, self._inbox.empty())

    def _set_pose(self, message: Any, received: float) -> None:
        frame, map_frame = message.header.frame_id.lstrip("/"), self.settings.map_frame.lstrip("/")
        if frame not in ("", map_frame):
            self.get_logger().warning(f"ignoring a pose in {frame!r}; give it in {map_frame!r}")
            return
        self._add(self._reader.reader(inputs.POSE)(message), received)

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._localizer.update(self._inbox.empty())
        self._localizer.reset()
        return response

    def _cycle(self) -> None:
        localizer, settings = self._localizer, self.settings
        now = self._inbox.empty()
        self._estimate = localizer.update(now)
        self._publish_integrity()
        if localizer.resets != self._resets:
            self._resets = localizer.resets
            self._transforms.reset()
            self._debug.reset()
            # Sim time reads 0 until the first /clock, and that leap is no news.
            if self._cycled_at > 0 or localizer.reset_cause != CLOCK_JUMPED:
                self.get_logger().warning(f"starting afresh, {localizer.reset_cause}")
        self._map_services.follow_datum()
        estimate = self._estimate or (localizer.guess(now) if settings.publish_before_fix else None)
        now, previous = estimate.time if estimate else now, self._cycled_at
        self._cycled_at = now
        if now == previous or not (now or estimate):
            return
        self._publish_transforms(now, estimate)
        if not estimate:
            return
        frames = settings.map_frame, settings.base_link_frame
        self._odometry.publish(writing.fill_estimate(self._odometry_message, estimate, *frames))
        if self._estimate and localizer.map and self._fix.get_subscription_count():
            place = localizer.map.to_geodetic(complex(estimate.x, estimate.y))
            self._fix.publish(
                writing.fill_filtered_fix(
                    self._fix_message, estimate, place, localizer.altitude, frames[1]
                )
            )
        self._debug.publish(localizer)

    def _publish_integrity(self) -> None:
        if self._lost.get_subscription_count():
            self._lost.publish(Bool(data=bool(self._localizer.lost)))
        if self._level.get_subscription_count():
            level = self._estimate.protection_level if self._estimate else math.inf
            self._level.publish(Float64(data=level))

    def _publish_transforms(self, now: float, estimate: Estimate | None) -> None:
        self._transforms.listen(self.settings)
        self._withheld_because, odom = "", self._transforms.odom
        if self._estimate:
            self._guess_gate.note_estimate()
        elif estimate:
            self._withheld_because = self._guess_gate.reason_to_withhold(
                now, self._localizer, odom and odom[1]
            )
        published = None if self._withheld_because else estimate
        self._transforms.publish(now, published, self._localizer, self._reader.aids.slam_frame)
        self._transforms.publish_utm_frame(now, self._localizer)

    def _report(self) -> None:
        self._choose_clock()
        self._inbox.look_for_latched()
        now = self._inbox.empty()
        if self._reader.twist_from_pose:
            self.get_logger().info("the odometry's twist is all zero; using its pose", once=True)
        problems = [self._transforms.problem, self._withheld_because]
        problems += (output_problem(self, p.topic_name) for p in (self._odometry, self._fix))
        if self._keeper:
            self._keeper.save_if_due()
            problems.append(self._keeper.problem)
        self._diagnostics.report(now, self._estimate, problems, self._transforms.rivals.report())

    def _log_recovery(self, note: Note) -> None:
        if isinstance(note, Recovered):
            self.get_logger().warning(
                f"recovered ({note.cause}); the estimate moved {note.jump:.1f} m"
            )
