"""Passes a bag's transforms on, without the links that isekf_node publishes anew."""

from __future__ import annotations

from functools import partial
from typing import Any

from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Parameters
from isekf_localization.nodes.configured_node import SUBSCRIBER_QOS, ConfiguredNode
from isekf_localization.nodes.transforms import LATCHED
from isekf_localization.sensors.mounts import MAX_DEPTH


class TfFilter(ConfiguredNode[Parameters]):
    """It takes the parameters of isekf_node, to know which links those are."""

    def __init__(self) -> None:
        super().__init__("tf_filter", Parameters())
        _, odom, base = self.settings.frames
        placed = {"map_to_odom": {odom}, "map_to_base_link": {base}, "both": {odom, base}}
        self._ours = placed[self.settings.tf_mode] if self.settings.publish_tf else set()
        self._parents: dict[str, str] = {}
        for topic, input_qos, output_qos in (
            ("/tf", SUBSCRIBER_QOS, 100),
            ("/tf_static", LATCHED, LATCHED),
        ):
            relay = partial(self._relay, self.create_publisher(TFMessage, topic, output_qos))
            self.create_subscription(TFMessage, f"/recorded{topic}", relay, input_qos)

    def _relay(self, publisher: Any, message: Any) -> None:
        children = [link.child_frame_id.lstrip("/") for link in message.transforms]
        for child, link in zip(children, message.transforms, strict=True):
            self._parents[child] = link.header.frame_id.lstrip("/")
        replaced = {self._replaced_link(frame) for frame in self._ours}
        links = [k for k, c in zip(message.transforms, children, strict=True) if c not in replaced]
        if links:
            publisher.publish(TFMessage(transforms=links))

    def _replaced_link(self, frame: str) -> str | None:
        """Return the child of the link that ties this frame to odom or to the map."""
        for _ in range(MAX_DEPTH):
            if frame not in self._parents:
                break
            if self._parents[frame] in self.settings.frames:
                return frame
            frame = self._parents[frame]
        return None
