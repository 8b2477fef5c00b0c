"""Mounts that come late or on /tf, further frames, and files that are not the node's alone."""

import json
import math
import subprocess

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from tf2_msgs.msg import TFMessage

from isekf_localization.localizer.measurements import wrap
from isekf_localization.nodes.transforms import LATCHED
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.simulation.robot import Truth
from support.courses import PLACE
from support.drives import samples
from support.messages import mounted_drive, transforms
from support.ros import SteppedNode
from tools.processes import BIN

DATUM = {"datum.latitude": 47.0, "datum.longitude": 8.0}
DRIVE = samples(
    8, heading_bias=0, gps_noise=0.01, gps_drift=0, velocity_noise=0.05, slam_noise=0.02
)
END = [item for item in DRIVE if isinstance(item, Truth)][-1]


@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_mounts_that_come_late_undo_what_was_learned_and_a_missing_one_is_named(rig, topic):
    node = SteppedNode(rig, DATUM).connect()
    messages, links = mounted_drive(DRIVE)
    later = node.start_at([message for message in messages if "truth" not in message.topic])
    node.feed(message for message in later if message.time < 1)
    publisher = rig.publisher(topic, TFMessage, LATCHED if topic == "/tf_static" else 10)
    for count in (2, 3):
        rig.until(
            lambda count=count: node.status("filter").get("static frames") == str(count),
            lambda count=count: publisher.publish(transforms(1.0, topic, *links[:count]).data),
        )
        rig.until(lambda: "to 'hub', the frame of the motion" in rig.log)
        rig.until(
            lambda count=count: ("to 'hub'" in node.status("filter")["message"]) == (count == 2)
        )
    node.send(message for message in later if 1 <= message.time < 1.3)
    node.step_to(1.3)
    node.feed(message for message in later if message.time >= 1.3)
    assert "since the mount of the" in rig.log
    assert rig.log.count("to 'hub'") == 1
    assert node.position == pytest.approx(PLACE.to_map(*END[1:3]), abs=0.25)
    assert abs(wrap(planar_pose(node.odometry[-1].pose.pose)[1] - END.yaw)) < 0.1


def test_a_velocity_and_a_pose_are_fused_and_their_frames_published(rig):
    types = {"velocity.type": "twist_with_covariance", "slam.type": "pose_with_covariance"}
    static, moving = rig.listen("/tf_static", TFMessage, LATCHED), rig.listen("/tf", TFMessage)
    node = SteppedNode(rig, DATUM | types | {"utm_frame": "utm", "utm_as_parent": True}).connect()
    node.drive([item for item in DRIVE if not isinstance(item, Truth)])
    rig.until(
        lambda: all(int(node.status(name).get("used", 0)) > 9 for name in ("velocity", "slam"))
    )
    (link,) = rig.until(lambda: static)[-1].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("utm", "map")
    assert link.transform.translation.x == pytest.approx(423974.69, abs=0.05)
    frames = rig.until(
        lambda: [k for m in moving for k in m.transforms if k.child_frame_id == "slam_map"]
    )
    origin = frames[-1].transform.translation
    assert frames[-1].header.frame_id == "map"
    assert math.hypot(origin.x, origin.y) < 0.3


@pytest.mark.parametrize("kind", ["ekf", "isekf"])
def test_a_second_node_does_not_harm_the_state_file(rig, tmp_path, kind):
    path = tmp_path / "state.json"
    owner = SteppedNode(rig, DATUM | {"state_file": path}, "/a")
    rig.until(path.exists)
    other_place = {"datum.latitude": 10.0, "datum.longitude": 8.0}
    other = SteppedNode(rig, other_place | {"state_file": path, "filter": kind}, "/b")
    rig.until(lambda: "another node writes the state file" in other.status("filter")["message"])
    assert json.loads(path.read_text())["datum"]["latitude"] == 47
    assert "another node" not in owner.status("filter")["message"]


def test_a_file_with_another_datum_is_kept_and_a_bad_name_is_a_warning(rig, tmp_path):
    path = tmp_path / "state.json"
    datum = {"latitude": 10.0, "longitude": 8.0, "altitude": 0.0}
    path.write_text(
        json.dumps({"format": 1, "datum": datum, "calibration": {}, "parked": None, "setup": {}})
    )
    SteppedNode(rig, DATUM | {"state_file": path}, "/a")
    SteppedNode(rig, {"state_file": "'~no-such-user/x'"}, "/b")
    rig.until(lambda: "the datum has moved" in rig.log and "cannot be used" in rig.log)
    assert json.loads((tmp_path / "state.json.old-datum").read_text())["datum"] == datum


def test_robot_localizations_parameters_get_their_counterparts(rig, isekf, recordings, tmp_path):
    path = tmp_path / "ekf.yaml"
    path.write_text("ekf_node:\n  ros__parameters:\n    odom0: odom\n    imu0_config: [true]\n")
    rig.launch("isekf_node", {"yaw_offset": 1.0}, files=[path])
    rig.until(lambda: "odom0 → remap odometry/wheel" in rig.log and "→ heading.offset" in rig.log)
    said = isekf("replay", recordings / "csv", "--params", path, "--out", tmp_path, fails=True)
    assert "imu0_config → heading.type" in said


def test_help_starts_no_node():
    said = subprocess.check_output([BIN / "isekf_node", "--help"], text=True, timeout=60)
    assert said.startswith("usage: isekf_node")
