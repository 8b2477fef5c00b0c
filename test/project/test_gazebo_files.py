"""Gazebo's files, checked against each other. `make gazebo` runs them."""

import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml

from isekf_localization.launch_arguments import GAZEBO
from isekf_localization.localizer import Parameters
from isekf_localization.sensors.inputs import inputs
from isekf_localization.settings.parameter_file import read_parameter_values
from tools.processes import ROOT

WORLD = ROOT / "gazebo/outdoor.sdf"
SDF = ElementTree.parse(WORLD)
BRIDGE = yaml.safe_load((ROOT / "gazebo/bridge.yaml").read_text())
PARAMETERS = Parameters().with_values(read_parameter_values(ROOT / "config/gazebo.yaml"))
# From the sources of gz-sim 8: each system's library, and the tags of its that are used here.
SYSTEMS = {
    "Physics": ("physics", ""),
    "UserCommands": ("user-commands", ""),
    "SceneBroadcaster": ("scene-broadcaster", ""),
    "NavSat": ("navsat", ""),
    "Imu": ("imu", ""),
    "DiffDrive": (
        "diff-drive",
        "left_joint right_joint wheel_separation wheel_radius max_linear_acceleration "
        "min_linear_acceleration topic odom_topic tf_topic odom_publish_frequency frame_id "
        "child_frame_id",
    ),
    "OdometryPublisher": (
        "odometry-publisher",
        "odom_topic odom_publish_frequency odom_frame robot_base_frame",
    ),
}


def number(tag):
    return float(SDF.findtext(f".//{tag}"))


def test_the_sdf_is_valid():
    if not shutil.which("ign"):
        pytest.skip("needs ignition-tools and libsdformat-dev")
    done = subprocess.run(["ign", "sdf", "--check", WORLD], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "Valid."), done.stderr


def test_plugins_and_their_tags_exist_and_nothing_is_downloaded():
    plugins = {
        plugin.get("name").removeprefix("gz::sim::systems::"): plugin
        for plugin in SDF.iter("plugin")
    }
    assert plugins.keys() == SYSTEMS.keys()
    for name, (library, tags) in SYSTEMS.items():
        assert plugins[name].get("filename") == f"gz-sim-{library}-system"
        assert {child.tag for child in plugins[name]} <= set(tags.split())
    assert SDF.find(".//uri") is None


def test_the_bridge_carries_exactly_the_worlds_topics():
    kinds = {
        "navsat": "NavSat",
        "imu": "IMU",
        "odom_topic": "Odometry",
        "tf_topic": "Pose_V",
        "topic": "Twist",
    }
    world = {sensor.findtext("topic"): kinds[sensor.get("type")] for sensor in SDF.iter("sensor")}
    world |= {tag.text: kinds[tag.tag] for tag in SDF.iterfind(".//plugin/*") if tag.tag in kinds}
    bridged = {
        entry["gz_topic_name"][1:]: entry["gz_type_name"].removeprefix("gz.msgs.")
        for entry in BRIDGE
    }
    assert bridged == world | {"clock": "Clock"}
    assert [entry["ros_topic_name"] for entry in BRIDGE if entry["direction"] != "GZ_TO_ROS"] == [
        "cmd_vel"
    ]


def test_the_bridge_feeds_the_injector_the_filter_and_the_monitor():
    bridged = {entry["ros_topic_name"]: entry["ros_type_name"] for entry in BRIDGE}
    for role, (topic, kind) in inputs(PARAMETERS).items():
        assert bridged[topic if role == "motion" else f"raw/{topic}"] == kind
    assert bridged["ground_truth/fix"] == "sensor_msgs/msg/NavSatFix"


def test_frames_datum_and_wheels_agree():
    frames = {
        "gz_frame_id": "base_link",
        "child_frame_id": "base_link",
        "robot_base_frame": "base_link",
        "frame_id": "odom",
        "odom_frame": "map",
    }
    for tag, frame in frames.items():
        assert {element.text for element in SDF.iter(tag)} == {
            getattr(PARAMETERS, f"{frame}_frame")
        }
    assert (number("latitude_deg"), number("longitude_deg")) == (
        PARAMETERS.datum.latitude,
        PARAMETERS.datum.longitude,
    )
    assert (number("heading_deg"), SDF.findtext(".//localization")) == (0, "ENU")
    for side, sign in (("left", 1), ("right", -1)):
        joint = SDF.find(f".//joint[@name='{SDF.findtext(f'.//{side}_joint')}']")
        wheel = SDF.find(f".//link[@name='{joint.findtext('child')}']")
        assert float(wheel.findtext("pose").split()[1]) == sign * number("wheel_separation") / 2
        assert float(wheel.findtext("collision//radius")) == number("wheel_radius")


def test_the_launch_file_names_these_files():
    launch = (ROOT / "launch/gazebo.launch.py").read_text()
    assert "gazebo/outdoor.sdf" in launch
    assert "gazebo/bridge.yaml" in launch
    assert GAZEBO["params"].default == "config/gazebo.yaml"
    assert GAZEBO["use_sim_time"].default == "true"
