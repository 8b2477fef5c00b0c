"""A node whose ROS parameters come from a parameter dataclass."""

from __future__ import annotations

import importlib
from typing import Any, Generic

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.task import Future

from isekf_localization.errors import ParameterError
from isekf_localization.localizer import schema
from isekf_localization.localizer.schema import Group
from isekf_localization.nodes.sim_clock import SimClock
from isekf_localization.settings.parameter_file import belongs_to_ros
from isekf_localization.settings.robot_localization import counterpart

# A best-effort subscriber is compatible with both kinds of publisher, and a reliable publisher
# with both kinds of subscriber.
SUBSCRIBER_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
PUBLISHER_QOS = QoSProfile(depth=50, reliability=ReliabilityPolicy.RELIABLE)


def message_class(name: str) -> Any:
    """Import a type such as "sensor_msgs/msg/Imu" only now that it is needed."""
    package, kind, short_name = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{kind}"), short_name)
    except ImportError:
        apt_name = "ros-$ROS_DISTRO-" + package.replace("_", "-")
        raise ParameterError(f"{name} is not installed; install {apt_name}") from None


def deserialised(kind: Any, data: bytes) -> Any:
    """Return what a raw subscription got as a message, or None if it is malformed."""
    try:
        return deserialize_message(data, kind)
    except (RuntimeError, ValueError):
        return None


class ConfiguredNode(Node, Generic[Group]):
    """`settings` is always valid: a bad start raises, and a bad change is refused whole."""

    # s; the longest that a stop request waits. None leaves it to the node's own timers.
    wake_period: float | None = 0.2

    def __init__(self, name: str, defaults: Group) -> None:
        # With these options misspelt names reach our check, and get a suggestion.
        super().__init__(
            name,
            allow_undeclared_parameters=True,
            automatically_declare_parameters_from_overrides=True,
        )
        self.finished = Future()  # give it a result to end the process
        self.sim_clock = SimClock(self)
        given = _own_values(list(self.get_parameters_by_prefix("").values()))
        # rclpy does not say which came from under `/**`, where other nodes' may stand.
        foreign = [
            key
            for key in given
            if counterpart(key) or schema.belongs_to_another_node(key, defaults)
        ]
        if others := [key for key in foreign if not counterpart(key)]:
            self.get_logger().warning(
                f"ignoring parameters that this node does not have: {', '.join(others)}"
            )
        given = {key: value for key, value in given.items() if key not in foreign}
        self.settings = schema.updated(defaults, given)
        for given_name in given:
            self.undeclare_parameter(given_name)
        for key, value, spec in schema.walk(self.settings):
            self.declare_parameter(key, value, _descriptor(value, spec), ignore_override=True)
        self.add_on_set_parameters_callback(self._on_set_parameters)

    def now(self) -> float:
        return self.sim_clock.now()

    def apply(self, settings: Group) -> None:
        """Act on new settings, or raise `ParameterError` to refuse them."""

    def _on_set_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        try:
            settings = schema.updated(self.settings, _own_values(changes))
            self.apply(settings)
        except ParameterError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return SetParametersResult(successful=True)


def _own_values(parameters: list[Parameter]) -> dict[str, object]:
    return {p.name: p.value for p in parameters if not belongs_to_ros(p.name)}


def _descriptor(value: schema.Value, spec: schema.Spec) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        type=Parameter.Type.from_parameter_value(value).value,
        description=spec.description + (f" [{spec.unit}]" if spec.unit else ""),
        additional_constraints=spec.allowed,
        read_only=not spec.live,
        dynamic_typing=isinstance(value, float),  # so that 1 is as good as 1.0
    )
    if spec.limits and isinstance(value, float) and not spec.optional:
        low, high = map(float, spec.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
