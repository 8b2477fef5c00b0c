"""Finds mistakes in how topics are connected, from the ROS graph."""

from __future__ import annotations

from typing import Any, NamedTuple

from rclpy.node import Node

from isekf_localization.sensors import inputs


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


def output_problem(node: Node, topic: str) -> str:
    publishers = node.get_publishers_info_by_topic(topic)
    if len(publishers) < 2:
        return ""
    return f"{topic} has {_listed(publishers)}, whose poses interleave; rename one's output"


def _listed(publishers: list[Any]) -> str:
    names = sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in publishers)
    return f"{len(names)} publishers ({', '.join(names)})"
