"""Copies a recording, adding faults to the sensors that can have them and nothing else."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat

from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.message_types import typestore
from isekf_localization.recordings.csv.recording import CsvRecording
from isekf_localization.recordings.csv.search import FILES
from isekf_localization.recordings.csv.writing import ROLES, write_csv_folder
from isekf_localization.recordings.recording import Selection
from isekf_localization.simulation.faults import SENSORS, FaultInjector
from isekf_localization.simulation.message_faults import corrupt

Progress = Callable[[float], None]


def copy_csv(
    recording: CsvRecording, selection: Selection, injector: FaultInjector, out: Path
) -> None:
    """Write a folder in the standard form. What has that form and gets no faults is copied."""
    tables, is_standard = (
        recording.tables,
        recording.tables["gps"].path.name.lower() == FILES["gps"],
    )
    rewritten = set(SENSORS) if is_standard and recording.path.is_dir() else set(FILES)
    sources = [table.path for role, table in tables.items() if role in rewritten]
    out.mkdir()
    for path in recording.path.iterdir() if recording.path.is_dir() else ():
        if path.is_file() and path not in sources:
            shutil.copyfile(path, out / path.name)
    samples: Iterator[Any] = (injector.apply(item, t) for t, item in recording.arrivals(selection))
    sideways = "motion" in tables and "lateral_speed" in tables["motion"].columns
    write_csv_folder(
        out, (s for s in samples if ROLES.get(type(s)) in rewritten), sideways=sideways
    )


def copy_bag(
    bag: Bag, selection: Selection, injector: FaultInjector, out: Path, progress: Progress
) -> None:
    """A ROS 1 bag gives a ROS 1 bag, and a ROS 2 bag an MCAP folder."""
    writer: rosbag1.Writer | rosbag2.Writer
    if bag.is_ros1:
        writer = rosbag1.Writer(out)
    else:
        writer = rosbag2.Writer(out, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
    with writer:
        copies: dict[tuple[str, str], Connection] = {}
        for source in bag.connections:
            if (source.topic, source.msgtype) not in copies:
                copies[source.topic, source.msgtype] = _add_connection(writer, source)
        for source, time, data in _faulty(bag, selection, injector):
            writer.write(copies[source.topic, source.msgtype], time, data)
            progress(time / 1e9)


def _faulty(
    bag: Bag, selection: Selection, injector: FaultInjector
) -> Iterator[tuple[Connection, int, bytes]]:
    targets = {topic[:2]: role for role, topic in selection.topics.items() if role in SENSORS}
    store, degrees = typestore(ros1=bag.is_ros1), selection.parameters.heading.unit == "degrees"
    serialise = store.serialize_ros1 if bag.is_ros1 else store.serialize_cdr
    for source, time, data in bag.raw(bag.topics):
        hit = (source.topic, source.msgtype) in targets and injector.active(time / 1e9)
        message = bag.decode(source.topic, source.msgtype, data) if hit else None
        if message is None:
            yield source, time, data
        elif corrupt(
            injector, source.msgtype, message, time / 1e9,
            degrees=degrees, role=targets[source.topic, source.msgtype],
        ):  # fmt: skip
            yield source, time, bytes(serialise(message, source.msgtype))


def _add_connection(writer: rosbag1.Writer | rosbag2.Writer, source: Connection) -> Connection:
    extra: Any = source.ext
    topic, kind, definition = source.topic, source.msgtype, source.msgdef.data
    if isinstance(writer, rosbag1.Writer):
        latching = getattr(extra, "latching", None)
        return writer.add_connection(
            topic, kind, msgdef=definition, md5sum=source.digest, latching=latching
        )
    qos = extra.offered_qos_profiles
    if source.msgdef.format == MessageDefinitionFormat.NONE and kind in typestore().types:
        return writer.add_connection(topic, kind, typestore=typestore(), offered_qos_profiles=qos)
    return writer.add_connection(
        topic,
        kind,
        msgdef=definition,
        rihs01=source.digest or " ",
        serialization_format=extra.serialization_format,
        offered_qos_profiles=qos,
    )
