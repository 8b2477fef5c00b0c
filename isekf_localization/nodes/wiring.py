"""Finds mistakes in how topics are connected, from the ROS graph."""

from __future__ import annotations

from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from isekf_localization.sensors import inputs

MOST_LISTED = 6  # topics
# Outputs of another node of this package, which have the types of inputs.
OUTPUT_ENDINGS = "gps/filtered", "/innovation", "/bound", "/weight", "/protection_level"


class InputTopic(NamedTuple):
    topic: str  # resolved
    type: str
    role: str  # as in `inputs`


def input_problems(node: Node, source: InputTopic) -> dict[str, str]:
    """Return the text of each problem, by a word for its subject."""
    publishers, problems = node.get_publishers_info_by_topic(source.topic), {}
    if len(publishers) > 1:
        problems["publishers"] = f"{_listed(publishers)}; remap all but one"
    kinds = sorted({publisher.topic_type for publisher in publishers})
    if kinds and source.type not in kinds:
        setting = inputs.type_setting(source.role, kinds[0])
        remedy = f"set {source.role}.type to {setting!r}" if setting else "remap another topic"
        problems["type"] = f"it carries {kinds[0]}, not {source.type}; {remedy}"
    return problems


def unused_topics_hint(node: Node, source: InputTopic) -> str:
    """Name the published topics that an input could have been meant to listen to."""
    if node.count_publishers(source.topic):
        return ""
    own = node.get_publisher_names_and_types_by_node(node.get_name(), node.get_namespace())
    own_topics = {name for name, _ in own}
    readable = {source.type, *inputs.TYPES.get(source.role, {}).values()}
    fitting, of_other_types = [], []
    for name, (kind, *_) in sorted(node.get_topic_names_and_types()):
        own_publishers = 1 if name in own_topics else 0
        if kind not in readable or node.count_publishers(name) <= own_publishers:
            continue
        if name.endswith(OUTPUT_ENDINGS):
            continue
        if kind == source.type:
            fitting.append(name)
        else:
            setting = inputs.type_setting(source.role, kind)
            of_other_types.append(f"{name} (with {source.role}.type {setting!r})")
    if not (fitting or of_other_types):
        return f"nothing publishes it, or any other {source.type}"
    names = ", ".join((fitting or of_other_types)[:MOST_LISTED])
    return f"nothing publishes it, but these topics fit: {names}"


def output_problem(node: Node, topic: str) -> str:
    publishers = node.get_publishers_info_by_topic(topic)
    if len(publishers) < 2:
        return ""
    return f"{topic} has {_listed(publishers)}, whose poses interleave; rename one's output"


def is_latched(node: Node, topic: str) -> bool:
    """Return whether any publisher keeps its last message for late subscribers."""
    publishers = node.get_publishers_info_by_topic(topic)
    return any(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in publishers)


def node_names(publishers: list[Any]) -> list[str]:
    return sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in publishers)


def _listed(publishers: list[Any]) -> str:
    return f"{len(publishers)} publishers ({', '.join(node_names(publishers))})"
