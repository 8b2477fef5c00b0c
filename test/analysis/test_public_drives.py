"""The results on other people's drives, with the default parameters."""

import re
import subprocess
import sys

import numpy as np
import pytest

from isekf_localization.analysis.replay import Replay
from isekf_localization.localizer import Parameters
from isekf_localization.recordings.opening import open_recording
from tools.processes import BIN


def scores(shared, kind):
    command = [
        sys.executable,
        "-B",
        shared / "score.py",
        "--isekf",
        BIN / "isekf",
        shared / "recordings" / kind,
    ]
    last_line = subprocess.run(
        command, capture_output=True, text=True, check=True
    ).stdout.splitlines()[-1]
    return map(float, re.findall(r"\d+\.\d+", last_line))


def test_real_drives(shared):
    mean_ratio, worst_ratio, _, coverage = scores(shared, "real")
    assert mean_ratio <= 0.66
    assert worst_ratio <= 1.15
    assert coverage >= 75


def test_simulated_drives(shared):
    mean_ratio, _, worst_rmse, coverage = scores(shared, "simulated")
    assert mean_ratio <= 0.36
    assert worst_rmse <= 3.5
    assert 85 <= coverage <= 99.5


def against_the_fixes(path, values, skip=0):
    """Return each fix's time from the start, its distance from the estimate and its weight."""
    with open_recording(path) as recording:
        selection = recording.select(Parameters().with_values(values), {})
        replay = Replay(selection.parameters, keep_trace=True)
        arrivals = (a for a in recording.arrivals(selection) if a[0] >= recording.start + skip)
        track = np.array([(e.time, complex(e.x, e.y)) for e, _ in replay.run(arrivals)]).T
    times, _, _, weights, x, y = np.reshape(replay.trace.verdicts["gps"], (-1, 6)).T
    return times - times[0], abs(np.interp(times, track[0].real, track[1]) - (x + 1j * y)), weights


@pytest.mark.parametrize(("skip", "limit"), [(0, 3), (20, 3), (100, 4)])
def test_the_husky_follows_its_fixes_with_no_parameters(shared, skip, limit):
    """Its compass is up to 50° worse on the way back; a late start has less time to find out."""
    times, distances, _ = against_the_fixes(shared / "bags/ros1_husky_test1/test1.bag", {}, skip)
    assert np.sqrt(np.mean(distances[times > 60] ** 2)) < limit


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
