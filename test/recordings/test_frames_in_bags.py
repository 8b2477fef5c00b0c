"""Every message is put into the base's frame by the tree as tf2 would see it."""

import math
import re

import numpy as np
import pytest

from isekf_localization.localizer import Localizer, Parameters
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages
from isekf_localization.sensors import inputs, rotations
from isekf_localization.sensors.reading import MessageReader
from support.drives import samples
from support.files import summary, write_bag
from support.messages import edited, mounted_drive, transforms

DRIVE = samples(30, heading_bias=0, gps_noise=0.01, gps_drift=0, turn_rate=0.5)


@pytest.fixture
def replay(isekf, tmp_path):
    def run(messages, *words):
        out = tmp_path / f"out{len(list(tmp_path.iterdir()))}"
        bag = write_bag(out.with_suffix(".bag_folder"), messages)
        printed = isekf("replay", bag, "--out", out, "--no-report", *words)
        return printed, summary(out)

    return run


@pytest.mark.parametrize(("topic", "times"), [("/tf_static", [1.0]), ("/tf", np.arange(0.5, 30))])
def test_mounts_count_on_either_topic_and_however_late(replay, topic, times):
    messages, links = mounted_drive(DRIVE)
    _, facts = replay(messages + [transforms(time, topic, *links) for time in times])
    assert facts["errors"]["rmse"] < 0.05
    assert (facts["resets"], facts["findings"], facts["warnings"]) == (0, [], [])
    assert replay(messages)[1]["errors"]["rmse"] > 0.3


def test_what_was_learned_under_an_old_mount_goes(replay):
    messages, links = mounted_drive(DRIVE)
    wrong = transforms(0.0, "/tf_static", ("base_link", "imu", 0j, 0.0), *links[::2])
    _, facts = replay([*messages, wrong, transforms(8.0, "/tf_static", *links)])
    assert facts["resets"] == 1
    assert facts["errors"]["rmse"] < 0.05
    assert abs(facts["calibration"]["compass_bias"]) < 0.05


def test_a_frame_that_is_not_in_the_tree_is_named_with_those_that_are(replay):
    tree = transforms(
        0.0, "/tf_static", ("base_link", "gps", 0j, 0), ("base_link", "imu_link", 0j, 0)
    )
    (warning,) = replay([*as_messages(DRIVE), tree])[1]["warnings"]
    assert "to 'imu'" in warning
    assert "base_link, gps, imu_link" in warning


def test_stamps_that_agree_with_each_other_serve_in_a_slow_simulation(replay):
    printed, facts = replay([m._replace(time=1.7e9 + m.time / 0.4) for m in as_messages(DRIVE)])
    assert "0.4 times the recorder's clock" in printed
    assert facts["calibration"]["wheel_scale"] == pytest.approx(1, abs=0.05)
    assert facts["track"]["seconds"] == pytest.approx(30, abs=0.5)


def test_an_imu_on_its_side_is_named_and_the_advice_fixes_it(replay):
    def tip(imu):
        tipped = rotations.from_euler(math.pi / 2, 0, 0)
        q, imu.linear_acceleration.y = imu.orientation, 9.8
        q.x, q.y, q.z, q.w = rotations.multiply((q.x, q.y, q.z, q.w), tipped)

    messages = edited(DRIVE, inputs.IMU, tip)
    (finding,) = replay(messages)[1]["findings"]
    name, value = re.search(r"set (heading.mount_\w+) to (\S+)", finding["text"]).groups()
    facts = replay(messages, "--set", f"{name}={value}")[1]
    assert (finding["kind"], facts["findings"]) == ("mount", [])
    assert abs(facts["calibration"]["compass_bias"]) < 0.05


def test_gpsds_error_estimate_and_its_track_are_used():
    fix = blank(inputs.GPS_FIX)
    fix.latitude, fix.longitude, fix.err, fix.speed, fix.track = 47.0, 8.0, 4.9, 2.0, 90.0
    parameters = Parameters().with_values({"gps.type": "gps_fix", "velocity.type": "gps_fix"})
    velocity, read = MessageReader(parameters).reader(inputs.GPS_FIX)(fix)
    assert read.variance == pytest.approx(4.0)
    assert velocity[1:3] == pytest.approx((2.0, 0.0))
    assert Localizer(parameters).add(velocity, 0.0) is None


@pytest.mark.parametrize("form", ["csv", "bag"])
def test_replay_finds_a_velocity_and_a_pose_and_inject_corrupts_them(isekf, tmp_path, form):
    aids = "--set=velocity_noise=0.05", "--set=slam_noise=0.02"
    isekf("simulate", "--out", tmp_path / "in", "--duration=30", f"--format={form}", *aids)
    (tmp_path / "f.yaml").write_text("faults: [{sensor: slam, start: 20, duration: 3, east: 5}]\n")
    pose = ["--pose-topic=/pose"] if form == "bag" else []
    isekf(
        "inject", tmp_path / "in", "--faults", tmp_path / "f.yaml", "--out", tmp_path / "bad", *pose
    )
    isekf("replay", tmp_path / "bad", "--out", tmp_path / "out", "--no-report", *pose)
    facts = summary(tmp_path / "out")
    assert facts["inputs"].keys() == {"gps", "heading", "motion", "velocity", "slam"}
    assert facts["inputs"]["slam"]["saturated"] > 3
    assert facts["errors"]["max"] < 1
