"""What real drivers send."""

import cmath
import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.simulation.robot import Truth
from support.drives import Run, changed
from support.files import table, write_bag
from support.messages import edited
from support.ros import SteppedNode
from support.stepping import DATUM, DRIVE, END, assert_at_the_end, fed


def test_a_huge_variance_means_invalid(rig):
    items = changed(DRIVE, Heading, lambda h: Heading(h.time, h.yaw + 2.5, 1000.0))
    items = changed(items, Fix, lambda f: f._replace(latitude=47.001, variance=1e12), 4, 5)
    node = SteppedNode(rig).connect()
    node.drive(items)
    assert_at_the_end(node)
    rig.until(lambda: node.status("gps").get("dropped: too uncertain") == "5")
    rig.until(lambda: "/imu/data: too uncertain" in rig.log)


@pytest.mark.parametrize("flag", [0.0, -1.0])
def test_an_unset_gyro_is_replaced_by_the_wheels_and_is_named(rig, flag):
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
    invalid = [Fix(0, 0, 0), Heading(0, math.nan), Motion(0, 1e3, 0)]
    node.connect(list(convert(invalid, "/raw/heading")))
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
    invalid = [
        m
        for s in (Fix(0, 0, 0), Heading(0, math.nan), Motion(0, 1e3, 0))
        for m in as_type(s, heading, motion)
    ]
    node = SteppedNode(rig, values).connect(
        invalid, ["gps", "motion"] if heading == "none" else ["gps", "motion", "heading"]
    )
    node.feed(node.start_at(messages))
    assert_at_the_end(node, 0.7)
    rig.until(lambda: "set tf_mode to 'both'" in node.status("filter")["message"])
    words = [word for name, value in values.items() for word in ("--set", f"{name}={value}")]
    isekf("replay", write_bag(tmp_path / "bag", messages), "--out", tmp_path, "--no-report", *words)
    last = table(tmp_path / "trajectory.csv")[-1]
    assert complex(last["x"], last["y"]) == pytest.approx(node.position, abs=0.3)
