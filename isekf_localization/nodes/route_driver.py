"""Drives a simulated robot along a slalom, without feedback."""

from __future__ import annotations

import math

from geometry_msgs.msg import Twist

from isekf_localization.nodes.configured_node import ConfiguredNode
from isekf_localization.settings.companion_nodes import DriverSettings

RATE = 10.0  # Hz


class RouteDriver(ConfiguredNode[DriverSettings]):
    def __init__(self) -> None:
        super().__init__("route_driver", DriverSettings())
        self._commands = self.create_publisher(Twist, "cmd_vel", 10)
        self._ticks = 0
        self.create_timer(1 / RATE, self._drive)

    def _drive(self) -> None:
        self._ticks += 1
        elapsed, settings, command = self._ticks / RATE, self.settings, Twist()
        command.linear.x = settings.speed * min(elapsed / 2, 1.0)
        command.angular.z = settings.turn_rate * math.sin(math.tau * elapsed / settings.period)
        self._commands.publish(command)
