"""Reads a bag file without the index that rosbags depends on, as after a power cut."""

from __future__ import annotations

import io
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from operator import itemgetter
from pathlib import Path

from mcap import records
from mcap.stream_reader import StreamReader
from rosbags.interfaces import (
    Connection,
    ConnectionExtRosbag2,
    MessageDefinition,
    MessageDefinitionFormat,
)
from rosbags.rosbag1.reader import Header, RecordType, decompressors, read_bytes, read_uint32
from rosbags.typesys.msg import normalize_msgtype

Message = tuple[Connection, int, bytes]


class ScannedFile:
    """Offers what a rosbags reader does, by scanning from the start until the end or the damage."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.is_whole = False
        self._is_in_order = True
        found: dict[int, Connection] = {}
        counts = Counter[int]()
        self.start_time, self.end_time = 2**63, 0
        for connection, time, _ in self._scan():
            found[connection.id] = connection
            counts[connection.id] += 1
            self._is_in_order &= time >= self.end_time
            self.start_time, self.end_time = min(self.start_time, time), max(self.end_time, time)
        self.connections = [found[key]._replace(msgcount=count) for key, count in counts.items()]

    def messages(self, connections: Collection[Connection]) -> Iterator[Message]:
        wanted = {connection.id for connection in connections}
        found = (message for message in self._scan() if message[0].id in wanted)
        return found if self._is_in_order else iter(sorted(found, key=itemgetter(1)))

    def _scan(self) -> Iterator[Message]:
        scan = {".db3": _scan_sqlite, ".mcap": _scan_mcap}.get(self._path.suffix, _scan_ros1)
        with suppress(Exception):  # However the damage shows, it is where the scan ends.
            yield from scan(self._path)
            # The other formats have no end mark, so their scan cannot tell that nothing is lost.
            self.is_whole = scan is _scan_mcap


def _connection(
    key: int, topic: str, kind: str, definition: str = "", digest: str = ""
) -> Connection:
    form = MessageDefinitionFormat.MSG if definition else MessageDefinitionFormat.NONE
    described = MessageDefinition(form, definition)
    return Connection(key, topic, kind, described, digest, 0, ConnectionExtRosbag2("cdr", []), None)


def _scan_sqlite(path: Path) -> Iterator[Message]:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # tolerates a file shorter than it says
        topics = database.execute("SELECT id, name, type FROM topics")
        connections = {row[0]: _connection(*row) for row in topics}
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            yield connections[key], int(time), bytes(data)


def _scan_mcap(path: Path) -> Iterator[Message]:
    schemas: dict[int, tuple[str, str]] = {}
    connections: dict[int, Connection] = {}
    with path.open("rb") as file:
        for record in StreamReader(file).records:
            if isinstance(record, records.Schema):
                definition = record.data.decode()
                schemas[record.id] = record.name, definition if record.encoding == "ros2msg" else ""
            elif isinstance(record, records.Channel):
                schema = schemas.get(record.schema_id, ("unknown", ""))
                connections[record.id] = _connection(record.id, record.topic, *schema)
            elif isinstance(record, records.Message):
                yield connections[record.channel_id], record.log_time, record.data


def _scan_ros1(path: Path) -> Iterator[Message]:
    connections: dict[int, Connection] = {}

    def scan(stream: io.BufferedReader | io.BytesIO) -> Iterator[Message]:
        while stream.read(1):
            stream.seek(-1, io.SEEK_CUR)
            header = Header.read(stream)
            kind = header.get_uint8("op")
            if kind == RecordType.CONNECTION:
                key, fields = header.get_uint32("conn"), Header.read(stream)
                message_type, *rest = map(
                    fields.get_string, ("type", "message_definition", "md5sum")
                )
                topic = header.get_string("topic")
                connections[key] = _connection(key, topic, normalize_msgtype(message_type), *rest)
                continue
            size = read_uint32(stream)
            if kind == RecordType.MSGDATA:
                connection = connections[header.get_uint32("conn")]
                yield connection, header.get_time("time"), read_bytes(stream, size)
            elif kind != RecordType.CHUNK:
                stream.seek(size, io.SEEK_CUR)
            elif (compression := header.get_string("compression")) != "none":
                yield from scan(io.BytesIO(decompressors[compression](read_bytes(stream, size))))
            # The records of an uncompressed chunk follow, even if its size was never written.

    with path.open("rb") as file:
        if file.readline(20) == b"#ROSBAG V2.0\n":
            yield from scan(file)
