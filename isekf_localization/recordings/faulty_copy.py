"""Copies a recording, adding faults to the sensors that can have them and nothing else."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat

from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.message_types import typestore
from isekf_localization.recordings.csv.recording import CsvRecording
from isekf_localization.recordings.csv.search import FILES
from isekf_localization.recordings.csv.writing import ROLES, write_csv_folder
from isekf_localization.recordings.recording import Arrival, Selection
from isekf_localization.simulation.delay_line import delayed
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.message_faults import MessageFaults

Progress = Callable[[float], None]


def copy_csv(
    recording: CsvRecording, selection: Selection, injector: FaultInjector, out: Path
) -> None:
    """Write a folder in the standard form. What has that form and gets no faults is copied."""
    tables, is_standard = (
        recording.tables,
        recording.tables["gps"].path.name.lower() == FILES["gps"],
    )
    rewritten = set(FILES)
    if is_standard and recording.path.is_dir():
        rewritten -= {"truth"} if injector.hits("wheels") else {"truth", "motion"}
    sources = [table.path for role, table in tables.items() if role in rewritten]
    out.mkdir()
    for path in recording.path.iterdir() if recording.path.is_dir() else ():
        if path.is_file() and path not in sources:
            shutil.copyfile(path, out / path.name)
    samples = csv_samples(injector, recording.arrivals(selection), recording.warnings.append)
    sideways = "motion" in tables and "lateral_speed" in tables["motion"].columns
    write_csv_folder(
        out, (s for s in samples if ROLES.get(type(s)) in rewritten), sideways=sideways
    )


def csv_samples(
    injector: FaultInjector, arrivals: Iterable[Arrival], warn: Callable[[str], None]
) -> Iterator[Any]:
    """Yield the faulty samples. A CSV file has one time for each, which is that of its arrival."""
    if any(fault.kind == "delay" for fault in injector.faults):
        warn("CSV has no receive times, so a delay makes the time of a sample wrong too")
    return (item._replace(time=time) for time, item in injector.arrivals(arrivals))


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
        for time, (source, data) in delayed(_faulty(bag, selection, injector)):
            writer.write(copies[source.topic, source.msgtype], int(time), data)
            progress(time / 1e9)


def _faulty(
    bag: Bag, selection: Selection, injector: FaultInjector
) -> Iterator[tuple[float, float, tuple[Connection, bytes]]]:
    """Yield each message that is not lost, after its time and its delay in nanoseconds."""
    sensors, parameters = selection.sensors(), selection.parameters
    faults_of = {
        (topic.name, topic.type): MessageFaults(
            injector,
            topic.type,
            [sensor for sensor in sensors if sensors[sensor] == topic],
            degrees=parameters.heading.unit == "degrees",
            wheelbase=parameters.motion.wheelbase,
        )
        for topic in sensors.values()
    }
    store = typestore(ros1=bag.is_ros1)
    serialise = store.serialize_ros1 if bag.is_ros1 else store.serialize_cdr
    for source, time, data in bag.raw(bag.topics):
        faults, now = faults_of.get((source.topic, source.msgtype)), time / 1e9
        is_due = faults is not None and faults.is_due(now)
        message = bag.decode(source.topic, source.msgtype, data) if is_due else None
        if not faults or message is None:
            yield time, 0, (source, data)
        elif faults.apply(message, now):
            faulty = bytes(serialise(message, source.msgtype))
            yield time, round(1e9 * faults.delay(now)), (source, faulty)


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
