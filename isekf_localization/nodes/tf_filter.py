"""Passes a bag's transforms on, without the links that isekf_node publishes anew."""

from __future__ import annotations

from functools import partial
from typing import Any

from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Parameters
from isekf_localization.nodes.configured_node import HEARS_ALL, ConfiguredNode
from isekf_localization.nodes.transforms import LATCHED


class TfFilter(ConfiguredNode[Parameters]):
    """It takes the parameters of isekf_node, to know which links those are."""

    def __init__(self) -> None:
        super().__init__("tf_filter", Parameters())
        _, odom, base = self.settings.frames
        children = {"map_to_odom": {odom}, "map_to_base_link": {base}, "both": {odom, base}}
        self._ours = children[self.settings.tf_mode] if self.settings.publish_tf else set()
        for topic, heard, sent in (("/tf", HEARS_ALL, 100), ("/tf_static", LATCHED, LATCHED)):
            relay = partial(self._relay, self.create_publisher(TFMessage, topic, sent))
            self.create_subscription(TFMessage, f"/recorded{topic}", relay, heard)

    def _relay(self, publisher: Any, message: Any) -> None:
        links = [t for t in message.transforms if t.child_frame_id.lstrip("/") not in self._ours]
        if links:
            publisher.publish(TFMessage(transforms=links))
