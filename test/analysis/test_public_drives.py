"""The results on other people's drives, with the default parameters."""

import re
import subprocess
import sys
from statistics import geometric_mean

import numpy as np
import pytest

from isekf_localization.analysis.replay import Replay
from isekf_localization.localizer import Motion, Parameters
from isekf_localization.recordings.opening import open_recording
from support.drives import Run, changed
from tools.processes import BIN

FLEET = """
import fleet
summary = fleet.summary([fleet.judge(seed) for seed in (2048, 2069, 2090, 2111)])
print(summary.mean, summary.lost, summary.yaw, summary.inside)
"""
TRIALS = """
import sys, trials
summary = trials.summary(trials.run(sys.argv[1], 9000, 16))
print(summary.mean, summary.harmed, summary.lost, summary.yaw_harmed, summary.false)
"""


def scores(tracks, runs):
    """Return the mean and the worst ratio to the peer, and the mean coverage."""
    ratios = [t["errors"]["rmse"] / run["peer"] for t, run in zip(tracks, runs, strict=True)]
    return geometric_mean(ratios), max(ratios), np.mean([t["errors"]["inside_95"] for t in tracks])


@pytest.mark.parametrize(
    ("kind", "mean_limit", "worst_limit"),
    [("real", 0.66, 1.0), ("more", 0.8, 1.2)],
)
def test_real_drives(scored, kind, mean_limit, worst_limit):
    runs = scored(kind)
    mean_ratio, worst_ratio, coverage = scores([run["live"] for run in runs], runs)
    assert mean_ratio <= mean_limit
    assert worst_ratio <= worst_limit
    assert coverage >= 0.75


def test_smoothed_real_drives(scored):
    runs = scored("real", "more")
    mean_ratio, _, coverage = scores(runs, runs)
    assert len(runs) == 10
    assert mean_ratio <= 0.52
    assert coverage >= 0.75
    for run in runs:
        assert run["errors"]["rmse"] <= 1.1 * run["live"]["errors"]["rmse"], run["drive"]


def test_a_sample_of_the_fleet(shared):
    """One of each robot, receiver and compass."""
    printed = subprocess.run(
        [sys.executable, "-B", "-c", FLEET], cwd=shared, capture_output=True, text=True, check=True
    ).stdout
    ratio, lost, yaw, inside = map(float, printed.split())
    assert ratio <= 1.45
    assert lost == 0
    assert yaw <= 1.5
    assert 0.88 <= inside <= 0.999


@pytest.mark.parametrize(("source", "limit"), [("ordinary", 1.0), ("remix", 1.2)])
def test_a_sample_of_the_trials(shared, source, limit):
    """Against textbook filters that were tuned for each run with hindsight.

    The mean of 16 remixes scatters by 0.1 about that of hundreds.
    """
    command = [sys.executable, "-B", "-c", TRIALS, source]
    printed = subprocess.check_output(command, cwd=shared / "trials", text=True)
    ratio, harmed, lost, heading_harmed, false_findings = map(float, printed.split()[-5:])
    assert ratio <= limit
    assert max(harmed, heading_harmed) <= 1 / 16
    assert lost <= (source == "remix") / 16
    assert false_findings == 0


def test_hard_drives(shared):
    command = [sys.executable, "-B", shared / "score.py", "--isekf", BIN / "isekf"]
    rows = subprocess.check_output([*command, shared / "recordings/hard"], text=True).splitlines()
    errors = {drive: float(rmse) for drive, rmse, *_ in map(str.split, rows[1:-1])}
    assert errors["frobo_rtk"] <= 0.15
    assert errors["genesis_outage"] <= 8


def test_a_sample_of_the_reported_cases(shared):
    kinds = [
        "rtk_short_slips",
        "rtk_wrong_fix",
        "rtk_crab",
        "plain_boat_current",
        "plain_imu_drift",
    ]
    command = [sys.executable, "-B", shared / "cases.py", "--isekf", BIN / "isekf", "11", *kinds]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "100.0% of the runs" in printed, printed


@pytest.mark.parametrize(
    ("drive", "speed", "yaw_rate"),
    [
        ("berlin_ublox", 0, 0),
        ("berlin_ublox", 1, -1),
        ("nclt_2013-01-10", 3.6, 1),
        ("nclt_2013-01-10", 1, 57.3),
    ],
)
def test_real_drives_with_wrong_wheels_stay_near_their_fixes(shared, drive, speed, yaw_rate):
    with open_recording(shared / "recordings/real" / drive) as recording:
        items = [item for _, item in recording.arrivals(recording.select(Parameters(), {}))]
    run = Run(
        changed(items, Motion, lambda m: Motion(m.time, speed * m.speed, yaw_rate * m.yaw_rate))
    )
    fixes, to_map = run.fusions("gps"), run.localizer.map.to_map
    true = np.interp(
        [fix.time for fix in fixes],
        [t.time for t in run.truths],
        [to_map(*t[1:3]) for t in run.truths],
    )
    raw = np.sqrt(np.mean(abs(true - [fix.position for fix in fixes]) ** 2))
    assert run.rmse(fixes[0].time + 10, fixes[-1].time) <= 1.5 * raw


def test_simulated_drives(shared):
    """By a scorer that is not ours, and that hides the truth."""
    command = [sys.executable, "-B", shared / "score.py", "--isekf", BIN / "isekf"]
    printed = subprocess.check_output([*command, shared / "recordings/simulated"], text=True)
    figures = re.findall(r"\d+\.\d+", printed.splitlines()[-1])
    mean_ratio, _, worst_rmse, coverage = map(float, figures)
    assert mean_ratio <= 0.36
    assert worst_rmse <= 3.5
    assert 85 <= coverage <= 99.5


def against_the_fixes(path, values, skip=0):
    """Return each fix's time from the start, its distance from the estimate and its weight."""
    with open_recording(path) as recording:
        selection = recording.select(Parameters().with_values(values), {})
        replay = Replay(selection.parameters, keep_trace=True)
        arrivals = (a for a in recording.arrivals(selection) if a[0] >= recording.start + skip)
        track = np.array([(e.time, complex(e.x, e.y)) for e, *_ in replay.run(arrivals)]).T
    times, _, _, weights, x, y = np.reshape(replay.trace.fusions["gps"], (-1, 6)).T
    return times - times[0], abs(np.interp(times, track[0].real, track[1]) - (x + 1j * y)), weights


@pytest.mark.parametrize(("skip", "limit"), [(0, 3), (20, 3), (100, 4)])
def test_the_husky_follows_its_fixes_with_no_parameters(shared, skip, limit):
    """Its compass is up to 50° worse on the way back; a late start has less time to find out."""
    times, distances, _ = against_the_fixes(shared / "bags/ros1_husky_test1/test1.bag", {}, skip)
    assert np.sqrt(np.mean(distances[times > 60] ** 2)) < limit


def test_unsigned_speed_in_reverse_and_a_wild_gyro_do_not_lead_away_from_the_fixes(shared):
    assert against_the_fixes(shared / "recordings/more/kth_car", {})[1].max() <= 8
    distances = against_the_fixes(shared / "recordings/more/field_robot_uiuc", {})[1]
    assert np.sqrt(np.mean(distances**2)) <= 0.8


def test_victoria_park_ignores_its_spike_and_rejoins_after_every_outage(shared):
    drive = shared / "recordings/real/victoria_park"
    times, distances, weights = against_the_fixes(drive, {"motion.wheelbase": 2.83})
    spike = distances.argmax()
    assert distances[spike] > 100
    assert weights[spike] < 0.01
    assert distances[spike + 1] < 10
    starts = np.flatnonzero(np.diff(times) > 2.5) + 1
    bursts = [b for b in np.split(np.arange(len(times)), starts) if times[b[-1]] - times[b[0]] > 3]
    assert len(bursts) > 30
    for burst in bursts:  # the receiver itself jumps by up to 10 m, so not every fix is near
        assert distances[burst].min() < 5
    assert np.mean(weights == 1) > 0.9
    assert np.median(distances) < 2.5
