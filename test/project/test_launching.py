"""The launch files' logic, which needs no `launch`."""

import pytest

from isekf_localization import IsekfError, launching
from isekf_localization.launch_arguments import COMPARISON
from tools.processes import ROOT


def values(**given):
    defaults = {name: argument.default for name, argument in COMPARISON.items()}
    return defaults | {"params": str(ROOT / "config/isekf.yaml"), "rate": "1"} | given


@pytest.mark.parametrize(
    ("given", "packages", "words"),
    [
        ({"rviz": "true"}, [], "rviz2 is not installed"),
        ({}, ["ros_gz_sim"], "install ros-.ROS_DISTRO-ros-gz$"),
        ({"params": "nowhere.yaml"}, [], "params:=nowhere.yaml names no file"),
        ({"params": str(ROOT)}, [], "names no file"),
        ({"bag": "~no-such-user/bag"}, [], "names no file"),
        ({"faults": "nowhere.yaml"}, [], "nowhere.yaml"),
    ],
)
def test_what_is_missing_stops_the_launch_before_any_node(given, packages, words):
    with pytest.raises(IsekfError, match=words):
        launching.checked(values(**given), packages, lambda _: False)


def test_a_tilde_is_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", str(ROOT))
    checked = launching.checked(values(params="~/config/paper.yaml"), [], lambda _: False)
    assert checked["params"] == str(ROOT / "config/paper.yaml")


def test_the_player_publishes_where_the_node_listens():
    moved = values(bag="b", namespace="rover", gps_topic="fix", imu_topic="/imu", tf_topic="tf")
    words = launching.isekf_play_arguments(moved)
    for rule in ("/gps/fix:=/rover/fix", "/imu/data:=/imu", "/tf_static:=/rover/tf_static"):
        assert words[words.index(rule) - 1] == "--remap"


def test_a_bags_own_outputs_are_moved_aside_and_its_own_clock_is_kept(tmp_path):
    command = launching.bag_play_command(values(bag=str(tmp_path), loop="false"))
    assert {"--clock", "/odometry/filtered:=/recorded/odometry/filtered"} < set(command)
    topics = "[{topic_metadata: {name: /clock}, message_count: 5}]"
    metadata = f"rosbag2_bagfile_information: {{topics_with_message_count: {topics}}}"
    (tmp_path / "metadata.yaml").write_text(metadata)
    assert "--clock" not in launching.bag_play_command(values(bag=str(tmp_path), loop="false"))
