import io
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, Writer
from rosbags.rosbag2 import ReaderError
from rosbags.rosbag2.storage_mcap import McapReader

from isekf_localization.recordings.bags.mcap_chunks import SequentialMcapReader

TOPICS = "/a", "/b", "/c"
MESSAGES = st.lists(
    st.tuples(st.integers(0, 30), st.sampled_from(TOPICS), st.binary(max_size=40)), max_size=30
)


def mcap_of(messages, **options):
    writer = Writer(file := io.BytesIO(), **options)
    writer.start("ros2")
    schema = writer.register_schema("std_msgs/msg/Empty", "ros2msg", b"")
    channels = {topic: writer.register_channel(topic, "cdr", schema) for topic in TOPICS}
    for time, topic, data in messages:
        writer.add_message(channels[topic], time, data, time)
    writer.finish()
    return file.getvalue()


def read(kind, path, topics=TOPICS):
    with closing(kind(path)) as reader:
        reader.open()
        wanted = [connection for connection in reader.connections if connection.topic in topics]
        return [
            (time, connection.topic, data) for connection, time, data in reader.messages(wanted)
        ]


@given(
    messages=MESSAGES,
    in_order=st.booleans(),
    topics=st.sets(st.sampled_from(TOPICS), min_size=1),
    chunk_size=st.sampled_from((1, 200, 10_000)),
    compression=st.sampled_from(CompressionType),
)
def test_it_gives_what_rosbags_gives(tmp_path_factory, messages, in_order, topics, **options):
    path = tmp_path_factory.mktemp("mcap") / "drive.mcap"
    path.write_bytes(mcap_of(sorted(messages) if in_order else messages, **options))
    found = read(SequentialMcapReader, path, topics)
    assert found == read(McapReader, path, topics)
    assert sorted(found) == sorted(message for message in messages if message[1] in topics)


@pytest.mark.parametrize(("checksum", "complaint"), [(True, "checksum"), (False, "longer than")])
def test_a_damaged_chunk_is_an_error(tmp_path, checksum, complaint):
    options = {"compression": CompressionType.NONE, "enable_crcs": checksum}
    content = bytearray(mcap_of([(1, "/a", b"payload")], **options))
    content[content.index(b"payload") - 30] += 1  # the length of its record
    (path := tmp_path / "drive.mcap").write_bytes(content)
    with pytest.raises(ReaderError, match=complaint):
        read(SequentialMcapReader, path)
