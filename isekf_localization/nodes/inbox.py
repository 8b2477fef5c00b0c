"""Subscriptions that do not wake the node: their messages wait in DDS until the next cycle.

Waking the executor for each message costs many times what the filter does.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node, SubscriptionEventCallbacks
from rclpy.qos import QoSProfile, ReliabilityPolicy

PERIOD = 0.1  # s; the inbox is emptied at least this often
DEPTH = 400  # a second of the fastest IMU, and the most that Fast DDS keeps by default
# Best effort hears both kinds of publisher.
SENSOR_QOS = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
LONGEST_INTERVAL = 1.0  # s; more means that the clock has jumped

Handler = Callable[[bytes, float], None]  # takes a serialised message and when it was received


class _Unserved(CallbackGroup):
    """An executor does not wait for what it may not execute."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    def __init__(self, node: Node) -> None:
        self._node, self._group = node, _Unserved()
        self._handlers: list[tuple[Any, Handler]] = []
        self._emptied_at = time.time_ns(), 0.0  # by the system's clock and by the node's

    def subscribe(
        self, kind: Any, topic: str, handler: Handler, qos: QoSProfile = SENSOR_QOS
    ) -> str:
        """Return the resolved topic."""
        subscription = self._node.create_subscription(
            kind,
            topic,
            lambda _: None,
            qos,
            callback_group=self._group,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        )
        self._handlers.append((subscription, handler))
        return str(subscription.topic_name)

    def empty(self, now: float) -> None:
        """Hand over what has come, in the order of its arrival."""
        (wall_start, start), wall_end = self._emptied_at, time.time_ns()
        self._emptied_at = wall_end, now
        interval = now - start if 0 <= now - start <= LONGEST_INTERVAL else 0.0
        arrivals = []
        for subscription, handler in self._handlers:
            taken = _take_all(subscription)
            for count, (data, info) in enumerate(taken, 1):
                # DDS notes arrivals by the system's clock, if at all; the node's may be simulated.
                wall = info["received_timestamp"]
                share = count / len(taken)
                if wall and wall_end > wall_start:
                    share = min(max((wall - wall_start) / (wall_end - wall_start), 0.0), 1.0)
                arrivals.append((share, handler, data))
        arrivals.sort(key=itemgetter(0))
        for share, handler, data in arrivals:
            handler(data, now - (1 - share) * interval)


def _take_all(subscription: Any) -> list[tuple[bytes, dict[str, int]]]:
    taken: list[tuple[bytes, dict[str, int]]] = []
    with subscription.handle:
        while len(taken) < 2 * DEPTH and (
            message := subscription.handle.take_message(subscription.msg_type, True)
        ):
            taken.append(message)
    return taken
