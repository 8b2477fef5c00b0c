import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from evo.tools import file_interface
from pyproj import Geod

from isekf_localization.localizer import Motion
from isekf_localization.recordings import recording
from isekf_localization.recordings.csv.writing import write_csv_folder
from support.drives import changed, samples
from support.files import raw_messages, summary, table
from tools.processes import BIN, ROOT


@pytest.fixture
def folder(recordings, tmp_path):
    return shutil.copytree(recordings / "csv", tmp_path / "drive")


@pytest.fixture
def replay(isekf, tmp_path):
    def run(source, *words):
        isekf("replay", source, "--out", tmp_path / "out", "--no-report", *words)
        return table(tmp_path / "out/trajectory.csv")

    return run


def test_the_trajectory_and_the_summary(replay, folder, tmp_path):
    track = replay(folder, "--set", "gps.noise=2")
    assert ",".join(track.dtype.names) == (
        "t,latitude,longitude,x,y,yaw,var_x,cov_xy,var_y,var_yaw,"
        "protection_level,heading_protection_level"
    )
    np.testing.assert_allclose(track["t"], np.arange(601) / 10)
    assert np.isfinite(track.tolist()).all()
    facts = summary(tmp_path / "out")
    assert facts["datum"]["latitude"] == table(folder / "gps.csv")["latitude"][0]
    assert facts["parameters"]["gps.noise"] == 2
    assert facts["inputs"]["gps"]["used"] == 301
    assert 0.05 < facts["errors"]["rmse"] < 0.5


def test_a_row_depends_only_on_earlier_input_and_never_on_the_truth(replay, folder):
    whole = replay(folder)
    (folder / "truth.csv").unlink()
    for path in folder.iterdir():
        header, *rows = path.read_text().splitlines(keepends=True)
        path.write_text(header + "".join(row for row in rows if float(row.split(",")[0]) <= 30))
    assert replay(folder).tolist() == whole[:301].tolist()


def test_a_bag_and_a_csv_folder_agree(replay, recordings):
    bag, csv = replay(recordings / "bag"), replay(recordings / "csv")
    assert abs(bag["x"] - csv["x"]).max() < 0.1


def test_the_default_file_changes_nothing(replay, folder):
    assert (
        replay(folder, "--params", ROOT / "config/isekf.yaml").tolist() == replay(folder).tolist()
    )


def test_truth_may_be_a_file(replay, recordings, folder, tmp_path):
    replay(recordings / "bag")
    from_topic = summary(tmp_path / "out")["errors"]["rmse"]
    replay(recordings / "bag", "--truth", folder / "truth.csv")
    assert summary(tmp_path / "out")["errors"]["rmse"] == pytest.approx(from_topic)
    assert "yaw_rmse" in summary(tmp_path / "out")["errors"]


def test_exports(replay, folder, tmp_path):
    for _ in range(2):  # the second run replaces the first
        track, out = replay(folder, "--tum", "--geojson", "--bag"), tmp_path / "out"
    tum = file_interface.read_tum_trajectory_file(out / "trajectory.tum")
    assert tum.check()[0]
    np.testing.assert_allclose(tum.positions_xyz[:, 1], track["y"])
    np.testing.assert_allclose(tum.get_orientations_euler()[:, 2], track["yaw"], atol=1e-5)
    line = json.loads((out / "trajectory.geojson").read_text())["features"][0]["geometry"]
    np.testing.assert_allclose(
        line["coordinates"], track[["longitude", "latitude"]].tolist(), rtol=0, atol=1e-8
    )
    assert len(raw_messages(out / "trajectory_bag")) == 2 * len(track)


def test_evo_reads_the_track_with_its_truth(replay, folder, tmp_path):
    replay(folder, "--tum", "--set", "frequency=3")  # so that cycles and truths seldom coincide
    printed = subprocess.check_output(
        [BIN / "evo_ape", "tum", "truth.tum", "trajectory.tum", "--t_start", "10"],
        cwd=tmp_path / "out",
        env=os.environ | {"HOME": str(tmp_path)},
        text=True,
    )
    rmse = float(printed.split("rmse")[1].split()[0])
    assert rmse == pytest.approx(summary(tmp_path / "out")["errors"]["rmse"], abs=0.01)


def test_smoothing_writes_the_same_files_with_less_error(replay, folder, tmp_path):
    live, live_facts = replay(folder), summary(tmp_path / "out")
    smoothed, facts = replay(folder, "--smooth", "--bag"), summary(tmp_path / "out")
    assert smoothed.dtype == live.dtype
    assert smoothed["t"].tolist() == live["t"].tolist()
    assert facts["live"]["errors"] == live_facts["errors"]
    assert facts["errors"]["rmse"] < live_facts["errors"]["rmse"]
    assert len(raw_messages(tmp_path / "out/trajectory_bag")) == 2 * len(live)
    (folder / "truth.csv").unlink()
    assert replay(folder, "--smooth").tolist() == smoothed.tolist()


def test_the_distance_from_the_fixes_is_printed_and_stored(isekf, folder, tmp_path):
    printed = isekf("replay", folder, "--faults", "paper", "--out", tmp_path, "--no-report")
    isekf("inject", folder, "--faults", "paper", "--out", tmp_path / "copy")
    track, fixes = table(tmp_path / "trajectory.csv")[::2], table(tmp_path / "copy/gps.csv")
    columns = (rows[name] for rows in (track, fixes) for name in ("longitude", "latitude"))
    expected = np.quantile(Geod(ellps="WGS84").inv(*columns)[2], (0.5, 0.95, 1))
    found = summary(tmp_path)["distance_from_fixes"]
    assert list(found.values()) == pytest.approx(expected, abs=0.01)
    assert f"largest {found['max']:.2f} m" in printed


@pytest.mark.parametrize(
    ("absent", "words"), [("odom.csv", "no wheel odometry"), ("heading.csv", "no compass")]
)
def test_a_folder_without_a_sensor_runs_and_says_so(replay, folder, tmp_path, absent, words):
    (folder / absent).unlink()
    replay(folder)
    facts = summary(tmp_path / "out")
    assert [line.split(":")[0] for line in facts["warnings"]] == [words]
    assert facts["errors"]["rmse"] < 0.6


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        ("{start: 500, east: 5}", "it starts at 500 s, and the recording lasts 60 s"),
        ("{sensor: heading, east: 5}", "it has no size"),
        ("{kind: spike, east: 5, probability: 0}", "its probability is 0"),
    ],
)
def test_a_fault_that_changes_nothing_is_mentioned(replay, folder, tmp_path, fault, why):
    (tmp_path / "faults.yaml").write_text(f"faults: [{{kind: dropout}}, {fault}]")
    replay(folder, "--faults", tmp_path / "faults.yaml")
    (warning,) = summary(tmp_path / "out")["warnings"]
    assert warning.startswith("fault 2 ")
    assert why in warning


@pytest.mark.parametrize("stamp", [-3e8, 3e8])
@pytest.mark.parametrize(("name", "row"), [("odom.csv", "1,0"), ("gps.csv", "47,8,0,0,1,1")])
def test_a_stray_stamp_is_left_out_and_named(replay, folder, tmp_path, stamp, name, row):
    with (folder / name).open("a") as file:
        file.write(f"{stamp},{row}\n")
    assert len(replay(folder)) == 601
    assert f"the time {stamp:.0f} is far" in summary(tmp_path / "out")["warnings"][0]


def test_a_recording_past_the_limit_is_refused(isekf, folder, tmp_path):
    rows = "".join(f"{500 * i}.5,0,0\n" for i in range(recording.MAX_DAYS * 200))
    (folder / "odom.csv").write_text("t,speed,yaw_rate\n" + rows)
    assert "limit of 7 days" in isekf("replay", folder, "--out", tmp_path / "out", fails=True)


@pytest.mark.parametrize(
    ("file", "content", "words", "message"),
    [
        (
            "gps.csv",
            "t,latitude,longitude\n1,0,0\n",
            [],
            "no usable GPS fix among 1 (1 placeholder",
        ),
        ("note", "", ["--smooth", "--set", "filter=paper"], "cannot be used with filter: paper"),
        ("odom.csv", "t,speed,steering_angle\n1,1,0\n", [], "--set motion.wheelbase"),
        ("odom.csv", "t,speed,yaw_rate\n1.7e9,1,0\n", [], "do not overlap in time"),
        ("note", "", ["--set", "frequncy=5"], "did you mean 'frequency'"),
        ("note", "", ["--set", "frequency"], "NAME=VALUE"),
        ("note", "", ["--params", "absent.yaml"], "absent.yaml: No such file"),
    ],
)
def test_bad_input_gives_one_message_and_leaves_nothing(
    isekf, folder, tmp_path, file, content, words, message
):
    (folder / file).write_text(content)
    assert message in isekf("replay", folder, "--out", tmp_path / "new/out", *words, fails=True)
    assert [path.name for path in tmp_path.iterdir()] == ["drive"]


def test_output_never_overwrites_input(isekf, folder, recordings, tmp_path):
    truth = shutil.copy(folder / "truth.csv", tmp_path / "trajectory.csv")
    assert "would overwrite" in isekf(
        "replay", folder, "--truth", truth, "--out", tmp_path, fails=True
    )
    assert truth.read_text() == (folder / "truth.csv").read_text()
    bag = shutil.copytree(recordings / "bag", tmp_path / "trajectory_bag")
    assert "would overwrite" in isekf(
        "replay", bag, "--bag", "--no-report", "--out", tmp_path, fails=True
    )
    for command in (["inject", folder, "--faults", "paper"], ["simulate"], ["calibrate", folder]):
        assert "exists already" in isekf(*command, "--out", folder, fails=True)


def test_findings_are_printed_and_stored_and_calibrate_does_not_blame_the_gps(isekf, tmp_path):
    items = samples(120, gps_noise=0.1, turn_rate=0.4)
    (tmp_path / "drive").mkdir()
    write_csv_folder(
        tmp_path / "drive", changed(items, Motion, lambda m: m._replace(yaw_rate=-m.yaw_rate))
    )
    assert "wrong sign" in isekf("replay", tmp_path / "drive", "--out", tmp_path, "--no-report")
    (finding,) = json.loads((tmp_path / "summary.json").read_text())["findings"]
    assert (finding["sensor"], finding["kind"]) == ("motion", "turn sign")
    printed = isekf("calibrate", tmp_path / "drive", "--out", tmp_path / "robot.yaml")
    assert finding["text"] in printed
    assert "fixes wander" not in printed
