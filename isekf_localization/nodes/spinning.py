"""Runs a node until it is told to stop."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from isekf_localization.errors import IsekfError
from isekf_localization.nodes.configured_node import ConfiguredNode


def spin(make_node: Callable[[], ConfiguredNode[Any]]) -> int:
    """Return the exit status. Ctrl-C and SIGTERM are orderly stops."""
    stop_requests: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: stop_requests.append(received))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    node, executor = None, SingleThreadedExecutor()
    try:
        node = make_node()
        executor.add_node(node)
        while not (stop_requests or node.finished.done()):
            # Not spin_until_future_complete: on Humble each call leaves a callback behind.
            node.sim_clock.catch_up()
            executor.spin_once(node.sim_clock.sleep_time() or node.wake_period)
    except IsekfError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        # A launch file passes Ctrl-C on, so a second one may come while Python exits.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        executor.shutdown()
        if node:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0
