"""Stands in for ros_gz_bridge, by gz-transport's C interface: `bridge LIBRARY`"""

from __future__ import annotations

import ctypes
import signal
import struct
import sys
from functools import partial
from typing import Any

import rclpy
import yaml

from isekf_localization.nodes.configured_node import message_class
from tools.gazebo import messages
from tools.processes import ROOT

CONFIGURATION = ROOT / "gazebo/bridge.yaml"
CLOCK_STRIDE = 5  # of Gazebo's 500 ticks a second; Python cannot pass on more cheaply
NEARLY_ZERO = 1e-9

_Pointer, _Text = ctypes.c_void_p, ctypes.c_char_p
_Callback = ctypes.CFUNCTYPE(None, _Pointer, ctypes.c_size_t, _Text, _Pointer)


class Bridge:
    def __init__(self, library: str) -> None:
        self.ros, self._gz = rclpy.create_node("gazebo_bridge"), ctypes.CDLL(library)
        self._gz.gzTransportNodeCreate.restype = _Pointer
        self._node = _Pointer(self._gz.gzTransportNodeCreate(None))
        self._callbacks: list[Any] = []  # C holds no reference to them
        self._ticks = 0
        for entry in yaml.safe_load(CONFIGURATION.read_text()):
            topic, kind = entry["gz_topic_name"].encode(), entry["gz_type_name"]
            ros_side = message_class(entry["ros_type_name"]), entry["ros_topic_name"]
            if entry["direction"] == "ROS_TO_GZ":
                self._gz.gzTransportAdvertise(self._node, topic, kind.encode())
                self.ros.create_subscription(*ros_side, partial(self._send, topic, kind), 10)
            else:
                publisher = self.ros.create_publisher(*ros_side, 50)
                self._callbacks.append(_Callback(partial(self._receive, kind, publisher)))
                self._gz.gzTransportSubscribe(self._node, topic, self._callbacks[-1], None)

    def _receive(self, kind: str, publisher: Any, data: int, size: int, *_: Any) -> None:
        if kind == "gz.msgs.Clock":
            self._ticks += 1
            if self._ticks % CLOCK_STRIDE:
                return
        publisher.publish(messages.to_ros(kind, ctypes.string_at(data, size), publisher.msg_type()))

    def _send(self, topic: bytes, kind: str, twist: Any) -> None:
        """The C interface takes a message as a string, which a zero byte would cut short."""
        for vector in (twist.linear, twist.angular):
            for axis in "xyz":
                setattr(vector, axis, _without_zero_bytes(getattr(vector, axis)))
        self._gz.gzTransportPublish(
            self._node, topic, messages.twist_to_gazebo(twist), kind.encode()
        )


def _without_zero_bytes(value: float) -> float:
    """Return a number near it. 2.0 has such a byte in its exponent, so it shrinks first."""
    data = struct.pack("<d", value * (1 - NEARLY_ZERO) if abs(value) > NEARLY_ZERO else NEARLY_ZERO)
    return float(struct.unpack("<d", bytes(byte or 1 for byte in data))[0])


if __name__ == "__main__":
    rclpy.init()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # it holds nothing that needs closing
    rclpy.spin(Bridge(sys.argv[1]).ros)
