"""`isekf setup` beside a running robot."""

import shlex
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")
pytest.importorskip("rosbags")

from sensor_msgs.msg import NavSatFix

from isekf_localization import launch_arguments
from isekf_localization.nodes.configured_node import PUBLISHER_QOS
from isekf_localization.nodes.transforms import LATCHED
from isekf_localization.sensors.stamp import seconds
from support import rtk_robot
from support.courses import Course, parked
from support.ros import SteppedNode
from tools.processes import BIN


def publish(rig, messages):
    for _, topic, kind, data in messages:
        rig.publisher(topic, kind, LATCHED if topic == "/tf_static" else PUBLISHER_QOS).publish(
            data
        )


def printed_by_setup(rig, folder):
    """The robot stands until the command ends. Return its output, and the topics it published."""
    waiting = rtk_robot.messages(Course(parked(70)))[::-1]
    started, own_topics = time.monotonic(), set()

    def play():
        now = rtk_robot.START + time.monotonic() - started
        rig.tell_time(now)
        while waiting[-1].time <= now:
            publish(rig, [waiting.pop()])
        for topic, _ in rig.ros.get_topic_names_and_types():
            publishers = rig.ros.get_publishers_info_by_topic(topic)
            own_topics.update(topic for each in publishers if each.node_name == "isekf_setup")

    play()
    with (folder / "setup.log").open("w") as log:
        words = "setup", "--out", folder / "robot.yaml", "--seconds", "3"
        process = rig.start(BIN / "isekf", *words, output=log)
        rig.until(lambda: process.poll() is not None, play)
    printed = (folder / "setup.log").read_text()
    assert process.returncode == 0, printed
    return printed, own_topics


def test_an_unusual_robot_tracks_within_centimetres_by_what_setup_printed(rig, tmp_path):
    printed, own_topics = printed_by_setup(rig, tmp_path)
    assert not own_topics
    command = shlex.split(printed.splitlines()[-1])
    assert command[:4] == ["ros2", "launch", "isekf_localization", "robot.launch.py"]
    arguments = dict(word.split(":=") for word in command[4:])
    assert arguments.keys() <= launch_arguments.ROBOT.keys()
    assert arguments["use_sim_time"] == "true"

    course, fixes = rtk_robot.mower(), rig.listen("/gps/filtered", NavSatFix)
    remappings = {
        topic: arguments.get(name, topic) for name, topic in launch_arguments.TOPICS.items()
    }
    node = SteppedNode(rig, files=[arguments["params"]], remappings=remappings)
    _, *messages = rtk_robot.messages(course)  # The static transform is still latched.
    rig.until(lambda: node.status("filter").get("static frames") == "1")
    rig.until(
        lambda: all(int(node.status(s).get("used", 0)) for s in ("gps", "heading", "motion")),
        lambda: (rig.tell_time(rtk_robot.START), publish(rig, messages[:5])),
    )
    node.now = rtk_robot.START
    node.feed(messages[5:])
    rows = [(seconds(fix.header.stamp), fix.latitude, fix.longitude) for fix in fixes[30:]]
    assert len(rows) > 250
    assert rtk_robot.errors(course, *zip(*rows, strict=True)).max() < 0.05
