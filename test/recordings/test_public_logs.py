"""Files that people have published."""

import math
import re
import resource
import subprocess

import numpy as np
import pytest

from support.files import summary
from tools.processes import BIN


@pytest.fixture
def replay(isekf, shared, tmp_path):
    def run(name, *words):
        printed = isekf("replay", shared / "logs" / name, *words, "--out", tmp_path, "--no-report")
        return printed, summary(tmp_path)

    return run


def test_the_public_car_logger(replay):
    columns = "t=millis:ms", "speed=speed:km/h", "yaw_rate=yawrate:deg/s", "bearing=course"
    _, facts = replay("car_logger.csv", *(f"--column={column}" for column in columns))
    assert set(facts["inputs"]) == {"gps", "heading", "motion"}
    _, p95, largest = facts["distance_from_fixes"].values()
    assert math.sqrt(0.95 * p95**2 + 0.05 * largest**2) < 8  # no less than the RMS


def test_the_car_loggers_wild_compass_is_named(replay):
    columns = "t=millis:ms", "speed=speed:km/h", "yaw_rate=yawrate:deg/s", "yaw=yaw:deg"
    _, facts = replay("car_logger.csv", *(f"--column={column}" for column in columns))
    assert [finding["sensor"] for finding in facts["findings"]] == ["heading"]


def test_a_car_with_only_a_gps_is_followed_through_stop_and_go(replay):
    _, facts = replay("stop_and_go.csv")
    assert max(facts["distance_from_fixes"].values()) < 3
    assert not facts["findings"]


def test_rare_fixes_are_no_outages(replay, tmp_path):
    _, facts = replay("fix_every_11s.csv")
    track = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert np.hypot(np.diff(track["x"]), np.diff(track["y"])).sum() < 7000
    assert len(facts["recoveries"]) <= 2


def test_smoothing_keeps_as_near_to_coarse_fixes_as_the_live_track(replay):
    _, facts = replay("coarse_fixes.csv", "--smooth")
    smoothed, live = (list(t["distance_from_fixes"].values())[1] for t in (facts, facts["live"]))
    assert smoothed <= live < 88


@pytest.mark.parametrize(
    ("name", "dropped"),
    [("export_rostopic", {}), ("export_plotjuggler", {}), ("export_bagpy", {"no fix": 6})],
)
def test_the_public_exports(replay, name, dropped):
    _, facts = replay(name)
    assert facts["inputs"]["gps"]["dropped"] == dropped
    assert facts["errors"]["rmse"] < 0.5


def test_the_public_bag_with_a_gps_velocity(replay):
    _, facts = replay("gps_enu_vel_bag")
    assert facts["topics"]["velocity"] == "/vel"
    assert "motion" not in facts["inputs"]
    assert facts["errors"]["rmse"] < 7.5


def test_the_public_row_from_the_future(replay):
    assert "gps.csv:43: the time 4102444800 is far" in replay("far_future_row")[0]


@pytest.mark.parametrize(
    ("name", "seconds", "fixes"),
    [
        ("degrees_e7.csv", 29.8, 150),
        ("ros2_topic_echo.csv", 29.8, 150),
        ("time_hhmmsscc.csv", 119, 120),
        ("time_then_date.csv", 29.8, 150),
        ("day_first_dates.csv", 29, 30),
        ("cell_on_two_lines.csv", 5.8, 30),
    ],
)
def test_the_public_logs_of_fixes(replay, name, seconds, fixes):
    _, facts = replay(name)
    assert facts["track"]["seconds"] == pytest.approx(seconds, abs=0.11)
    assert facts["inputs"]["gps"]["used"] == fixes
    assert facts["datum"]["latitude"] == pytest.approx(47, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "sensors", "rmse"),
    [
        ("export_late_fixes", {"gps", "heading", "motion"}, 0.16),
        ("export_wheel_yaw", {"gps", "motion"}, 0.25),
        ("export_topic_called_gps", {"gps", "heading", "motion"}, 0.16),
    ],
)
def test_the_public_exports_give_the_right_sensors(replay, name, sensors, rmse):
    _, facts = replay(name)
    assert set(facts["inputs"]) == sensors
    assert facts["errors"]["rmse"] < rmse


def test_the_public_yaw_that_is_always_zero(replay):
    printed, facts = replay("yaw_always_zero.csv")
    assert "Yaw is always 0" in printed
    assert list(facts["inputs"]) == ["gps"]


def test_the_public_gap_is_told_within_little_memory(shared, tmp_path):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_AS, (450_000 * 1024,) * 2)

    command = [BIN / "isekf", "replay", shared / "logs/gap_11_minutes.csv", "--out", tmp_path]
    assert "Restart after 670 s" in subprocess.check_output(
        command, text=True, preexec_fn=limit_memory
    )


def test_the_public_clock_offset(replay):
    printed, facts = replay("clock_offset_bag")
    (item,) = facts["verdict"]["items"]
    assert re.search(r"gps, heading, motion are \d+\.\d s ahead", item)
    assert "/odometry/filtered looks like a filter's output" in printed
