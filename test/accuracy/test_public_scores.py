"""The limits on other people's drives, and by the scoring scripts that lie beside them."""

import re
import subprocess
import sys
from statistics import fmean, geometric_mean

import pytest

from isekf_localization.settings.parameter_file import read_parameter_values
from support.files import summary
from tools.processes import BIN

TRIALS = """
import sys, trials
summary = trials.summary(trials.run(sys.argv[1], 9000, 16))
print(summary.mean, summary.harmed, summary.lost, summary.yaw_harmed, summary.false)
"""
FLEET = """
import fleet
summary = fleet.summary([fleet.judge(seed) for seed in (2048, 2069, 2090, 2111)])
print(summary.mean, summary.lost, summary.yaw, summary.inside)
"""


def script(*words, cwd=None):
    return subprocess.check_output([sys.executable, "-B", *words], cwd=cwd, text=True)


def scores(tracks, runs):
    """Return the mean and the worst ratio to the peer, and the mean coverage."""
    ratios = [t["errors"]["rmse"] / run["peer"] for t, run in zip(tracks, runs, strict=True)]
    return geometric_mean(ratios), max(ratios), fmean(t["errors"]["inside_95"] for t in tracks)


def aided_error(isekf, drive, out, *left_out):
    flags = (f"--set={source}.enabled=false" for source in left_out)
    isekf("replay", drive, "--out", out, "--no-report", *flags)
    return summary(out)["errors"]["rmse"]


def test_real_drives(scored):
    runs = scored("real", "more")
    mean_ratio, worst_ratio, coverage = scores([run["live"] for run in runs], runs)
    assert len(runs) == 10
    assert mean_ratio <= 0.72
    assert worst_ratio <= 1.2
    assert coverage >= 0.75


def test_smoothed_real_drives(scored):
    runs = scored("real", "more")
    mean_ratio, _, coverage = scores(runs, runs)
    assert mean_ratio <= 0.52
    assert coverage >= 0.75
    for run in runs:
        assert run["errors"]["rmse"] <= 1.1 * run["live"]["errors"]["rmse"], run["drive"]


def test_hard_drives(shared):
    rows = script(shared / "score.py", "--isekf", BIN / "isekf", shared / "recordings/hard")
    errors = {drive: float(rmse) for drive, rmse, *_ in map(str.split, rows.splitlines()[1:-1])}
    assert errors["frobo_rtk"] <= 0.15
    assert errors["genesis_outage"] <= 8


@pytest.mark.parametrize(
    ("drive", "left_out", "limit"),
    [
        ("nagoya_2024", (), 6.5),
        ("hongkong_tst", (), 9.5),
        ("hongkong_tst", ("slam",), 10.5),
        ("hongkong_tst", ("velocity",), 13.8),
        ("kingston_2008", (), 1.9),
    ],
)
def test_a_velocity_or_a_pose_helps(isekf, shared, tmp_path, drive, left_out, limit):
    assert aided_error(isekf, shared / "aided" / drive, tmp_path, *left_out) <= limit


@pytest.mark.parametrize("drive", ["beijing_0122_hi600", "berlin_ublox", "comma2k19_ublox"])
def test_a_velocity_that_adds_nothing_does_no_harm(isekf, shared, tmp_path, drive):
    without = aided_error(isekf, shared / "aided" / drive, tmp_path, "velocity")
    assert aided_error(isekf, shared / "aided" / drive, tmp_path) <= 1.05 * without


def test_simulated_drives(shared):
    """By a scorer that is not ours, and that hides the truth."""
    printed = script(shared / "score.py", "--isekf", BIN / "isekf", shared / "recordings/simulated")
    figures = re.findall(r"\d+\.\d+", printed.splitlines()[-1])
    mean_ratio, _, worst_rmse, coverage = map(float, figures)
    assert mean_ratio <= 0.36
    assert worst_rmse <= 3.5
    assert 85 <= coverage <= 99.5


def test_the_reported_cases(shared):
    printed = script(shared / "cases.py", "--isekf", BIN / "isekf", "11,12,13")
    assert float(re.search(r"([\d.]+)% of the runs", printed)[1]) >= 92, printed


def test_a_sample_of_the_fleet(shared):
    """One of each robot, receiver and compass."""
    ratio, over_5_times, yaw, inside = map(float, script("-c", FLEET, cwd=shared).split())
    assert ratio <= 1.45
    assert over_5_times == 0
    assert yaw <= 1.5
    assert 0.88 <= inside <= 0.999


@pytest.mark.parametrize(("source", "limit"), [("ordinary", 1.0), ("remix", 1.2)])
def test_a_sample_of_the_trials(shared, source, limit):
    """The mean of 16 remixes scatters by 0.1 about that of hundreds."""
    printed = script("-c", TRIALS, source, cwd=shared / "trials")
    ratio, over_2_times, over_5_times, heading_over_2_times, false_findings = map(
        float, printed.split()[-5:]
    )
    assert ratio <= limit
    assert max(over_2_times, heading_over_2_times) <= 1 / 16
    assert over_5_times <= (source == "remix") / 16
    assert false_findings == 0


def test_calibration_finds_nclts_wheel_scale_and_lowers_the_mean_error(isekf, scored, tmp_path):
    gains = []
    for run in scored("real"):
        drive, file = run["drive"], tmp_path / f"{run['drive'].name}.yaml"
        isekf("calibrate", drive, "--out", file)
        if drive.name.startswith("nclt"):
            assert 1 / read_parameter_values(file)["motion.speed_scale"] == pytest.approx(
                1.08, abs=0.02
            )
        isekf(
            "replay", drive, "--out", tmp_path, "--no-report", "--params", file, "--set=frequency=2"
        )
        gains.append(run["live"]["errors"]["rmse"] - summary(tmp_path)["errors"]["rmse"])
    assert fmean(gains) > 0
