"""Follows `/clock` by looking at it, and not by waking for each tick.

rclpy wakes its executor for every one, which at a simulator's rate costs more than any filter.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node

SHORTEST_NAP, LONGEST_NAP = 0.002, 0.02  # s
EARLY = 0.9  # share of the expected wait, so that a cycle is seldom late
PACE_MEMORY = 0.2  # s


class Unserved(CallbackGroup):
    """An executor does not wait for what it may not execute."""

    def can_execute(self, entity: Any) -> bool:
        return False


class SimClock:
    """Takes over the subscription that rclpy makes under `use_sim_time`."""

    def __init__(self, node: Node) -> None:
        self._node, self._group = node, Unserved()
        self._subscription: Any = None
        self._seen, self._pace = (0.0, 0), 1.0  # a wall time and the sim time then; their ratio

    def now(self) -> float:
        """Return the node's time, whichever clock it is on."""
        self.catch_up()
        seconds: float = self._node.get_clock().now().nanoseconds / 1e9
        return seconds

    def catch_up(self) -> None:
        """Set the node's clock to the newest tick."""
        if not self._node.get_clock().ros_time_is_active:
            self._subscription = None
            return
        if not (subscription := self._subscription or self._take_over()):
            return
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken:
            tick: Callable[[Any], None] = subscription.callback
            tick(taken[0])

    def nap(self) -> float | None:
        """Return the seconds until a timer on sim time may be due, or None without sim time."""
        if not self._subscription:
            return None
        clock, wall = self._node.get_clock(), time.monotonic()
        if (passed := wall - self._seen[0]) > PACE_MEMORY:
            now = clock.now().nanoseconds
            self._pace, self._seen = max((now - self._seen[1]) / 1e9 / passed, 1.0), (wall, now)
        waits = [
            timer.time_until_next_call() for timer in self._node.timers if timer.clock is clock
        ]
        wait = min((wait / 1e9 for wait in waits if wait is not None), default=LONGEST_NAP)
        return min(max(EARLY * wait / self._pace, SHORTEST_NAP), LONGEST_NAP)

    def _take_over(self) -> Any:
        for subscription in self._node.subscriptions:
            if subscription.topic == "/clock":
                self._subscription = subscription
                # Fast DDS also wakes whoever waits for its QoS events, while a tick is unread.
                for entity in (subscription, *subscription.event_handlers):
                    entity.callback_group = self._group
        return self._subscription
