"""`isekf stress`, and `isekf replay --strict`."""

import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from isekf_localization.analysis.scores.curve import Curve
from isekf_localization.analysis.stress.runs import Run
from isekf_localization.analysis.stress.scoring import Judge
from isekf_localization.analysis.stress.standard_faults import Case, drive_facts, standard_cases
from isekf_localization.cli.main import CHECK_FAILED, main
from isekf_localization.localizer import Parameters
from support.browser import rendered
from support.courses import Course, mowing, parked
from support.files import summary


def stress(recording, out, *flags):
    status = main(["stress", str(recording), "--out", str(out), *flags])
    return status, json.loads((out / "stress.json").read_text())


def test_a_drive_passes_and_each_fault_can_be_repeated(isekf, recordings, tmp_path):
    status, result = stress(recordings / "bag", tmp_path, "--max-error=5")
    assert (status, result["reference"], result["alert_limit"]) == (0, "truth", 5)
    cases = {case["name"]: case for case in result["cases"]}
    assert len(cases) > 12
    offset = cases["GPS offset of 16 m"]
    assert offset["max_error"] < 1 < 5 < offset["plain_ekf_max_error"]
    assert offset["recovery_time"] < 1
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("failures"), len(suite)) == ("0", len(cases))
    page = rendered(tmp_path / "stress.html")
    assert all(name in page for name in ("Passed: ", ">protection level<", *cases))

    spin = cases["wheels spin at twice the speed"]
    (tmp_path / "spin.yaml").write_text(json.dumps({"faults": spin["faults"]}))
    flags = "--faults", tmp_path / "spin.yaml", "--no-report"
    isekf("replay", recordings / "bag", *flags, "--out", tmp_path / "again")
    assert summary(tmp_path / "again")["errors"]["max"] == pytest.approx(spin["max_error"])


def test_an_error_that_the_node_does_not_report_fails(recordings, tmp_path):
    drive = shutil.copytree(recordings / "csv", tmp_path / "drive")
    for name in ("truth.csv", "odom.csv", "heading.csv"):
        (drive / name).unlink()
    out = tmp_path / "out"
    status, result = stress(drive, out, "--max-error=3", "--set=alert_limit.position=1000")
    assert (status, result["reference"]) == (CHECK_FAILED, "smoothed track without faults")
    assert len(result["cases"]) > 12
    failed = [case["name"] for case in result["cases"] if case["failed"]]
    assert "long GPS outage" in failed
    assert "no fault" not in failed
    tests = ElementTree.parse(out / "junit.xml").iterfind(".//testcase[failure]")
    assert [test.get("name") for test in tests] == failed

    (out / "junit.xml").write_text("mine")
    assert main(["stress", str(drive), f"--out={out}"]) == 1
    assert (out / "junit.xml").read_text() == "mine"


def test_the_faults_are_sized_to_the_receiver_and_wait_until_the_robot_drives():
    course = Course(parked(200) + mowing(8))
    items = sorted(course.wheels() + course.fixes(), key=lambda item: item.time)
    facts = drive_facts([(item.time, item) for item in items], Parameters())
    assert (facts.receiver_std, facts.onset) == pytest.approx((0.014, 200), abs=1)
    names = [case.name for case in standard_cases(facts, ["gps", "wheels"])]
    assert {"GPS offset of 0.5 m", "RTK becomes a float that drifts 1 m"} < set(names)
    assert not any("compass" in name or "gyro" in name for name in names)


def test_the_judge_times_the_alarm_and_the_recovery():
    times = np.arange(100.0)
    errors = np.where((times >= 20) & (times < 40), 3 + 0j, 0)
    clean = Run(Curve(times, 0j * times), times, np.zeros(100, bool))
    faulty = Run(Curve(times, errors), times, (times >= 25) & (times < 45))
    judge = Judge(clean.track, clean, limit=2.0, receiver_std=0.5)
    result = judge.result(Case("offset", ()), start=18, end=30, run=faulty, plain=clean)
    assert (result.silent_at, result.largest_silent_error) == (2, 3)
    assert (result.lost_at, result.lost_time, result.recovery_time) == (7, 20, 9)


def test_a_short_drive_is_refused(isekf, tmp_path):
    isekf("simulate", "--out", tmp_path / "drive", "--duration", 20)
    assert "45 s" in isekf("stress", tmp_path / "drive", "--out", tmp_path / "out", fails=True)


def test_a_strict_replay_fails_if_the_track_is_not_trusted(recordings, tmp_path):
    (tmp_path / "far.yaml").write_text("faults: [{start: 30, duration: 100, east: 40}]")
    words = ["replay", str(recordings / "csv"), f"--out={tmp_path / 'out'}", "--no-report"]
    faults = f"--faults={tmp_path / 'far.yaml'}"
    assert (main([*words, "--strict"]), main([*words, faults])) == (0, 0)
    assert main([*words, faults, "--strict"]) == CHECK_FAILED
    assert not summary(tmp_path / "out")["verdict"]["trusted"]
