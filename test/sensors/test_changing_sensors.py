"""Sensors on joints, corrected mounts, and drivers that start or stop filling a field."""

import cmath
import math

import pytest

from isekf_localization.localizer import Parameters
from isekf_localization.localizer.measurements import MountNotice, wrap
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.sensors import gravity, inputs, rotations, writing
from isekf_localization.sensors.mounts import Link, Mount
from isekf_localization.sensors.reading import MessageReader

KINDS = {"gps": inputs.FIX, "heading": inputs.IMU, "motion": inputs.ODOMETRY}
TIMES = [step / 10 for step in range(60)]


class Robot:
    """Reads the messages of a sensor whose frame is `sensor`, and keeps the notices apart."""

    def __init__(self, kind, values=None):
        parameters = Parameters().with_values({"motion.use_gyro": True} | (values or {}))
        self.reader, self.kind = MessageReader(parameters), kind
        self.frames, self.message, self.notices = self.reader.frames, blank(kind), []
        self.message.child_frame_id = "sensor"

    def read(self, time):
        found = self.reader.reader(self.kind)(writing.fill_header(self.message, time, "sensor"))
        self.notices += [(n.sensor, n.kind) for n in found if isinstance(n, MountNotice)]
        return [item for item in found if not isinstance(item, MountNotice)]

    def move(self, time, position, yaw):
        self.frames.add_moving([link(time, position, yaw)], time)


def link(time, position, yaw, parent="base_link", child="sensor"):
    return Link(time, parent, child, *Mount.planar(position, yaw))


@pytest.mark.parametrize("sensor", KINDS)
@pytest.mark.parametrize("rate", [0.2, 3.0])
def test_a_joint_that_starts_and_stops_is_no_correction(sensor, rate):
    robot = Robot(KINDS[sensor])
    robot.frames.add_static([link(0, 1 + 0j, 0, parent="arm")])
    for step, time in enumerate(TIMES):
        angle = rate * min(max(time - 2.5, 0), 2)
        robot.frames.add_moving([link(time, 0j, angle, child="arm")] * 2, time)
        robot.frames.add_static([link(0, complex(time), 0, child="camera")])
        if step % 10 == 0:
            found = robot.read(time)
            assert sensor != "gps" or found[0].antenna == pytest.approx(cmath.rect(1, angle))
    assert not robot.notices


@pytest.mark.parametrize("sensor", KINDS)
@pytest.mark.parametrize("is_static", [True, False])
def test_a_fixed_link_with_a_new_value_is_a_correction_but_an_antenna_on_tf_may_step(
    sensor, is_static
):
    robot = Robot(KINDS[sensor])
    for time in TIMES:
        pose = (0j, 0.0) if time < 3 else (0.5 + 0j, 1.0)
        if is_static:
            robot.frames.add_static([link(time, *pose)])
        else:
            robot.move(time, *pose)
        robot.read(time)
    is_correction = is_static or sensor != "gps"
    assert robot.notices == [(sensor, "changed")] * is_correction


def test_a_corrected_static_link_is_noticed_on_a_moving_joint():
    robot = Robot(inputs.FIX)
    for time in TIMES:
        robot.frames.add_static([link(0, 1 + 0j if time < 3 else 2 + 0j, 0, parent="arm")])
        robot.frames.add_moving([link(time, 0j, 2 * time, child="arm")], time)
        robot.read(time)
    assert robot.notices == [("gps", "changed")]


def test_an_imu_on_a_turning_joint_gives_the_heading_and_yaw_rate_of_the_base():
    robot = Robot(inputs.IMU)
    robot.message.angular_velocity.z = 0.2 + 0.7
    for time in TIMES:
        robot.move(time, 0j, 0.7 * time)
        writing.fill_rotation(robot.message.orientation, rotations.from_yaw(1 + 0.9 * time))
        heading, gyro = robot.read(time)
        assert wrap(heading.yaw - 1 - 0.2 * time) == pytest.approx(0, abs=1e-9)
        assert time < 0.2 or gyro.yaw_rate == pytest.approx(0.2)
    _, gyro_after_tf_ends = robot.read(TIMES[-1] + 1)
    assert gyro_after_tf_ends.yaw_rate == pytest.approx(0.9)


def test_wheels_behind_an_articulated_joint_give_the_motion_of_the_base():
    robot = Robot(inputs.ODOMETRY)
    twist = robot.message.twist.twist
    for time in TIMES:
        arm = cmath.rect(1, 0.3 * time)
        robot.move(time, arm, 0.3 * time)
        own = (2 + 1j * (0.1 + 0.3) * arm) / arm
        twist.linear.x, twist.linear.y, twist.angular.z = own.real, own.imag, 0.1 + 0.3
        (motion,) = robot.read(time)
        found = motion.speed, motion.lateral_speed, motion.yaw_rate
        assert time < 0.2 or found == pytest.approx((2, 0, 0.1), abs=0.01)


def test_the_imus_mount_is_checked_against_gravity_again_and_again():
    robot = Robot(inputs.IMU)
    acceleration, latest = robot.message.linear_acceleration, []
    for y, z in ((0.0, 9.8), (9.8, 0.0), (0.0, 9.8)):
        acceleration.y, acceleration.z = y, z
        for _ in range(gravity.SAMPLES_BETWEEN_CHECKS + 2 * gravity.SAMPLES_PER_CHECK):
            robot.read(0.0)
        latest.append(robot.notices[-1:])
    assert latest == [[], [("heading", "mount")], [("heading", "confirmed")]]


def odometry_speeds(robot, start, twist, east):
    """Return the speeds that are read during 6 s. `east` gives the pose by the time."""
    robot.message.twist.twist.linear.x = twist
    speeds = []
    for time in TIMES:
        writing.fill_pose(robot.message.pose.pose, complex(east(start + time)), 0.0)
        speeds.append(robot.read(start + time)[0].speed)
    return speeds


def test_the_pose_stands_in_for_as_long_as_the_twist_is_missing():
    robot = Robot(inputs.ODOMETRY)
    for start, twist in ((0, 0.0), (6, 1.1), (12, 0.0), (18, 1.1)):
        speeds = odometry_speeds(robot, start, twist, east=float)
        assert speeds[25:] == pytest.approx([twist or 1.0] * 35)
        assert robot.reader.twist_from_pose == (not twist)


@pytest.mark.parametrize("east", [lambda t: 6 + 0.01 * math.sin(9 * t), lambda t: 6.0 * (t < 9)])
def test_a_pose_that_trembles_or_is_reset_does_not_overrule_a_zero_twist(east):
    robot = Robot(inputs.ODOMETRY)
    odometry_speeds(robot, 0, 1.0, east=float)
    assert not any(odometry_speeds(robot, 6, 0.0, east))


@pytest.mark.parametrize("kind", [inputs.IMU, inputs.QUATERNION])
@pytest.mark.parametrize(("before", "expected"), [(2.0, math.nan), (0.02, 0.0)])
def test_an_orientation_that_jumps_to_the_default_and_stays_is_no_heading(kind, before, expected):
    robot, yaws = Robot(kind), []
    field = robot.message.orientation if kind == inputs.IMU else robot.message.quaternion
    for yaw in (before, *[0.0] * 10, 1.0):
        writing.fill_rotation(field, rotations.from_yaw(yaw))
        yaws.append(robot.read(0.0)[0].yaw)
    assert yaws[-2:] == pytest.approx([expected, 1.0], nan_ok=True)


@pytest.mark.parametrize(("before", "is_a_stop"), [(20.0, False), (0.5, True)])
def test_a_receivers_speed_that_jumps_to_zero_and_stays_is_no_velocity(before, is_a_stop):
    robot = Robot(inputs.GPS_FIX, {"gps.type": "gps_fix", "velocity.type": "gps_fix"})
    has_velocity = []
    for speed in (before, *[0.0] * 10, 1.0):
        robot.message.speed = speed
        has_velocity.append(len(robot.read(0.0)) == 2)
    assert has_velocity[-2:] == [is_a_stop, True]
