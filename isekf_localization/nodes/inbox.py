"""Subscriptions that do not wake the node: their messages wait in DDS until the next cycle.

Waking the executor for each message costs many times what the filter does.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any

from rclpy.node import Node, SubscriptionEventCallbacks
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from isekf_localization.localizer.input.stamps import MAX_STAMP_LEAD
from isekf_localization.nodes.sim_clock import SimClock, Unserved
from isekf_localization.nodes.wiring import is_latched

PERIOD = 0.1  # s; the inbox is emptied at least this often
DEPTH = 400  # a second of the fastest IMU, and the most that Fast DDS keeps by default
# Best effort is compatible with both kinds of publisher.
SENSOR_QOS = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
# For commands, which are sent once, so that best effort may lose them.
RELIABLE = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
# For the last message from before the node started. AMCL sends no other while the robot stands.
LAST_MESSAGE = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LONGEST_INTERVAL = 1.0  # s; more means that the clock has jumped
# Sim time need not run evenly, so dating back is a guess. It must not put a stamp in the future.
LONGEST_GUESS = MAX_STAMP_LEAD / 2

Handler = Callable[[bytes, float], None]  # takes a serialised message and when it was received
Taken = tuple[bytes, dict[str, int]]  # a serialised message, and what DDS knows of it


class Inbox:
    def __init__(self, node: Node, clock: SimClock) -> None:
        self._node, self._clock, self._group = node, clock, Unserved()
        self._handlers: list[tuple[Callable[[], list[Taken]], Handler]] = []
        self._may_be_latched: list[list[Any]] = []  # the subscriptions to each such topic
        self._emptied_at = time.time_ns(), 0.0  # by the system's clock and by the node's

    def subscribe(
        self, kind: Any, topic: str, handler: Handler, qos: QoSProfile = SENSOR_QOS
    ) -> str:
        """Return the resolved topic."""
        subscription = self._subscription(kind, topic, qos)
        self._handlers.append((partial(_take_all, subscription), handler))
        return str(subscription.topic_name)

    def subscribe_also(self, kind: Any, topic: str, handler: Handler, qos: QoSProfile) -> str:
        """Like `subscribe`, for a topic whose publisher may offer a stricter `qos`.

        Such a subscription gets nothing from a best-effort publisher, so there is one of each.
        """
        subscriptions = [self._subscription(kind, topic, each) for each in (qos, SENSOR_QOS)]
        return self._add_merged(subscriptions, handler)

    def subscribe_to_latched(self, kind: Any, topic: str, handler: Handler) -> str:
        """Like `subscribe`, but `look_for_latched` also gets a publisher's last message."""
        subscriptions = [self._subscription(kind, topic, SENSOR_QOS)]
        self._may_be_latched.append(subscriptions)
        return self._add_merged(subscriptions, handler)

    def look_for_latched(self) -> None:
        """Ask only a publisher that latches, since any other would log that it is incompatible."""
        for subscriptions in list(self._may_be_latched):
            kind, topic = subscriptions[0].msg_type, subscriptions[0].topic_name
            if is_latched(self._node, topic):
                subscriptions.append(self._subscription(kind, topic, LAST_MESSAGE))
                self._may_be_latched.remove(subscriptions)

    def _add_merged(self, subscriptions: list[Any], handler: Handler) -> str:
        seen: deque[tuple[bytes, int]] = deque(maxlen=DEPTH)

        def take_each_once() -> list[Taken]:
            if len(subscriptions) == 1:
                return _take_all(subscriptions[0])
            taken = []
            for data, info in chain.from_iterable(map(_take_all, subscriptions)):
                if (identity := (data, info["source_timestamp"])) not in seen:
                    seen.append(identity)
                    taken.append((data, info))
            return taken

        self._handlers.append((take_each_once, handler))
        return str(subscriptions[0].topic_name)

    def empty(self) -> float:
        """Hand over what has come, in the order of its arrival, and return the present time."""
        taking_began = time.time_ns()
        batches = [(take(), handler) for take, handler in self._handlers]
        now = self._clock.now()  # after the taking, or a stall puts messages in the future
        (wall_start, start), wall_end = self._emptied_at, time.time_ns()
        self._emptied_at = wall_end, now
        interval = now - start if 0 <= now - start <= LONGEST_INTERVAL else 0.0
        if self._node.get_clock().ros_time_is_active:
            interval = min(interval, LONGEST_GUESS)
        arrivals = []
        for taken, handler in batches:
            for count, (data, info) in enumerate(taken, 1):
                # DDS notes arrivals by the system's clock, if at all; the node's may be simulated.
                wall, share = info["received_timestamp"], count / len(taken)
                if not 0 < wall < taking_began:  # Cyclone gives the time of taking, or none
                    sent = info["source_timestamp"]
                    wall = sent if wall_start <= sent <= wall_end else 0  # else by another clock
                if wall and wall_end > wall_start:
                    share = min(max((wall - wall_start) / (wall_end - wall_start), 0.0), 1.0)
                arrivals.append((share, handler, data))
        arrivals.sort(key=itemgetter(0))
        for share, handler, data in arrivals:
            handler(data, now - (1 - share) * interval)
        return now

    def _subscription(self, kind: Any, topic: str, qos: QoSProfile) -> Any:
        return self._node.create_subscription(
            kind,
            topic,
            lambda _: None,
            qos,
            callback_group=self._group,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        )


def _take_all(subscription: Any) -> list[Taken]:
    taken: list[Taken] = []
    with subscription.handle:
        while len(taken) < 2 * DEPTH and (
            message := subscription.handle.take_message(subscription.msg_type, True)
        ):
            taken.append(message)
    return taken
