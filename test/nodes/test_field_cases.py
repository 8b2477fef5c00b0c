"""What real robots send, where it concerns ROS itself."""

import cmath
import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.nodes.transforms import LATCHED, transform_message
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from isekf_localization.simulation.robot import Truth
from support.drives import Run, changed, samples
from support.files import table, write_bag
from support.ros import SteppedNode
from tools.processes import ROOT

DRIVE = samples(8, heading_bias=0)
END = Run(DRIVE).estimates[-1]


def assert_at_the_end(node, tolerance=0.4):
    assert node.position == pytest.approx(complex(END.x, END.y), abs=tolerance)
    assert planar_pose(node.odometry[-1].pose.pose)[1] == pytest.approx(END.yaw, abs=0.1)


def as_type(sample, heading, motion):
    """Yield a sample as the messages that a robot with those types would send."""
    if isinstance(sample, Heading) and heading == "float64":
        message = blank(inputs.FLOAT)
        message.data = 90 - math.degrees(sample.yaw)
        yield serialised(sample.time, "/heading", message)
    elif isinstance(sample, Heading) and heading == "magnetic_field":
        message = writing.fill_header(blank(inputs.MAGNETIC_FIELD), sample.time, "")
        field = message.magnetic_field
        field.x, field.y, field.z = 2e-5 * math.sin(sample.yaw), 2e-5 * math.cos(sample.yaw), -4e-5
        yield serialised(sample.time, "/imu/mag", message)
    elif isinstance(sample, Motion):
        message = writing.fill_header(blank(inputs.MOTION_TYPES[motion]), sample.time, "")
        if motion == "ackermann":
            angle = math.atan(1.2 * sample.yaw_rate / sample.speed) if sample.speed else 0.0
            message.drive.speed, message.drive.steering_angle = sample.speed, angle
        else:
            twist = getattr(message.twist, "twist", message.twist)
            twist.linear.x, twist.angular.z = sample.speed, sample.yaw_rate
        yield serialised(sample.time, "/odometry/wheel", message)
    elif isinstance(sample, Fix):
        yield from as_messages([sample])


@pytest.mark.parametrize(
    ("heading", "motion", "values"),
    [
        ("float64", "twist", {"heading.unit": "degrees", "heading.convention": "ned"}),
        ("magnetic_field", "twist_with_covariance", {}),
        ("none", "ackermann", {}),
    ],
)
def test_other_message_types_work_live_and_in_replay(rig, isekf, tmp_path, heading, motion, values):
    pytest.importorskip(inputs.MOTION_TYPES[motion].split("/")[0])
    values = values | {"heading.type": heading, "motion.type": motion, "motion.wheelbase": 1.2}
    messages = [message for sample in DRIVE for message in as_type(sample, heading, motion)]
    duds = [
        m
        for s in (Fix(0, 0, 0), Heading(0, math.nan), Motion(0, 1e3, 0))
        for m in as_type(s, heading, motion)
    ]
    node = SteppedNode(rig, values).connect(
        duds, ["gps", "motion", *["heading"] * (heading != "none")]
    )
    node.feed(node.start_at(messages))
    assert_at_the_end(node, 0.7)
    rig.until(lambda: "set tf_mode to 'both'" in node.status("filter")["message"])
    words = [word for name, value in values.items() for word in ("--set", f"{name}={value}")]
    isekf("replay", write_bag(tmp_path / "bag", messages), "--out", tmp_path, "--no-report", *words)
    last = table(tmp_path / "trajectory.csv")[-1]
    assert complex(last["x"], last["y"]) == pytest.approx(node.position, abs=0.3)


def test_mounts_come_from_tf_static_live_and_in_bags(rig, isekf, tmp_path):
    upside_down = rotations.from_euler(math.pi, 0, 1.0)
    mounts = transform_message((0, "base_link", "gps", 2j, 0.0), (0, "base_link", "imu", 0j, 0.0))
    writing.fill_rotation(mounts.transforms[1].transform.rotation, upside_down)
    yaws, messages = {s.time: s.yaw for s in DRIVE if isinstance(s, Truth)}, []
    for sample in DRIVE:
        if isinstance(sample, Fix):
            place = displaced(*sample[1:3], cmath.rect(2, yaws[sample.time] + math.pi / 2))
            messages += as_messages([Fix(sample.time, *place, *sample[3:])])
        elif isinstance(sample, Heading):
            imu = writing.fill_imu(blank(inputs.IMU), sample, "")
            imu.header.frame_id = "/imu"
            writing.fill_rotation(
                imu.orientation, rotations.multiply(rotations.from_yaw(sample.yaw), upside_down)
            )
            messages.append(serialised(sample.time, "/imu/data", imu))
        elif isinstance(sample, Motion):
            messages += as_messages([sample])
    datum = dict(
        zip(
            ("datum.latitude", "datum.longitude"),
            next(s for s in DRIVE if isinstance(s, Fix))[1:3],
            strict=True,
        )
    )
    publisher = rig.publisher("/tf_static", TFMessage, LATCHED)
    publisher.publish(mounts)
    node = SteppedNode(rig, datum).connect()
    rig.until(lambda: node.status("filter")["static frames"] == "2")
    node.feed(node.start_at(messages))
    assert_at_the_end(node)

    from rclpy.serialization import serialize_message

    bag = write_bag(
        tmp_path / "bag",
        [(0, "/tf_static", inputs.TRANSFORMS, serialize_message(mounts)), *messages],
    )
    isekf(
        "replay",
        bag,
        "--out",
        tmp_path,
        "--no-report",
        *(w for n, v in datum.items() for w in ("--set", f"{n}={v}")),
    )
    assert table(tmp_path / "trajectory.csv")[-1][["x", "y", "yaw"]].tolist() == pytest.approx(
        END[1:4], abs=0.5
    )


def test_trouble_is_named_in_diagnostics_and_logged_once(rig):
    node = SteppedNode(rig)
    rig.until(
        lambda: (
            "waiting for /clock" in rig.log
            and "/imu/data: waiting for its first message" in rig.log
        )
    )
    node.connect()
    assert int(node.status("gps")["dropped: invalid"]) > 0
    rig.until(lambda: "/gps/fix: invalid: values are NaN" in rig.log)
    items = changed(DRIVE, Fix, lambda fix: fix._replace(variance=0.0))
    items = changed(
        changed(items, Heading, lambda _: None), Fix, lambda fix: fix._replace(status=-1), 3, 4
    )
    node.drive([item for item in items if item.time < 1])
    rig.until(lambda: "heading unknown" in node.status("filter")["message"])
    node.drive([item for item in items if item.time >= 1])
    rig.until(
        lambda: (
            node.status("gps").get("dropped: no fix") == "5"
            and "silent for 8 s" in node.status("heading")["message"]
        )
    )
    assert rig.log.count("/gps/fix: no covariance") == 1
    assert all(
        np.isfinite([*m.pose.covariance, m.pose.pose.position.x]).all() for m in node.odometry
    )


def test_a_sensor_on_another_clock_is_used_and_named(rig):
    node = SteppedNode(rig).connect()
    wrong = changed(DRIVE, Heading, lambda heading: heading._replace(time=heading.time + 1e9))
    node.feed(
        node.start_at(
            [m._replace(time=s.time) for m, s in zip(as_messages(wrong), DRIVE, strict=True)]
        )
    )
    assert_at_the_end(node)
    rig.until(lambda: "/imu/data: other clock" in rig.log)


def test_a_paused_clock_a_loop_and_a_seek(rig):
    transforms = rig.listen("/tf", TFMessage)
    node = SteppedNode(rig).connect()
    node.drive(DRIVE)
    count, reports = len(node.odometry), rig.reports
    rig.until(lambda: rig.reports >= reports + 2, lambda: rig.tell_time(node.now))
    assert len(node.odometry) == count
    for resets, shift in ((1, 0), (2, 1e6)):
        node.odometry.clear()
        node.drive([sample._replace(time=sample.time + shift) for sample in DRIVE])
        assert_at_the_end(node)
        assert len(node.odometry) <= count + 1
        rig.until(lambda resets=resets: node.status("filter")["resets"] == str(resets))
        rig.until(
            lambda: (
                seconds(transforms[-1].transforms[0].header.stamp)
                == pytest.approx(node.now, abs=1e-3)
            )
        )


def test_best_effort_publishers_are_heard_and_a_second_one_is_named(rig):
    node = SteppedNode(rig, qos=qos_profile_sensor_data).connect()
    node.drive(DRIVE)
    assert_at_the_end(node)
    rig.launch("outlier_injector")
    rig.until(lambda: "2 publishers (/outlier_injector, /rig)" in node.status("gps")["message"])


def test_two_robots_do_not_hear_each_other(rig):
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
