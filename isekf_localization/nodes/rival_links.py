"""Finds another node that publishes the same link on `/tf` as this one."""

from __future__ import annotations

from collections import deque

from rclpy.node import Node

from isekf_localization.nodes.wiring import node_names
from isekf_localization.sensors.mounts import Link
from isekf_localization.sensors.tf_tree import TfTree

REMEMBERED_STAMPS = 400  # The node receives its own links again, and knows them by their stamps.
STAMP_TOLERANCE = 1e-6  # s
# Only every so many cycles are searched, since that parses the node's own messages too.
SEARCH_INTERVAL = 7
REPORT_COUNT = 3  # reports for which a rival is named after its last link


class RivalLinks:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._own_stamps: deque[float] = deque(maxlen=REMEMBERED_STAMPS)
        self._cycles = 0
        self._rival: Link | None = None
        self._reports_left = 0

    def note_own(self, links: list[Link], tree: TfTree) -> None:
        """Take the links that this node publishes in a cycle, and look for others like them."""
        self._own_stamps.extend(link.time for link in links)
        self._cycles += 1
        if self._cycles % SEARCH_INTERVAL:
            return
        for own in links:
            for link in tree.moving_links_to(own.child, own.parent):
                is_own = any(
                    abs(link.time - s) < STAMP_TOLERANCE for s in reversed(self._own_stamps)
                )
                if not is_own:
                    self._rival, self._reports_left = own, REPORT_COUNT

    def report(self) -> str:
        """Return the error, or "" if there is none. ROS does not say who sent a message."""
        if not (self._rival and self._reports_left):
            return ""
        self._reports_left -= 1
        topic = self._node.resolve_topic_name("/tf")
        names = set(node_names(self._node.get_publishers_info_by_topic(topic)))
        others = ", ".join(sorted(names - {self._node.get_fully_qualified_name()}))
        return (
            f"another node publishes {self._rival.parent}→{self._rival.child} too, so the robot "
            f"jumps between two poses. The other publishers on /tf are {others}. For AMCL set "
            "tf_broadcast: false, and for slam_toolbox transform_publish_period: 0.0"
        )
