"""What a robot that has run robot_localization expects."""

import json
import math
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.nodes.configured_node import PUBLISHER_QOS
from isekf_localization.nodes.inbox import RELIABLE, Inbox
from isekf_localization.nodes.sim_clock import SimClock
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.sensors.reading import planar_pose
from support.courses import Course, parked
from support.drives import Run, changed, samples
from support.files import summary, table, write_bag
from support.ros import SteppedNode
from tools.processes import stop

DRIVE = samples(6, heading_bias=0)
REFERENCE = Run(DRIVE)
END, TRUE_YAW = REFERENCE.estimates[-1], REFERENCE.truths[-1].yaw


def yaw_of(node):
    return planar_pose(node.odometry[-1].pose.pose)[1]


def test_a_second_publisher_of_the_output_and_a_wrong_type_are_named(rig):
    node = SteppedNode(rig)
    rig.publisher("/odometry/filtered", Odometry)
    rig.publisher("/odometry/wheel", TwistStamped)
    rig.until(lambda: "(/isekf_node, /rig), whose poses" in node.status("filter")["message"])
    said = "TwistStamped, not nav_msgs/msg/Odometry; set motion.type to 'twist'"
    rig.until(lambda: said in node.status("motion")["message"])


def test_a_node_that_waits_names_the_topics_that_would_fit(rig):
    node = SteppedNode(rig)
    rig.publisher("/ublox/fix", inputs.FIX)
    rig.publisher("/base/twist", TwistStamped)
    rig.until(lambda: node.status("gps")["message"].endswith("these topics fit: /ublox/fix"))
    said = "fit: /base/twist (with motion.type 'twist')"
    rig.until(lambda: node.status("motion")["message"].endswith(said))
    rig.until(lambda: "or any other sensor_msgs/msg/Imu" in node.status("heading")["message"])
    rig.publisher("/imu/data_filtered", inputs.IMU)
    rig.until(lambda: node.status("heading")["message"].endswith("fit: /imu/data_filtered"))


@pytest.mark.parametrize(
    "qos", [PUBLISHER_QOS, qos_profile_sensor_data], ids=["reliable", "best effort"]
)
def test_each_command_is_received_once(rig, qos):
    inbox, received = Inbox(rig.ros, SimClock(rig.ros)), []
    inbox.subscribe_also(Odometry, "command", lambda data, _: received.append(data), RELIABLE)
    publisher = rig.publisher("command", Odometry, qos)
    rig.until(lambda: publisher.get_subscription_count() == (2 if qos is PUBLISHER_QOS else 1))
    for name in "aabc":
        publisher.publish(Odometry(child_frame_id=name))
    rig.until(lambda: inbox.empty() and len(set(received)) == 3)
    inbox.empty()
    assert len(received) == 4


def test_a_pose_that_is_sent_once_at_first_contact_is_never_lost(rig):
    node, pose = SteppedNode(rig).connect(), PoseWithCovarianceStamped()
    node.drive(samples(0.5))
    for east in (20.0, 40.0, 60.0):
        pose.pose.pose.position.x = east
        publisher = rig.ros.create_publisher(PoseWithCovarianceStamped, "/set_pose", 1)
        rig.until(lambda publisher=publisher: publisher.get_subscription_count() == 2)
        publisher.publish(pose)
        rig.until(
            lambda east=east: abs(node.position - east) < 0.1,
            lambda: node.step_to(round(node.now + 0.1, 1)),
        )
        rig.ros.destroy_publisher(publisher)


def test_unstamped_messages_are_dated_by_their_arrival_under_any_middleware(rig):
    inbox, dated = Inbox(rig.ros, SimClock(rig.ros)), []
    inbox.subscribe(Odometry, "wheels", lambda _, arrival: dated.append(arrival))
    publisher, received = rig.publisher("wheels", Odometry), rig.listen("wheels", Odometry)
    rig.until(lambda: publisher.get_subscription_count() == 2)
    inbox.empty()
    publisher.publish(Odometry())
    rig.until(lambda: received)
    sent = time.time()
    rig.until(lambda: time.time() > sent + 0.05)
    now = inbox.empty()
    assert dated[0] < sent + 0.01 < now or now - sent > 0.5  # after a stall, none is dated back


def as_receiver_heading(items, kind):
    """Yield a heading on its own topic, beside an IMU that has a gyro and a useless yaw."""
    for item in items:
        if isinstance(item, Heading):
            message = writing.fill_header(blank(inputs.HEADING_TYPES[kind]), item.time, "")
            holder = getattr(message, "pose", message)
            q = getattr(holder, "pose", holder).orientation
            writing.fill_rotation(q, rotations.from_yaw(item.yaw))
            yield serialised(item.time, "/heading", message)
            continue
        if isinstance(item, Motion):
            imu = writing.fill_header(blank(inputs.IMU), item.time, "")
            writing.fill_rotation(imu.orientation, rotations.from_yaw(1.0))
            imu.angular_velocity.z, item = item.yaw_rate, item._replace(yaw_rate=0.0)
            yield serialised(item.time, "/imu/data", imu)
        yield from as_messages([item])


@pytest.mark.parametrize("kind", ["imu_heading", "pose", "pose_with_covariance"])
def test_a_receivers_heading_beside_a_gyro_live_and_in_replay(rig, isekf, tmp_path, kind):
    messages = list(as_receiver_heading(changed(DRIVE, Fix, lambda _: None, start=0.5), kind))
    invalid = as_receiver_heading([Fix(0, 0, 0), Heading(0, math.nan), Motion(0, 1e3, 1e3)], kind)
    node = SteppedNode(rig, {"heading.type": kind, "motion.use_gyro": True})
    node.connect(list(invalid), ["gps", "heading", "motion", "gyro"])
    node.feed(node.start_at(messages))
    assert yaw_of(node) == pytest.approx(TRUE_YAW, abs=0.06)
    assert node.status("gyro")["topic"] == "/imu/data"
    flags = "--heading-topic=/heading", "--imu-topic=/imu/data", "--set=motion.use_gyro=true"
    isekf("replay", write_bag(tmp_path / "bag", messages), "--out", tmp_path, "--no-report", *flags)
    assert table(tmp_path / "trajectory.csv")["yaw"][-1] == pytest.approx(TRUE_YAW, abs=0.06)
    assert summary(tmp_path)["parameters"]["heading.type"] == kind
    assert summary(tmp_path)["inputs"]["gyro"]["used"] > 100


def as_gps_fix(items):
    for item in items:
        if isinstance(item, Fix):
            message = writing.fill_header(blank(inputs.GPS_FIX), item.time, "gps")
            message.latitude, message.longitude, message.err_horz = *item[1:3], 1.3
            message.status.status = 20 if 2 <= item.time < 3 else 19
            yield serialised(item.time, "/gps/fix", message)
        else:
            yield from as_messages([item])


def test_gps_fix_with_a_least_status_live_and_in_replay(rig, isekf, tmp_path):
    pytest.importorskip("gps_msgs")
    messages = list(as_gps_fix(DRIVE))
    node = SteppedNode(rig, {"gps.type": "gps_fix", "gps.min_status": "rtk"})
    node.connect(list(as_gps_fix([Fix(0, 0, 0), Heading(0, math.nan), Motion(0, 1e3, 0)])))
    node.feed(node.start_at(messages))
    assert node.position == pytest.approx(complex(END.x, END.y), abs=0.4)
    rig.until(lambda: node.status("gps").get("dropped: low status") == "5")
    bag = write_bag(tmp_path / "bag", messages)
    isekf("replay", bag, "--out", tmp_path, "--no-report", "--set=gps.min_status=rtk")
    gps = summary(tmp_path)["inputs"]["gps"]
    assert (gps["dropped"], gps["repaired"]) == ({"low status": 5}, {})


def test_the_services_of_robot_localization(rig):
    srv = pytest.importorskip("robot_localization.srv")
    node = SteppedNode(rig, {"correction.max_speed": 5}).connect()
    node.drive(samples(0.5))
    request = srv.SetPose.Request()
    writing.fill_pose(request.pose.pose.pose, 30 + 4j, 1.0)
    rig.call("/set_pose", srv.SetPose, request)
    node.step_to(round(node.now + 0.1, 1))
    assert node.position == pytest.approx(30 + 4j, abs=0.01)
    request = srv.SetDatum.Request()
    place = request.geo_pose.position
    place.latitude, place.longitude = 99.0, 8.0
    rig.call("/datum", srv.SetDatum, request)
    rig.until(lambda: "datum: latitude must be in the range" in rig.log)
    place.latitude = 47.001
    rig.call("/datum", srv.SetDatum, request)
    node.step_to(round(node.now + 0.1, 1))
    assert node.position == pytest.approx(30 - 107.2j, abs=1.5)
    assert yaw_of(node) == pytest.approx(1.0, abs=0.01)
    if hasattr(srv, "FromLLArray"):
        places = [place, type(place)(latitude=47.0, longitude=8.0)]
        reply = rig.call("/fromLLArray", srv.FromLLArray, srv.FromLLArray.Request(ll_points=places))
        assert [point.y for point in reply.map_points] == pytest.approx([0, -111.17], abs=0.01)


def test_the_state_survives_a_power_cut_and_a_replay_only_reads_it(rig, isekf, tmp_path):
    course, path = Course([(6, 1.5, 0), *parked(2)]), tmp_path / "new/state.json"
    values = {"state_file": path, "heading.type": "none"}
    items = sorted(course.wheels() + course.fixes(), key=lambda item: item.time)
    node = SteppedNode(rig, values).connect(sensors=["gps", "motion"])
    node.drive(items)
    rig.until(lambda: path.exists() and json.loads(path.read_text())["parked"])
    node.process.kill()
    node.process.wait()
    position, morning = node.position, [item for item in items if item.time >= 7]
    node = SteppedNode(rig, values, "/woken").connect(sensors=["gps", "motion"])
    node.drive(morning)
    assert node.position == pytest.approx(position, abs=0.05)
    assert yaw_of(node) == pytest.approx(course.yaw[-1], abs=0.05)
    assert stop(node.process) == 0
    saved, bag = path.read_bytes(), write_bag(tmp_path / "bag", as_messages(morning))
    isekf("replay", bag, "--out", tmp_path, "--no-report", f"--set=state_file={path}")
    assert table(tmp_path / "trajectory.csv")["yaw"][0] == pytest.approx(course.yaw[-1], abs=0.05)
    assert path.read_bytes() == saved


@pytest.mark.parametrize("trouble", ["damaged", "unwritable"])
def test_a_bad_state_file_costs_only_a_warning(rig, tmp_path, trouble):
    (theirs := tmp_path / "state.json").write_text('{"format": 1, "dat')
    node = SteppedNode(rig, {"state_file": theirs if trouble == "damaged" else theirs / "below"})
    node.connect().drive(DRIVE)
    assert node.position == pytest.approx(complex(END.x, END.y), abs=0.4)
    if trouble == "damaged":
        rig.until(lambda: "kept the unreadable" in rig.log and theirs.exists())
        assert "is damaged" in rig.log
        theirs = tmp_path / "state.json.unreadable"
    else:
        rig.until(lambda: "cannot write the state file" in node.status("filter")["message"])
    assert theirs.read_text() == '{"format": 1, "dat'
