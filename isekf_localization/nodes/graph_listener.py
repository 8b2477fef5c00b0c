"""Listens to a running robot for `isekf setup`, and publishes nothing."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from isekf_localization.errors import ParameterError
from isekf_localization.nodes.configured_node import SUBSCRIBER_QOS, deserialised, message_class
from isekf_localization.nodes.transforms import LATCHED
from isekf_localization.nodes.wiring import is_latched, node_names
from isekf_localization.recordings.bags.writing import RawMessage
from isekf_localization.sensors import inputs
from isekf_localization.sensors.stamp import seconds

CLOCK_TYPE = "rosgraph_msgs/msg/Clock"
SENSOR_TYPES = {kind for types in inputs.TYPES.values() for kind in types.values()}
DISCOVERY_PERIOD = 0.1  # s between two looks at the graph
MAX_DISCOVERY_TIME = 10.0  # s for which it waits for a first message


class Heard(NamedTuple):
    messages: list[RawMessage]
    publishers: dict[str, list[str]]  # the names of their nodes, by topic
    has_clock: bool  # If so, the messages' receive times are on that clock.
    warnings: list[str]


class _Listener(Node):
    def __init__(self, context: Context) -> None:
        super().__init__(
            "isekf_setup", context=context, enable_rosout=False, start_parameter_services=False
        )
        self.messages: list[RawMessage] = []
        self.sim_time: float | None = None
        self.warnings: list[str] = []
        self.topics: set[str] = set()

    def create_publisher(self, *args: Any, **kwargs: Any) -> Any:
        """rclpy would announce the node's parameters on /parameter_events."""
        return SimpleNamespace(publish=lambda message: None)

    def subscribe_to_new_topics(self) -> None:
        for topic, _ in self.get_topic_names_and_types():
            if topic in self.topics or not (publishers := self.get_publishers_info_by_topic(topic)):
                continue
            self.topics.add(topic)
            kind = publishers[0].topic_type
            if kind not in (*SENSOR_TYPES, inputs.TRANSFORMS, CLOCK_TYPE):
                continue
            durabilities = {publisher.qos_profile.durability for publisher in publishers}
            qos = LATCHED if durabilities == {DurabilityPolicy.TRANSIENT_LOCAL} else SUBSCRIBER_QOS
            try:
                receive = partial(self._receive, topic, kind)
                self.create_subscription(message_class(kind), topic, receive, qos, raw=True)
            except ParameterError as error:
                self.warnings.append(f"{topic} is left out: {error}")

    def _receive(self, topic: str, kind: str, data: bytes) -> None:
        if kind != CLOCK_TYPE:
            now = time.time() if self.sim_time is None else self.sim_time
            self.messages.append(RawMessage(now, topic, kind, data))
        elif topic == "/clock" and (message := deserialised(Clock, data)):
            now = seconds(message.clock)
            if self.sim_time is None:  # Of what came before, only latched messages are needed.
                latched = (m for m in self.messages if is_latched(self, m.topic))
                self.messages = [m._replace(time=now) for m in latched]
            self.sim_time = now


def listen(duration: float, progress: Callable[[float], None]) -> Heard:
    """Listen for `duration` seconds from the first message on."""
    context = Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node, executor = _Listener(context), SingleThreadedExecutor(context=context)
    try:
        executor.add_node(node)
        deadline, next_look, has_begun = time.monotonic() + MAX_DISCOVERY_TIME, 0.0, False
        while (now := time.monotonic()) < deadline:
            if node.messages and not has_begun:
                deadline, has_begun = now + duration, True
            if now > next_look:
                next_look = now + DISCOVERY_PERIOD
                node.subscribe_to_new_topics()
                progress(duration - (deadline - now) if has_begun else 0.0)
            executor.spin_once(DISCOVERY_PERIOD)
        publishers = {t: node_names(node.get_publishers_info_by_topic(t)) for t in node.topics}
        return Heard(node.messages, publishers, node.sim_time is not None, node.warnings)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
