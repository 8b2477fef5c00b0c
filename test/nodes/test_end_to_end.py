"""Several real processes together."""

import json

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Fix, Heading
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.nodes.configured_node import message_class
from isekf_localization.nodes.transforms import LATCHED
from isekf_localization.recordings.bags.writing import as_messages
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from support.drives import changed, samples
from support.files import raw_messages, table
from support.ros import SteppedNode
from tools.processes import BIN, ROOT, stop

RAW = {topic: f"raw/{topic}" for topic in ("gps/fix", "imu/data")}


def track(messages):
    return (
        np.array([seconds(message.header.stamp) for message in messages]),
        np.array([planar_pose(message.pose.pose)[0] for message in messages]),
    )


def test_in_real_time_it_rides_through_a_fault_until_a_live_change_lets_the_fault_in(rig, tmp_path):
    estimates, truths = (
        rig.listen("/odometry/filtered", Odometry),
        rig.listen("/ground_truth", Odometry),
    )
    transforms, active = rig.listen("/tf", TFMessage), rig.listen("/fault_active", Bool, LATCHED)
    processes = [
        rig.launch("isekf_node", {"datum.latitude": 47.0, "datum.longitude": 8.0}),
        rig.launch("outlier_injector"),
        rig.launch(
            "error_monitor", {"summary": tmp_path / "errors.json", "plot": tmp_path / "errors.png"}
        ),
        rig.launch("robot_simulator", {}, RAW),
    ]

    def errors(start):
        (times, positions), (true_times, true_positions) = track(estimates[start:]), track(truths)
        return abs(positions - np.interp(times, true_times, true_positions))[
            times <= true_times[-1]
        ]

    rig.until(lambda: len(estimates) > 120 and active)
    rig.call("/outlier_injector/trigger", Trigger)  # 50 m east for 5 s
    rig.until(lambda: len(active) == 3)
    after = len(estimates) + 40
    rig.until(lambda: len(estimates) > after)
    assert [message.data for message in active[:3]] == [False, True, False]
    assert errors(50).max() < 1
    links = [m.transforms[0] for m in transforms if m.transforms[0].header.frame_id == "map"]
    assert {link.child_frame_id for link in links} == {"odom"}
    for stamps in (track(estimates)[0], [seconds(link.header.stamp) for link in links]):
        assert np.median(np.diff(stamps)) == pytest.approx(0.1, abs=0.005)

    loose = {"saturation.position.gamma1": 1e9, "saturation.position.gamma2": 1e-6}
    assert rig.set_parameters("/isekf_node", loose).successful
    assert rig.status("isekf_node: filter")["resets"] == "0"
    rig.call("/outlier_injector/trigger", Trigger)
    rig.until(lambda: errors(-30).max(initial=0) > 3)
    assert [stop(process) for process in processes] == [0] * 4
    scores = json.loads((tmp_path / "errors.json").read_text())
    assert scores["GPS"]["max"] == pytest.approx(50, abs=3)
    assert scores["IS-EKF"]["rmse"] < scores["GPS"]["rmse"] / 5
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_messages_shaped_as_ros_gz_sends_them(rig):
    """Zero covariances all the way to the filter, perfect wheels, and sim time from zero."""
    perfect = dict.fromkeys(
        (
            "gps_drift",
            "heading_noise",
            "heading_bias",
            "speed_noise",
            "yaw_rate_noise",
            "yaw_rate_bias",
        ),
        0,
    )
    items = changed(
        samples(26, gps_rate=10, heading_rate=50, **perfect),
        Fix | Heading,
        lambda i: i._replace(variance=0.0),
    )
    messages = [
        m._replace(topic="/raw" + m.topic) if m.topic[1:] in RAW else m for m in as_messages(items)
    ]
    rig.launch(
        "outlier_injector",
        {"use_sim_time": True, "schedule": "paper", "heading_noise": 0.02},
    )
    relayed = rig.listen("/gps/fix", NavSatFix)
    node = SteppedNode(rig, files=[ROOT / "config/gazebo.yaml"])
    node.connect(
        [
            m._replace(topic="/raw" + m.topic) if m.topic[1:] in RAW else m
            for m in node.invalid_messages
        ]
    )
    node.feed(node.start_at(messages))
    truths = [item for item in items if not hasattr(item, "variance") and hasattr(item, "latitude")]
    times, positions = track(node.odometry)
    true = np.interp(
        times, [t.time for t in truths], [LocalMap(47, 8).to_map(*t[1:3]) for t in truths]
    )
    assert abs(positions - true)[times > 5].max() < 1
    assert (
        max(
            abs(
                LocalMap(47, 8).to_map(f.latitude, f.longitude)
                - np.interp(seconds(f.header.stamp), times, true)
            )
            for f in relayed[-150:]
        )
        > 4
    )


@pytest.mark.parametrize("form", ["csv", "bag"])
def test_play_drives_the_node_on_sim_time_and_loops(rig, isekf, tmp_path, form):
    isekf("simulate", "--out", tmp_path / "drive", "--duration", 12, "--format", form)
    isekf("replay", tmp_path / "drive", "--out", tmp_path, "--no-report")
    datum = {"datum.latitude": 47.0, "datum.longitude": 8.0}
    fixes, node = rig.listen("/gps/filtered", NavSatFix), SteppedNode(rig, datum)
    transforms = rig.listen("/tf", TFMessage)
    player = rig.start(
        BIN / "isekf", "play", tmp_path / "drive", "--rate", "5", "--loop", "--wait", "50"
    )
    rig.until(lambda: int(node.status("filter").get("resets", 0)) >= 2)
    offline, live = (
        table(tmp_path / "trajectory.csv"),
        [f for f in fixes if 8 < seconds(f.header.stamp) < 11][-1],
    )
    expected = [
        np.interp(seconds(live.header.stamp), offline["t"], offline[c])
        for c in ("latitude", "longitude")
    ]
    assert (live.latitude, live.longitude) == pytest.approx(expected, abs=1e-5)
    assert {message.transforms[0].child_frame_id for message in transforms} == {"odom", "base_link"}
    assert stop(player) == 0


def test_written_bags_deserialise_with_rclpy(isekf, recordings, tmp_path):
    isekf("replay", recordings / "bag", "--out", tmp_path, "--no-report", "--bag")
    written = raw_messages(recordings / "bag") + raw_messages(tmp_path / "trajectory_bag")
    latest = {
        topic: deserialize_message(data, message_class(kind)) for _, topic, kind, data in written
    }
    last = table(tmp_path / "trajectory.csv")[-1]
    assert latest["/odometry/filtered"].pose.pose.position.x == pytest.approx(last["x"], abs=1e-4)
    assert latest["/gps/filtered"].latitude == pytest.approx(last["latitude"], abs=1e-9)
    assert latest["/imu/data"].header.stamp.sec == 60


def test_the_route_driver_commands_a_slalom(rig):
    commands = rig.listen("/cmd_vel", message_class("geometry_msgs/msg/Twist"))
    rig.launch("route_driver", {"period": 2, "speed": 0.5})
    rig.until(lambda: len(commands) > 25)
    turns = [command.angular.z for command in commands]
    assert (min(turns), max(turns), commands[-1].linear.x) == pytest.approx(
        (-0.2, 0.2, 0.5), abs=0.02
    )
