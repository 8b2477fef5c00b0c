"""Follows `/clock` by looking at it, and not by waking for each tick.

rclpy wakes its executor for every one, which at a simulator's rate costs more than any filter.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node

MIN_SLEEP, MAX_SLEEP = 0.002, 0.02  # s
WAKE_EARLY = 0.9  # share of the expected wait, so that a cycle is seldom late
FACTOR_WINDOW = 0.2  # s over which the real-time factor is measured


class Unserved(CallbackGroup):
    """A group whose callbacks never run, so that the executor does not wake for them."""

    def can_execute(self, entity: Any) -> bool:
        return False


class SimClock:
    """Takes over the subscription that rclpy makes under `use_sim_time`."""

    def __init__(self, node: Node) -> None:
        self._node, self._group = node, Unserved()
        self._subscription: Any = None
        self._seen = 0.0, 0  # a wall time in seconds, and the sim time then in nanoseconds
        self._real_time_factor = 1.0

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

    def sleep_time(self) -> float | None:
        """Return the seconds until a timer on sim time may be due, or None without sim time."""
        if not self._subscription:
            return None
        clock, wall = self._node.get_clock(), time.monotonic()
        if (passed := wall - self._seen[0]) > FACTOR_WINDOW:
            now = clock.now().nanoseconds
            self._real_time_factor = max((now - self._seen[1]) / 1e9 / passed, 1.0)
            self._seen = wall, now
        waits = [
            timer.time_until_next_call() for timer in self._node.timers if timer.clock is clock
        ]
        wait = min((wait / 1e9 for wait in waits if wait is not None), default=MAX_SLEEP)
        return min(max(WAKE_EARLY * wait / self._real_time_factor, MIN_SLEEP), MAX_SLEEP)

    def _take_over(self) -> Any:
        for subscription in self._node.subscriptions:
            if subscription.topic == "/clock":
                self._subscription = subscription
                # Fast DDS also wakes whoever waits for its QoS events, while a tick is unread.
                for entity in (subscription, *subscription.event_handlers):
                    entity.callback_group = self._group
        return self._subscription
