"""Finds and reads the output of the filter that ran on the robot, such as robot_localization's."""

from __future__ import annotations

from array import array
from typing import Any, NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.recordings import not_wheels
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.topic_choice import FILTERED_FIX, named_topic
from isekf_localization.recordings.recording import Selection, Topic
from isekf_localization.sensors import inputs
from isekf_localization.sensors.stamp import seconds

FLAG = "--filter-topic"
MIN_PERIOD = 0.09  # s between the poses that are kept


class RecordedTrack(NamedTuple):
    topic: str
    is_geodetic: bool  # If not, its frame's place on Earth is unknown.
    received: Array  # s
    stamps: Array  # s
    coordinates: Array  # rows of latitude and longitude, or of x and y


def read_recorded_track(bag: Bag, selection: Selection, name: str | None) -> RecordedTrack | None:
    """Read the topic of that name, or else the one that looks most like a filter's output."""
    if name:
        topic = named_topic(bag.topics, name, (inputs.FIX, inputs.ODOMETRY), FLAG)
    elif candidates := _candidates(bag, selection):
        topic, *others = candidates
        if others:
            names = ", ".join(other.name for other in others)
            bag.warnings.append(
                f"{topic.name} is scored as the robot's own filter; {FLAG} chooses {names} instead"
            )
    else:
        return None
    rows = array("d")
    for _, time, data in bag.raw([topic]):
        is_due = not rows or time / 1e9 - rows[-4] >= MIN_PERIOD
        if is_due and (message := bag.decode(topic.name, topic.type, data)):
            rows.extend((time / 1e9, seconds(message.header.stamp), *_coordinates(message)))
    table = np.array(rows).reshape(-1, 4)
    table = table[np.isfinite(table).all(axis=1) & table[:, 2:].any(axis=1)]
    return RecordedTrack(
        topic.name, topic.type == inputs.FIX, table[:, 0], table[:, 1], table[:, 2:]
    )


def _candidates(bag: Bag, selection: Selection) -> list[Topic]:
    """Return them from the best on. A filtered fix needs no fitting, so it comes first."""
    unused = [t for t in bag.topics if t.messages and t not in selection.topics.values()]
    fixes = [t for t in unused if t.type == inputs.FIX and t.name.endswith(FILTERED_FIX)]
    estimates = [t for t in unused if t.type == inputs.ODOMETRY and not_wheels.is_filtered(t.name)]
    map_frame = selection.parameters.frames[0]
    return fixes + sorted(estimates, key=lambda topic: bag.frame_of(topic) != map_frame)


def _coordinates(message: Any) -> tuple[float, float]:
    if hasattr(message, "latitude"):
        return message.latitude, message.longitude
    return message.pose.pose.position.x, message.pose.pose.position.y
