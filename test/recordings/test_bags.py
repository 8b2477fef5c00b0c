import cmath
import re
import shutil
import sqlite3

import pytest
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode

from isekf_localization.cli.main import main
from isekf_localization.recordings.bags.message_types import blank, typestore
from isekf_localization.recordings.opening import open_recording
from isekf_localization.sensors import inputs
from support.files import raw_messages, summary, write_bag

STRANGER = (1.0, "/camera", "acme_msgs/msg/Frame", b"\0\1\0\0unknown")


@pytest.fixture(scope="module")
def messages(recordings):
    return raw_messages(recordings / "bag")


def write_ros1(path, messages, compression=None):
    writer, connections, store = rosbag1.Writer(path), {}, typestore(ros1=True)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        for time, topic, kind, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], round(time * 1e9), typestore().cdr_to_ros1(data, kind))
    return path


def stored(form, folder, messages):
    path = folder / "drive #1"
    if form.startswith("ros1"):
        return write_ros1(folder / "drive.bag", messages, form[5:])
    messages = [*messages, STRANGER]
    if form == "split":
        path.mkdir()
        for i in range(12):
            part = write_bag(folder / str(i), [m for m in messages if min(m[0] // 5, 11) == i])
            next(part.glob("*.mcap")).rename(path / f"drive_{i}.mcap")
        return path
    storage, _, detail = form.partition(" ")
    compression = (CompressionMode[detail], CompressionFormat.ZSTD) if detail.isupper() else None
    write_bag(folder / "drive", messages, storage, compression).rename(path)
    if detail == "broken metadata":
        (path / "metadata.yaml").write_text("{[")
    return next(p for p in path.iterdir() if p.suffix != ".yaml") if detail == "bare" else path


@pytest.mark.parametrize(
    "form",
    [
        "SQLITE3",
        "SQLITE3 bare",
        "SQLITE3 FILE",
        "SQLITE3 MESSAGE",
        "MCAP bare",
        "MCAP FILE",
        "MCAP STORAGE",
        "MCAP broken metadata",
        "split",
        "ros1",
        "ros1 LZ4",
    ],
)
def test_every_storage_gives_the_same_trajectory(form, isekf, messages, recordings, tmp_path):
    for name, source in (("a", recordings / "bag"), ("b", stored(form, tmp_path, messages))):
        isekf("replay", source, "--out", tmp_path / name, "--no-report")
    assert (tmp_path / "a/trajectory.csv").read_text() == (
        tmp_path / "b/trajectory.csv"
    ).read_text()


@pytest.mark.parametrize("form", ["SQLITE3 bare", "MCAP bare", "ros1", "ros1 BZ2"])
def test_a_bag_cut_short_gives_what_is_readable(form, isekf, messages, tmp_path):
    path = stored(form, tmp_path, messages)
    path.write_bytes(path.read_bytes()[: int(0.85 * path.stat().st_size)])
    assert "cut short" in isekf("replay", path, "--out", tmp_path / "out", "--no-report")
    assert 300 < summary(tmp_path / "out")["cycles"] < 601


def test_messages_still_in_the_write_ahead_log_are_read(messages, tmp_path):
    path = next(write_bag(tmp_path / "live", messages[:50], "SQLITE3").glob("*.db3"))
    database = sqlite3.connect(path)
    database.execute("PRAGMA journal_mode = WAL")
    with database:
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp, data FROM messages"
        )
    shutil.copytree(path.parent, tmp_path / "after_the_power_cut")
    database.close()
    assert len(raw_messages(tmp_path / "after_the_power_cut")) == 100


def test_a_damaged_message_is_left_out_with_a_warning(isekf, messages, tmp_path):
    damaged = [(t, topic, kind, data[:9] if t == 30 else data) for t, topic, kind, data in messages]
    printed = isekf(
        "replay", write_bag(tmp_path / "bag", damaged), "--out", tmp_path / "out", "--no-report"
    )
    assert "unreadable messages on /gps/fix" in printed


@pytest.mark.parametrize("name", ["x.bag", "x.db3", "x.mcap", "x.mcap.zstd", "x.txt"])
@pytest.mark.parametrize("content", [b"", b"not a bag at all"])
def test_a_file_that_is_no_bag_gets_one_message(name, content, isekf, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert name in isekf("info", tmp_path / name, fails=True)


@pytest.mark.parametrize("has_receiver", [True, False])
def test_a_filters_own_fixes_are_the_last_choice(has_receiver, isekf, messages, tmp_path):
    own = [(t, "/gps/filtered", *rest) for t, topic, *rest in messages if topic == "/gps/fix"]
    others = [message for message in messages if has_receiver or message[1] != "/gps/fix"]
    bag = write_bag(tmp_path / "bag", others + own)
    printed = isekf("replay", bag, "--out", tmp_path / "out", "--no-report")
    assert ("/gps/fix " if has_receiver else "/gps/filtered ") in printed


def test_several_fitting_topics_are_listed_with_the_flag(isekf, messages, tmp_path):
    second = [
        (t, "/rtk/fix", kind, data) for t, topic, kind, data in messages if topic == "/gps/fix"
    ]
    command = (
        "replay",
        write_bag(tmp_path / "bag", messages + second),
        "--out",
        tmp_path / "out",
        "--no-report",
    )
    assert "/gps/fix, /rtk/fix; choose with --gps-topic" in isekf(*command, fails=True)
    assert "did you mean '/rtk/fix'" in isekf(*command, "--gps-topic", "/rtk/fx", fails=True)
    isekf(*command, "--gps-topic", "rtk/fix")
    assert summary(tmp_path / "out")["topics"]["gps"] == "/rtk/fix"


def twists(messages, topic, velocity):
    """The wheels as bare twists, which `velocity` makes from their own and the time."""
    twist, store = blank(inputs.TWIST), typestore()
    for time, source, kind, data in messages:
        if source == "/odometry/wheel":
            odometry = store.deserialize_cdr(data, kind)
            linear, angular = velocity(odometry.twist.twist, time)
            twist.header, twist.twist.angular.z = odometry.header, angular
            twist.twist.linear.x, twist.twist.linear.y = linear.real, linear.imag
            yield time, topic, inputs.TWIST, bytes(store.serialize_cdr(twist, inputs.TWIST))


def forward(twist, _):
    return complex(twist.linear.x), twist.angular.z


def east_and_north(twist, time):
    return cmath.rect(twist.linear.x, time / 50), 0.0


@pytest.mark.parametrize(
    ("topic", "velocity", "instead"),
    [
        ("/vel", forward, None),
        ("/vel", east_and_north, "a GPS velocity"),
        ("/ublox/fix_velocity", forward, "a GPS velocity"),
        ("/robot/cmd_vel", forward, "a command"),
    ],
)
def test_only_wheels_are_taken_for_wheels(isekf, messages, tmp_path, topic, velocity, instead):
    others = [message for message in messages if message[1] != "/odometry/wheel"]
    bag = write_bag(tmp_path / "bag", [*others, *twists(messages, topic, velocity)])
    command = "replay", bag, "--out", tmp_path / "out", "--no-report"
    printed = isekf(*command)
    if instead:
        fused = summary(tmp_path / "out")["topics"].get("velocity")
        assert fused == (topic if velocity is east_and_north else None)
        assert fused or f"{topic} looks like {instead}" in printed
        assert "motion" not in summary(tmp_path / "out")["inputs"]
        isekf(*command, "--odom-topic", topic)
    assert summary(tmp_path / "out")["topics"]["motion"] == topic


# Where a SOURCE.md has no counts, or those of the first file only.
COUNTS = {
    "rosbag2_talker_db3": {"/rosout": 10, "/topic": 10},
    "rosbag2_talker_mcap": {"/rosout": 10, "/topic": 10},
    "rosbag2_zstd_file_split": {"/rosout": 392, "/topic": 383},
    "rosbag2_zstd_message_split": {"/rosout": 758, "/topic": 369},
}


def test_the_public_bags_are_counted_right_and_replay_or_say_what_is_missing(
    shared, capsys, tmp_path
):
    for bag in sorted((shared / "bags").iterdir()):
        listed = re.findall(
            r"^\| (\S+) \| \S+ \| ([1-9]\d*) \|", (bag / "SOURCE.md").read_text(), re.M
        )
        capsys.readouterr()
        assert main(["info", str(bag)]) == 0
        printed = re.findall(r"^(\S+) +\S+/\S+ +([1-9]\d*) ", capsys.readouterr().out, re.M)
        assert {t: int(n) for t, n in printed} == COUNTS.get(
            bag.name, {t: int(n) for t, n in listed}
        ), bag
        with open_recording(bag) as recording:
            assert sum(1 for _ in recording.times()) == sum(int(n) for _, n in printed)
            assert not recording.warnings
        if main(["replay", str(bag), "--out", str(tmp_path / bag.name)]):
            assert re.search("no (usable )?GPS", capsys.readouterr().err), bag
