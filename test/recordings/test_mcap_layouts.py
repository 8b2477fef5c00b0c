"""Every valid layout of an MCAP file gives all its messages, in order."""

import io

from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType, Writer

from isekf_localization.recordings.opening import open_recording

TOPICS = "/a", "/b", "/c"
MESSAGES = st.lists(
    st.tuples(st.integers(0, 30), st.sampled_from(TOPICS), st.binary(max_size=40)), max_size=30
)
LAYOUTS = st.fixed_dictionaries(
    {
        "chunk_size": st.sampled_from((1, 200, 10_000)),
        "compression": st.sampled_from(CompressionType),
        "index_types": st.sampled_from((IndexType.ALL, IndexType.CHUNK, IndexType.NONE)),
        "repeat_channels": st.booleans(),
        "repeat_schemas": st.booleans(),
        "use_chunking": st.booleans(),
        "use_statistics": st.booleans(),
        "use_summary_offsets": st.booleans(),
    }
)


def mcap_of(messages, profile="ros2", **layout):
    writer = Writer(file := io.BytesIO(), **layout)
    writer.start(profile)
    schema = writer.register_schema("std_msgs/msg/Empty", "ros2msg", b"")
    channels = {topic: writer.register_channel(topic, "cdr", schema) for topic in TOPICS}
    for time, topic, data in messages:
        writer.add_message(channels[topic], time, data, time)
    writer.finish()
    return file.getvalue()


@given(MESSAGES, st.sets(st.sampled_from(TOPICS)), st.sampled_from(("ros2", "")), LAYOUTS)
def test_any_layout_is_read_whole(tmp_path_factory, messages, topics, profile, layout):
    path = tmp_path_factory.mktemp("mcap") / "drive.mcap"
    path.write_bytes(mcap_of(messages, profile, **layout))
    with open_recording(path) as bag:
        wanted = [topic for topic in bag.topics if topic.name in topics]
        found = [(time, source.topic, data) for source, time, data in bag.raw(wanted)]
        assert not bag.warnings
        assert sum(topic.messages for topic in bag.topics) == len(messages)
    assert sorted(found) == sorted(message for message in messages if message[1] in topics)
    assert found == sorted(found, key=lambda message: message[0])


def test_a_damaged_chunk_is_named(tmp_path):
    content = bytearray(mcap_of([(1, "/a", b"payload")], compression=CompressionType.NONE))
    content[content.index(b"payload")] += 1
    (path := tmp_path / "drive.mcap").write_bytes(content)
    with open_recording(path) as bag:
        assert not list(bag.raw(bag.topics))
        assert "is damaged" in bag.warnings[0]
