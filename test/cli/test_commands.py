import json
from importlib import metadata

import numpy as np
import pytest

from isekf_localization.cli.main import COMMANDS, main
from support.files import raw_messages, summary, table, write_bag
from tools.processes import ROOT

SCHEDULE = "faults:\n  - {kind: offset, sensor: both, start: 30, duration: 5, east: 50, angle: 1}\n"


@pytest.fixture
def schedule(tmp_path):
    (tmp_path / "faults.yaml").write_text(SCHEDULE)
    return tmp_path / "faults.yaml"


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: isekf {command}" in capsys.readouterr().out


def test_info_shows_rates_gaps_and_roles(isekf, tmp_path):
    isekf(
        "simulate",
        "--out",
        tmp_path / "bag",
        "--scenario",
        "outage",
        "--duration",
        200,
        "--format",
        "bag",
    )
    lines = {
        line.split()[0]: " ".join(line.split()[1:])
        for line in isekf("info", tmp_path / "bag").splitlines()
        if line
    }
    assert lines["/gps/fix"] == "sensor_msgs/msg/NavSatFix 701 3.5 1 (longest 60.2 s) gps"
    assert lines["/odometry/wheel"] == "nav_msgs/msg/Odometry 4001 20.0 - motion"


def test_compare_runs_four_filters_and_any_files(isekf, recordings, schedule, tmp_path):
    (tmp_path / "mine.yaml").write_text("filter: gate\n")
    printed = isekf(
        "compare",
        recordings / "csv",
        "--faults",
        schedule,
        tmp_path / "mine.yaml",
        "--out",
        tmp_path,
    )
    scores = {
        name: s["errors"]["rmse"]
        for name, s in json.loads((tmp_path / "compare.json").read_text()).items()
    }
    assert list(scores)[:4] == ["default", "paper's IS-EKF", "3σ gate", "plain EKF"]
    assert scores[str(tmp_path / "mine.yaml")] == scores["3σ gate"]
    assert 10 * scores["default"] < scores["plain EKF"]
    assert f"{scores['plain EKF']:.2f}" in printed


def test_without_truth_compare_goes_by_the_fixes_and_explains_the_papers_filter(isekf, tmp_path):
    isekf("simulate", "--out", tmp_path / "drive", "--duration", 60, "--scenario", "bad_first_fix")
    (tmp_path / "drive/truth.csv").unlink()
    printed = isekf("compare", "--out", tmp_path, tmp_path / "drive")
    assert "from fixes" in printed
    assert "The paper's filter locks itself out for 55 s from 5 s on" in printed


def test_the_version_is_that_of_the_package(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = capsys.readouterr().out.split()[1]
    assert version == metadata.version("isekf_localization")
    assert f"<version>{version}<" in (ROOT / "package.xml").read_text()


@pytest.mark.parametrize("form", ["csv", "bag"])
def test_injecting_first_equals_injecting_on_the_way(isekf, recordings, schedule, tmp_path, form):
    isekf("inject", recordings / form, "--faults", schedule, "--out", tmp_path / "copy")
    isekf("replay", tmp_path / "copy", "--out", tmp_path / "a", "--no-report")
    isekf("replay", recordings / form, "--faults", schedule, "--out", tmp_path / "b", "--no-report")
    np.testing.assert_allclose(
        *(table(tmp_path / n / "trajectory.csv")["x"] for n in "ab"), atol=1e-4
    )
    assert summary(tmp_path / "a")["inputs"]["gps"]["saturated"] >= 25


@pytest.mark.parametrize("form", ["csv", "bag"])
def test_a_copy_gets_the_faults_of_the_wheels_too(isekf, recordings, tmp_path, form):
    file = tmp_path / "faults.yaml"
    file.write_text(
        "faults:\n- {kind: slip, sensor: wheels, start: 30}\n- {kind: float, start: 40, north: 2}\n"
    )
    isekf("inject", recordings / form, "--faults", file, "--out", tmp_path / "copy")
    for name, words in {
        "copied": [tmp_path / "copy"],
        "direct": [recordings / form, "--faults", file],
        "clean": [recordings / form],
    }.items():
        isekf("replay", *words, "--out", tmp_path / name, "--no-report")
    copied, direct, clean = (
        table(tmp_path / name / "trajectory.csv")["x"] for name in ("copied", "direct", "clean")
    )
    assert abs(copied - direct).max() < 1e-3 < 0.3 < abs(direct - clean).max()


def test_a_delay_in_a_bag_moves_the_receive_time_alone(isekf, recordings, tmp_path):
    (tmp_path / "late.yaml").write_text("faults: [{kind: delay, start: 30, delay: 0.5}]")
    isekf("inject", recordings / "bag", "--faults", tmp_path / "late.yaml", "--out", tmp_path / "b")
    before, after = (
        {data: time for time, topic, _, data in raw_messages(bag) if topic == "/gps/fix"}
        for bag in (recordings / "bag", tmp_path / "b")
    )
    delays = [round(after[data] - time, 3) for data, time in before.items()]
    assert (set(delays), delays.count(0.5)) == ({0, 0.5}, 25)


def test_inject_leaves_everything_else_intact(isekf, recordings, schedule, tmp_path):
    strangers = [(t, "/camera", "acme_msgs/msg/Frame", b"\0\1\0\0%d" % t) for t in range(60)]
    source = write_bag(tmp_path / "bag", raw_messages(recordings / "bag") + strangers, "SQLITE3")
    isekf("inject", source, "--faults", schedule, "--out", tmp_path / "copy")
    before, after = set(raw_messages(source)), set(raw_messages(tmp_path / "copy"))
    assert len(before) == len(after)
    assert {(topic, time // 5) for time, topic, _, _ in after - before} == {
        ("/gps/fix", 6),
        ("/imu/data", 6),
    }


def test_inject_copies_public_bags_in_their_own_kind(isekf, shared, schedule, tmp_path):
    for name, out in (("ros1_husky_test1", "copy.bag"), ("ros2_novatel_db3", "copy")):
        isekf("inject", shared / "bags" / name, "--faults", schedule, "--out", tmp_path / out)
        before, after = raw_messages(shared / "bags" / name), raw_messages(tmp_path / out)
        assert sorted(m[:3] for m in before) == sorted(m[:3] for m in after)
        assert len(set(after) - set(before)) < 200
