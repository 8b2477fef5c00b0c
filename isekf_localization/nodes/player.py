"""Publishes recorded messages and `/clock`, for machines without `ros2 bag`."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from isekf_localization.errors import ParameterError
from isekf_localization.nodes.configured_node import PUBLISHER_QOS, message_class
from isekf_localization.nodes.transforms import LATCHED
from isekf_localization.recordings.bags.writing import RawMessage
from isekf_localization.recordings.recording import MAX_GAP
from isekf_localization.sensors.stamp import fill_stamp

CLOCK_PERIOD = 0.02  # s of the recording


class Player:
    """Needs no executor: it only sends."""

    def __init__(self, types: Mapping[str, str], remappings: Iterable[str] = ()) -> None:
        """`types` has the message type of each topic."""
        arguments = ["--ros-args", *(word for rule in remappings for word in ("-r", rule))]
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError:
            raise ParameterError("--remap takes FROM:=TO, with the names of two topics") from None
        self._node = Node("isekf_play")
        self._clock = self._node.create_publisher(Clock, "/clock", 10)
        self._publishers = {
            topic: self._node.create_publisher(
                message_class(kind), topic, LATCHED if topic == "/tf_static" else PUBLISHER_QOS
            )
            for topic, kind in types.items()
        }

    def close(self) -> None:
        self._node.destroy_node()
        rclpy.try_shutdown()

    def wait_for_listeners(self, topics: Iterable[str], timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        publishers = [self._publishers[topic] for topic in topics]
        while not all(publisher.get_subscription_count() for publisher in publishers):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
        return True

    def play(
        self, messages: Iterable[RawMessage], rate: float, progress: Callable[[float], None]
    ) -> None:
        now, due = None, time.monotonic()
        for message in messages:
            if now is None or message.time - now > MAX_GAP:
                now = message.time
                self._tell_time(now)
            while now + CLOCK_PERIOD <= message.time:
                now += CLOCK_PERIOD
                # After a stall, carry on from here: a burst would overrun the listeners.
                due = max(due + CLOCK_PERIOD / rate, time.monotonic() - 0.01)
                time.sleep(max(due - time.monotonic(), 0.0))
                self._tell_time(now)
                progress(now)
            self._publishers[message.topic].publish(message.data)

    def _tell_time(self, now: float) -> None:
        clock = Clock()
        fill_stamp(clock.clock, now)
        self._clock.publish(clock)
