"""Other nodes, publishers and robots."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix

from isekf_localization.recordings.bags.writing import as_messages
from support.drives import samples
from support.ros import SteppedNode
from support.stepping import DRIVE, assert_at_the_end
from tools.processes import ROOT


def test_other_nodes_parameters_in_a_shared_file_are_left_alone(rig, isekf, recordings, tmp_path):
    shared = tmp_path / "all.yaml"
    shared.write_text("/**:\n  ros__parameters: {base_frame: x, gps: {port: y}, frequency: 5}\n")
    SteppedNode(rig, files=[shared]).connect()
    assert "does not have: base_frame, gps.port" in rig.log
    isekf("info", recordings / "csv", "--params", shared)
    shared.write_text("/**:\n  ros__parameters: {gps: {nois: 1.0}}\n")
    assert rig.launch("isekf_node", files=[shared]).wait(60) == 2
    assert "did you mean 'gps.noise'" in rig.log
    assert "'gps.noise'" in isekf("info", recordings / "csv", "--params", shared, fails=True)


def test_best_effort_publishers_are_received_and_a_second_one_is_named(rig):
    node = SteppedNode(rig, qos=qos_profile_sensor_data).connect()
    node.drive(DRIVE)
    assert_at_the_end(node)
    rig.launch("outlier_injector")
    rig.until(lambda: "2 publishers (/outlier_injector, /rig)" in node.status("gps")["message"])


def test_two_robots_do_not_receive_each_others_messages(rig):
    moving = SteppedNode(
        rig, namespace="/a", files=[ROOT / "config/differential_drive.yaml"]
    ).connect()
    frames = {f"{name}_frame": f"b/{name}" for name in ("map", "odom", "base_link")}
    parked, fixes = (
        SteppedNode(rig, frames, namespace="/b").connect(),
        rig.listen("/b/gps/filtered", NavSatFix),
    )
    parked.drive(samples(0.05, latitude=-20))
    moving.now = parked.now
    moving.feed(as_messages(DRIVE))
    parked.step_to(round(moving.now + 0.1, 1))
    assert abs(moving.position) > 5
    assert abs(parked.position) < 0.1
    assert parked.odometry[-1].header.frame_id == "b/map"
    assert rig.until(lambda: fixes)[-1].latitude == pytest.approx(-20)
