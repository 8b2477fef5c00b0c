"""Reads an MCAP file chunk by chunk, which costs less than rosbags' merge of all its chunks."""

from __future__ import annotations

import struct
from collections.abc import Collection, Generator, Iterator, Mapping
from itertools import pairwise
from operator import itemgetter

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Chunk
from rosbags.interfaces import Connection
from rosbags.rosbag2 import ReaderError
from rosbags.rosbag2.storage_mcap import McapReader, decompress

from isekf_localization.recordings.bags.salvage import Message

_RECORD = struct.Struct("<BQ")  # the opcode, and the length of what follows
_MESSAGE = struct.Struct("<H4xQ8x")  # the channel and the receive time; the data follows


class SequentialMcapReader(McapReader):
    """Leaves it to its parent if the file has no index, or its chunks overlap in time."""

    def messages(
        self, connections: Collection[Connection], start: int | None = None, stop: int | None = None
    ) -> Generator[Message, None, None]:
        in_order = all(a.message_end_time <= b.message_start_time for a, b in pairwise(self.chunks))
        if not (self.bio and self.chunks and in_order and start is None and stop is None):
            yield from super().messages(connections, start, stop)
            return
        wanted = {connection.id: connection for connection in connections}
        for index in self.chunks:
            if any(map(index.channel_count.get, wanted)):
                self.bio.seek(index.chunk_start_offset + _RECORD.size)
                chunk = Chunk.read(ReadDataStream(self.bio))
                records = decompress(
                    chunk.data, chunk.compression, chunk.uncompressed_size, chunk.uncompressed_crc
                )
                yield from sorted(_messages_in(records, wanted), key=itemgetter(1))


def _messages_in(records: bytes, wanted: Mapping[int, Connection]) -> Iterator[Message]:
    end, size, message = 0, len(records), Opcode.MESSAGE.value
    while end < size:
        opcode, length = _RECORD.unpack_from(records, end)
        start = end + _RECORD.size
        if (end := start + length) > size:
            raise ReaderError("a record is longer than its chunk")
        if opcode == message:
            channel, time = _MESSAGE.unpack_from(records, start)
            if channel in wanted:
                yield wanted[channel], time, records[start + _MESSAGE.size : end]
