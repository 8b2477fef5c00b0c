"""Other people's drives stay near their fixes."""

import numpy as np
import pytest

from isekf_localization.analysis.replay import Replay
from isekf_localization.analysis.scores.metrics import rms
from isekf_localization.localizer import Motion, Parameters
from isekf_localization.recordings.opening import open_recording
from support.drives import Run, changed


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
    raw = rms(true - [fix.position for fix in fixes])
    assert run.rmse(fixes[0].time + 10, fixes[-1].time) <= 1.5 * raw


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
    assert rms(distances[times > 60]) < limit


def test_unsigned_speed_in_reverse_and_a_wild_gyro_do_not_lead_away_from_the_fixes(shared):
    assert against_the_fixes(shared / "recordings/more/kth_car", {})[1].max() <= 8
    distances = against_the_fixes(shared / "recordings/more/field_robot_uiuc", {})[1]
    assert rms(distances) <= 0.8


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
