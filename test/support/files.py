"""Reads what the commands write, and writes bags for them to read."""

import json

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from isekf_localization.recordings.bags.message_types import typestore
from isekf_localization.recordings.opening import open_recording


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def raw_messages(path):
    with open_recording(path) as bag:
        return [(time / 1e9, c.topic, c.msgtype, data) for c, time, data in bag.raw(bag.topics)]


def write_bag(path, messages, storage="MCAP", compression=None):
    """`messages` are tuples of time, topic, type and CDR bytes. Unknown types are allowed."""
    writer, connections = Writer(path, version=8, storage_plugin=StoragePlugin[storage]), {}
    if compression:
        writer.set_compression(*compression)
    with writer:
        for time, topic, kind, data in sorted(messages, key=lambda message: message[0]):
            if topic not in connections:
                known = kind in typestore().types
                about = (
                    {"typestore": typestore()} if known else {"msgdef": "?", "rihs01": "RIHS01_0"}
                )
                connections[topic] = writer.add_connection(topic, kind, **about)
            writer.write(connections[topic], round(time * 1e9), data)
    return path
