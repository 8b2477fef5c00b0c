"""`isekf setup` on recordings."""

import math
import shlex

import pytest

from isekf_localization.localizer import Velocity
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import serialised
from isekf_localization.sensors import inputs, writing
from isekf_localization.settings.parameter_file import read_parameter_values
from support import rtk_robot
from support.courses import Course, mowing, parked
from support.files import summary, table, write_bag
from support.messages import transforms
from support.rtk_robot import START
from tools.processes import ROOT

PARKED = rtk_robot.messages(Course(parked(4)))


@pytest.fixture
def setup(isekf, tmp_path):
    """Return what it printed, and the parameters."""

    def run(messages, *flags, fails=False):
        bag = write_bag(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        file = bag.with_suffix(".yaml")
        printed = isekf("setup", bag, "--out", file, *flags, fails=fails)
        return printed, None if fails else read_parameter_values(file)

    return run


def printed_replay(printed, out):
    words = shlex.split(next(line for line in printed.splitlines() if "isekf replay" in line))
    return [*words[1:-1], out, "--no-report"]


def track_errors(course, folder):
    track = table(folder / "trajectory.csv")[100:]
    return rtk_robot.errors(course, track["t"], track["latitude"], track["longitude"])


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (inputs.QUATERNION, "quaternion"),
        (inputs.IMU, "imu_heading"),
        (inputs.POSE, "pose_with_covariance"),
    ],
)
def test_sensors_are_found_by_their_content(setup, isekf, tmp_path, kind, name):
    course = rtk_robot.mower()
    printed, values = setup(rtk_robot.messages(course, heading_type=kind))
    assert values == {
        "gps.type": "nav_sat_fix",
        "motion.type": "odometry",
        "heading.type": name,
        "motion.use_gyro": True,
        "odom_frame": "wheel_odom",
        "base_link_frame": "chassis",
        "tf_mode": "map_to_odom",
        "heading.mount_pitch": -1.5708,
    }
    assert "/sensors/box0 could give the heading too; --heading-topic chooses" in printed
    isekf(*printed_replay(printed, tmp_path / "out"))
    assert track_errors(course, tmp_path / "out").max() < 0.05
    assert not summary(tmp_path / "out")["findings"]


def test_two_topics_that_fit_are_named_with_the_flag_that_chooses(setup):
    second = [message._replace(topic="/top/c") for message in PARKED if message.topic == "/top/a"]
    printed, _ = setup(PARKED + second, fails=True)
    assert "/top/a, /top/c; choose with --gps-topic" in printed
    assert "gps_topic:=/top/c" in setup(PARKED + second, "--gps-topic", "/top/c")[0]


def test_a_velocity_at_rest_and_a_localizer_are_found_and_a_goal_is_not(setup):
    velocity, pose = blank(inputs.TWIST_WITH_COVARIANCE), blank(inputs.POSE)
    writing.fill_pose(pose.pose.pose, 3 + 4j, 1.0)
    more = []
    for time in (START + 1, START + 2, START + 3):
        writing.fill_velocity(velocity, Velocity(time, 0.01, -0.02))
        more.append(serialised(time, "/top/c", velocity))
        writing.fill_header(pose, time, "barn")
        more += [serialised(time, topic, pose) for topic in ("/lidar/where", "/initialpose")]
    printed, values = setup(PARKED + more)
    assert "velocity_topic:=/top/c pose_topic:=/lidar/where" in printed
    assert (values["velocity.type"], values["slam.type"]) == (
        "twist_with_covariance",
        "pose_with_covariance",
    )


def test_another_filter_is_not_taken_for_wheels_and_is_named_as_a_rival(setup):
    wheels = [message for message in PARKED if message.topic == "/drive/state"]
    rival = [message._replace(topic="/odometry/filtered") for message in wheels]
    rival.append(transforms(START + 1, "/tf", ("map", "wheel_odom", 5 + 0j, 0.0)))
    printed, _ = setup(PARKED + rival)
    assert "odom_topic:=/drive/state" in printed
    assert "output_topic:=/odometry/isekf" in printed
    assert "Another node publishes map→wheel_odom" in printed


def test_slow_rates_late_stamps_and_an_unplaced_antenna_are_named(setup):
    sent = rtk_robot.messages(Course(parked(20)), has_tree=False)
    wheels = [message for message in sent if message.topic == "/drive/state"]
    late = [m._replace(time=m.time + 5) if m.topic == "/top/b" else m for m in sent]
    printed, _ = setup([m for m in late if m.topic != "/drive/state"] + wheels[::10])
    assert "/drive/state comes at 2.0 Hz" in printed
    assert "The stamps of heading are 5.0 s behind" in printed
    assert "set gps.antenna_x and gps.antenna_y" in printed


def test_the_users_parameters_win_and_an_existing_file_is_kept(setup, isekf, recordings, tmp_path):
    _, values = setup(PARKED, "--set=motion.use_gyro=false", "--set=gps.lag=0.1")
    assert (values["motion.use_gyro"], values["gps.lag"]) == (False, 0.1)
    (tmp_path / "mine.yaml").write_text("mine")
    printed = isekf("setup", recordings / "bag", "--out", tmp_path / "mine.yaml", fails=True)
    assert ("exists already" in printed, (tmp_path / "mine.yaml").read_text()) == (True, "mine")


def test_the_husky_bag_gets_a_working_file(isekf, shared, tmp_path):
    printed = isekf("setup", shared / "bags/ros1_husky_test1", "--out", tmp_path / "husky.yaml")
    assert read_parameter_values(tmp_path / "husky.yaml")["heading.mount_roll"] == 1.5708
    isekf(*printed_replay(printed, tmp_path / "out"))
    result = summary(tmp_path / "out")
    assert result["verdict"]["trusted"]
    assert result["distance_from_fixes"]["median"] < 2


def test_the_example_for_two_antennas_tracks_within_centimetres(isekf, tmp_path):
    course = rtk_robot.mower()
    bag = write_bag(
        tmp_path / "bag", rtk_robot.messages(course, antenna_turn=-math.pi / 2, has_tree=False)
    )
    flags = ["--params", ROOT / "config/rtk_two_antennas.yaml", "--set=heading.mount_pitch=-1.5708"]
    isekf("replay", bag, *flags, "--out", tmp_path / "out", "--no-report")
    assert track_errors(course, tmp_path / "out").max() < 0.05
    assert not summary(tmp_path / "out")["track"]["stops"]


def test_antennas_that_are_side_by_side_get_their_offset_from_a_drive(setup):
    course = Course(parked(5) + mowing(6, 1.0))
    _, values = setup(rtk_robot.messages(course, antenna_turn=-math.pi / 2))
    assert values["heading.offset"] == pytest.approx(math.pi / 2, abs=0.02)
