"""A robot's first day: real drivers, a cold start, and clocks that are set."""

import cmath
import itertools
import math
import os
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.localizer.input.stamps import MAX_LEAD
from isekf_localization.nodes.inbox import Inbox
from isekf_localization.nodes.transforms import LATCHED, transform_message
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from isekf_localization.simulation.robot import Truth
from support.drives import Run, changed, samples
from support.files import table, write_bag
from support.messages import edited
from support.ros import SteppedNode
from tools.processes import BIN, stop

DRIVE = samples(8, heading_bias=0, gps_noise=0.01, gps_drift=0)
END = Run(DRIVE).estimates[-1]
DATUM = {"datum.latitude": 47.0, "datum.longitude": 8.0}


def fed(rig, messages, values=None):
    node = SteppedNode(rig, values).connect()
    node.feed(node.start_at(messages))
    return node


def assert_at_the_end(node, tolerance=0.3):
    assert node.position == pytest.approx(complex(END.x, END.y), abs=tolerance)
    assert planar_pose(node.odometry[-1].pose.pose)[1] == pytest.approx(END.yaw, abs=0.1)


def links(heard, child):
    """Return the time and place of each transform to `child`."""
    return [
        (seconds(t.header.stamp), complex(t.transform.translation.x, t.transform.translation.y))
        for message in heard
        for t in message.transforms
        if t.child_frame_id == child
    ]


def test_a_huge_variance_means_invalid(rig):
    items = changed(DRIVE, Heading, lambda h: Heading(h.time, h.yaw + 2.5, 1000.0))
    items = changed(items, Fix, lambda f: f._replace(latitude=47.001, variance=1e12), 4, 5)
    node = SteppedNode(rig).connect()
    node.drive(items)
    assert_at_the_end(node)
    rig.until(lambda: node.status("gps").get("dropped: too uncertain") == "5")
    rig.until(lambda: "/imu/data: too uncertain" in rig.log)


@pytest.mark.parametrize("flag", [0.0, -1.0])
def test_an_unset_gyro_gives_way_to_the_wheels_and_is_named(rig, flag):
    def unset(imu):
        imu.angular_velocity_covariance = np.array([flag, *[0.0] * 8])

    items = changed(DRIVE, Heading, lambda h: h._replace(yaw=math.nan), start=1)
    items = changed(items, Fix, lambda _: None, start=1)
    node = fed(rig, edited(items, inputs.IMU, unset), {"motion.use_gyro": True})
    assert_at_the_end(node, 0.5)
    rig.until(lambda: "the wheels' yaw rate is used" in rig.log)


def test_odometry_without_a_twist_is_read_from_its_pose(rig):
    def only_pose(odometry):
        odometry.twist.twist.linear.x = odometry.twist.twist.angular.z = 0.0

    items = changed(DRIVE, Fix | Heading, lambda _: None, start=1)
    assert_at_the_end(fed(rig, edited(items, inputs.ODOMETRY, only_pose)), 0.5)
    rig.until(lambda: "using its pose" in rig.log)


def test_a_sideways_twist_is_used_and_published(rig):
    items = changed(DRIVE, Motion, lambda m: Motion(m.time, 0.0, m.yaw_rate, lateral_speed=m.speed))
    items = changed(items, Heading, lambda h: h._replace(yaw=h.yaw - math.pi / 2))
    node = SteppedNode(rig).connect()
    node.drive(changed(items, Fix, lambda _: None, start=1))
    assert node.position == pytest.approx(complex(END.x, END.y), abs=0.5)
    twist = node.odometry[-1].twist.twist.linear
    assert (twist.x, twist.y) == pytest.approx((0, END.speed), abs=0.1)


def test_a_quaternion_heading_passes_the_injector_and_works_in_bags(rig, isekf, tmp_path):
    def convert(items, topic):
        for item in items:
            if isinstance(item, Heading):
                message = writing.fill_header(blank(inputs.QUATERNION), item.time, "")
                writing.fill_rotation(message.quaternion, rotations.from_yaw(item.yaw))
                yield serialised(item.time, topic, message)
            else:
                yield from as_messages([item])

    turned = {"fault.sensor": "heading", "fault.angle": 1.0, "active": True}
    rig.launch("outlier_injector", {"heading_type": "quaternion", "use_sim_time": True} | turned)
    node = SteppedNode(rig, {"heading.type": "quaternion", "heading.offset": -1.0})
    duds = [Fix(0, 0, 0), Heading(0, math.nan), Motion(0, 1e3, 0)]
    node.connect(list(convert(duds, "/raw/heading")))
    start = [item for item in DRIVE if item.time < 0.9]  # it stands, so only the compass can tell
    node.feed(node.start_at(list(convert(start, "/raw/heading"))))
    true_yaw = next(item.yaw for item in DRIVE if isinstance(item, Truth))
    assert planar_pose(node.odometry[-1].pose.pose)[1] == pytest.approx(true_yaw, abs=0.1)
    bag = write_bag(tmp_path / "bag", list(convert(start, "/heading")))
    isekf("replay", bag, "--out", tmp_path, "--no-report", "--heading-topic", "/heading")
    assert table(tmp_path / "trajectory.csv")["yaw"][-1] == pytest.approx(true_yaw, abs=0.1)


def test_a_mast_on_a_slope_leans(rig):
    tilt, truths = rotations.from_euler(math.radians(10), 0, 0), {}
    for truth in (item for item in DRIVE if isinstance(item, Truth)):
        lean = cmath.rect(1.5 * math.sin(math.radians(10)), truth.yaw - math.pi / 2)
        truths[truth.time] = displaced(truth.latitude, truth.longitude, lean), truth

    def lean_imu(imu):
        attitude = rotations.multiply(rotations.from_message(imu.orientation), tilt)
        writing.fill_rotation(imu.orientation, attitude)

    items = changed(DRIVE, Fix, lambda f: Fix(f.time, *truths[f.time][0], 0.0, 1e-4))
    node = fed(rig, edited(items, inputs.IMU, lean_imu), DATUM | {"gps.antenna_z": 1.5})
    true = Run(DRIVE, DATUM).localizer.map.to_map(*truths[8.0][1][1:3])
    assert node.position == pytest.approx(true, abs=0.06)


@pytest.mark.parametrize(("shift", "said"), [(-2.0, "2.0 s after"), (0.4, "before their stamps")])
def test_stamps_that_are_off_by_a_constant_are_named(rig, shift, said):
    items = [item._replace(time=item.time + 10) for item in DRIVE]
    stamped = changed(items, Fix, lambda fix: fix._replace(time=fix.time + shift), start=10.1)
    messages = [m._replace(time=i.time) for m, i in zip(as_messages(stamped), items, strict=True)]
    node = fed(rig, messages)
    rig.until(lambda: said in node.status("gps").get("finding: stamps", ""))
    assert node.status("gps")["level"] == 1
    rig.until(lambda: "to gps.lag" in rig.log)


def roll(node, speed, *others):
    """Let one more cycle pass, in which the wheels report `speed`."""
    node.now = round(node.now + 0.1, 1)
    node.send(
        as_messages([Motion(node.now, speed, 0.0), *(o._replace(time=node.now) for o in others)])
    )
    node.rig.tell_time(node.now)


@pytest.mark.parametrize("before_fix", [False, True])
def test_a_start_in_a_garage(rig, before_fix):
    heard = rig.listen("/tf", TFMessage)
    node = SteppedNode(rig, {"tf_mode": "both", "publish_before_fix": before_fix}).connect()
    rig.until(
        lambda: any(abs(p) > 3 for _, p in links(heard, "base_link")), lambda: roll(node, 1.0)
    )
    rig.until(lambda: "pose unknown" in node.status("filter")["message"], lambda: roll(node, 0.0))
    assert node.status("filter")["state"] == "starting"
    assert bool(links(heard, "odom")) == bool(node.odometry) == before_fix
    assert all(message.pose.covariance[0] > 1e9 for message in node.odometry)
    rig.until(
        lambda: node.odometry and node.odometry[-1].pose.covariance[0] < 100,
        lambda: roll(node, 0.0, Fix(0, 47.0, 8.0)),
    )
    assert node.position == pytest.approx(links(heard, "base_link")[-1][1] * before_fix, abs=0.2)


def test_the_first_fix_does_not_move_a_pose_that_the_user_gave(rig):
    node, pose = SteppedNode(rig).connect(), PoseWithCovarianceStamped()
    writing.fill_pose(pose.pose.pose, 20 + 5j, 1.0)
    publisher = rig.publisher("/initialpose", PoseWithCovarianceStamped)
    rig.until(lambda: node.odometry, lambda: (publisher.publish(pose), roll(node, 0.0)))
    rig.until(lambda: abs(node.position - (20 + 5j)) > 5, lambda: roll(node, 2.0))
    rig.until(lambda: node.odometry[-1].twist.twist.linear.x == 0, lambda: roll(node, 0.0))
    before = node.position
    rig.until(
        lambda: node.status("filter")["state"] == "tracking",
        lambda: roll(node, 0.0, Fix(0, 47.0, 8.0)),
    )
    assert node.position == pytest.approx(before, abs=0.1)


def test_odom_stays_continuous_and_the_datum_stays_through_a_reset_and_a_step_back(rig):
    heard, drive = rig.listen("/tf", TFMessage), samples(14, heading_bias=0)
    node = SteppedNode(rig, {"tf_mode": "both"}).connect()
    node.drive([item for item in drive if item.time < 8])
    rig.call("/reset", Empty)
    node.odometry.clear()
    node.drive([item for item in drive if 8.1 < item.time < 11])
    node.odometry.clear()
    node.drive([item._replace(time=item.time - 1.2) for item in drive if item.time > 11.1])
    assert node.position == pytest.approx(Run(drive).track[-1], abs=1.5)
    path = np.array([place for _, place in links(heard, "base_link")])
    assert abs(path[-1]) > 10
    assert abs(np.diff(path)).max() < 0.7
    rig.until(lambda: node.status("filter")["resets"] == "2")


def test_output_goes_on_when_the_system_clock_is_set_back(rig, tmp_path):
    """The real clock is shifted for the node by libfaketime."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        pytest.skip("needs libfaketime")
    offset, estimates = tmp_path / "offset", rig.listen("/odometry/filtered", Odometry)
    offset.write_text("+0")
    preloads = f"{library} {os.environ.get('LD_PRELOAD', '')}"
    faked = (
        *("env", f"LD_PRELOAD={preloads}", f"FAKETIME_TIMESTAMP_FILE={offset}"),
        *("FAKETIME_CACHE_DURATION=1", "FAKETIME_DONT_FAKE_MONOTONIC=1"),
    )
    rig.start(*faked, BIN / "isekf_node")
    rig.launch("robot_simulator")
    rig.until(lambda: len(estimates) > 10)
    offset.write_text("-1000")
    last = seconds(estimates[-1].header.stamp)
    rig.until(lambda: sum(seconds(m.header.stamp) < last - 900 for m in estimates) > 20)


def test_other_nodes_parameters_in_a_shared_file_are_left_alone(rig, isekf, recordings, tmp_path):
    shared = tmp_path / "all.yaml"
    shared.write_text("/**:\n  ros__parameters: {base_frame: x, gps: {port: y}, frequency: 5}\n")
    SteppedNode(rig, files=[shared]).connect()
    assert "not mine: base_frame, gps.port" in rig.log
    isekf("info", recordings / "csv", "--params", shared)
    shared.write_text("/**:\n  ros__parameters: {gps: {nois: 1.0}}\n")
    assert rig.launch("isekf_node", files=[shared]).wait(60) == 2
    assert "did you mean 'gps.noise'" in rig.log
    assert "'gps.noise'" in isekf("info", recordings / "csv", "--params", shared, fails=True)


def test_no_message_is_lost_at_400_hz_and_a_slow_output(rig):
    node = SteppedNode(rig, {"frequency": 1}).connect()
    rig.until(lambda: node.status("filter")["time"] == 1, lambda: rig.tell_time(1.0))
    before = int(node.status("heading")["used"])
    for tenth in range(10, 40):
        node.send(as_messages(Heading((tenth + k / 40) / 10, 1e-3 * k) for k in range(1, 41)))
        rig.tell_time((tenth + 1) / 10)
        if tenth % 10 == 9:  # a second's worth is what the inbox must hold
            sent = before + 40 * (tenth - 9)
            rig.until(lambda sent=sent: int(node.status("heading")["used"]) == sent)


def test_a_stalled_node_dates_messages_by_the_newest_sim_time(rig):
    on_sim_time = [Parameter("use_sim_time", value=True)]
    stalled = rclpy.create_node("stalled", parameter_overrides=on_sim_time)  # it is never spun
    rig.callback(stalled.destroy_node)
    inbox, received = Inbox(stalled), []
    inbox.subscribe(Odometry, "wheels", lambda _, time: received.append(time))
    wheels = rig.publisher("wheels", Odometry)
    rig.until(lambda: inbox.empty() == 5, lambda: rig.tell_time(5.0))
    rig.until(lambda: inbox.empty() and received, lambda: wheels.publish(Odometry()))
    assert set(received) == {5}

    # A second of sim time passes at once, and then stands while the node is still away.
    rig.tell_time(6.0)
    wheels.publish(Odometry())
    heard = rig.listen("/clock", Clock)
    rig.until(lambda: heard, lambda: rig.tell_time(6.0))
    received.clear()
    rig.until(lambda: inbox.empty() == 6, lambda: rig.tell_time(6.0))
    assert received
    assert all(6 - MAX_LEAD < time <= 6 for time in received)


def test_odom_is_found_through_moving_and_static_links(rig):
    heard, moving = rig.listen("/tf", TFMessage), rig.publisher("/tf", TFMessage)
    rig.publisher("/tf_static", TFMessage, LATCHED).publish(
        transform_message((0, "chassis", "base_link", 3 + 0j, 0.0))
    )
    node = SteppedNode(rig).connect()
    node.drive(samples(0.5))

    def nudge():
        for link in (
            ("/odom", "footprint", 100),
            ("footprint", "chassis", 20),
            ("base_link", "arm", 7),
        ):
            moving.publish(transform_message((node.now, *link[:2], complex(link[2]), 0.0)))
        node.step_to(round(node.now + 0.1, 1))

    shifts = rig.until(lambda: [abs(p) for _, p in links(heard, "odom") if abs(p) > 50], nudge)
    assert shifts[0] == pytest.approx(123, abs=1)


def test_a_bags_old_map_link_is_filtered_out(rig):
    heard, recorded = rig.listen("/tf", TFMessage), rig.publisher("/recorded/tf", TFMessage)
    process = rig.launch("tf_filter")
    old = transform_message((1, "map", "odom", 5j, 0.0), (1, "odom", "base_link", 2j, 0.0))
    rig.until(lambda: heard, lambda: recorded.publish(old))
    assert (links(heard, "odom"), links(heard, "base_link")[0]) == ([], (1, 2j))
    assert stop(process) == 0


def test_a_finding_reaches_the_diagnostics_and_the_log(rig):
    items = samples(32, speed=3, gps_noise=0.02, gps_drift=0, odometry_rate=10)
    node = SteppedNode(rig, {"history_length": 0.5}).connect()
    node.drive(changed(items, Motion, lambda m: m._replace(speed=3.6 * m.speed)))
    rig.until(lambda: "km/h?" in node.status("motion")["message"] and "km/h?" in rig.log)
    assert node.status("motion")["level"] == 1


def test_after_the_clock_goes_back_a_silent_sensor_is_awaited_anew(rig):
    node = SteppedNode(rig)
    rig.until(lambda: node.status("filter").get("time") == 9000, lambda: rig.tell_time(9000))
    node.connect()
    earlier = itertools.count(8999, -1)  # again and again: a message may still be on its way
    rig.until(
        lambda: "waiting for its first message" in node.status("gps")["message"],
        lambda: rig.tell_time(next(earlier)),
    )
    assert "silent for -" not in rig.log
