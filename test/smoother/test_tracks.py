import numpy as np
import pytest

from benchmarks.accuracy import localizing, scoring, sets
from isekf_localization.analysis.smoothing import SmoothedReplay
from isekf_localization.localizer import Fix, Heading, Motion, Parameters
from isekf_localization.simulation.faults import FOR_EVER, Fault
from isekf_localization.simulation.robot import Truth
from isekf_localization.simulation.scenarios import Scenario
from support.drives import changed, is_valid, samples
from support.marks import first_then_thorough

CARRIED = Scenario(carried=25j)


class Smoothed:
    def __init__(self, items, values=None):
        replay = SmoothedReplay(Parameters().with_values(values or {}))
        self.live = [cycle.estimate for cycle in replay.run((i.time, i) for i in items)]
        self.track = [cycle.estimate for cycle in replay.smoothed()]
        self.summary = replay.summary()
        self._truths, self._map = [i for i in items if isinstance(i, Truth)], replay.localizer.map
        assert [e.time for e in self.track] == [e.time for e in self.live]
        assert all(map(is_valid, self.track[::7]))

    def worst(self, start=0, end=np.inf):
        """Return the largest error of the smoothed track, and of the live one."""
        truths = [t for t in self._truths if max(start, self.track[0].time) <= t.time <= end]
        times, true = [t.time for t in truths], [self._map.to_map(*t[1:3]) for t in truths]
        rows = (np.array([e[:3] for e in track]).T for track in (self.track, self.live))
        return [abs(np.interp(times, t, x + 1j * y) - true).max() for t, x, y in rows]


@pytest.mark.parametrize("seed", first_then_thorough([31, 32, 33]))
def test_on_a_clean_drive_it_beats_the_live_filter_with_an_honest_covariance(seed):
    run = Smoothed(samples(150, seed=seed))
    errors = run.summary["errors"]
    assert errors["rmse"] < 0.95 * run.summary["live"]["errors"]["rmse"]
    assert errors["inside_95"] > 0.9
    assert np.sqrt(np.mean([e.var_x + e.var_y for e in run.track])) < 3 * errors["rmse"]


def test_an_outage_is_bridged_from_both_ends():
    outage = Fault("dropout", "gps", 60, 90), Fault("dropout", "heading", 0, FOR_EVER)
    runs = [Smoothed(samples(190, *outage, seed=seed)) for seed in (31, 32, 33)]
    smoothed, live = np.mean([run.worst(60, 150) for run in runs], axis=0)
    assert smoothed < live / 4
    start, middle, end = (runs[0].track[10 * second] for second in (60, 105, 149))
    assert middle.var_x + middle.var_y > 2 * max(e.var_x + e.var_y for e in (start, end))
    assert middle.status == "dead reckoning"


@pytest.mark.parametrize(("scenario", "duration"), [("bad_first_fix", 60), (CARRIED, 220)])
def test_it_undoes_what_the_live_filter_got_wrong_before_it_recovered(scenario, duration):
    run = Smoothed(samples(duration, scenario, seed=31))
    smoothed, live = run.worst(123 if scenario is CARRIED else 0)
    assert live > 20
    assert smoothed < 2


def test_a_robot_that_was_carried_and_turned_is_placed_right():
    assert Smoothed(samples(220, "carried", seed=31)).worst(123)[0] < 2


@pytest.mark.parametrize("scenario", ["spikes", "plateau", "ramp", "wheel_slip", "compass_fault"])
def test_faults_stay_out(scenario):
    assert Smoothed(samples(180, scenario, seed=31)).worst()[0] < 2


@pytest.mark.parametrize(("speed", "yaw_rate"), [(3.6, 1), (1, -1), (1, 57.3), (0, 0)])
def test_wheels_in_the_wrong_unit_do_not_bend_the_track(speed, yaw_rate):
    items = changed(
        samples(100, seed=31),
        Motion,
        lambda m: m._replace(speed=speed * m.speed, yaw_rate=yaw_rate * m.yaw_rate),
    )
    assert Smoothed(items).worst()[0] < 2


@pytest.mark.parametrize("absent", [Motion, Heading, Motion | Heading])
def test_it_runs_on_any_of_the_sensors(absent):
    run = Smoothed(changed(samples(60, seed=31), absent, lambda _: None))
    assert run.summary["errors"]["rmse"] < run.summary["live"]["errors"]["rmse"] * 1.1


@pytest.mark.parametrize("drive", [{"duration": 0}, {"duration": 1.3}, {"standstill": 999}])
def test_a_drive_with_next_to_nothing_in_it(drive):
    assert Smoothed(samples(**drive)).worst()[0] < 2


def test_stretches_on_either_side_of_a_long_silence_are_smoothed_apart():
    later = [item._replace(time=item.time + 5000) for item in samples(20, seed=32)]
    run = Smoothed(samples(20, seed=31) + later)
    assert run.summary["resets"] == 1
    assert max(run.worst(0, 20)[0], run.worst(5000)[0]) < 1.5


def test_late_fixes_change_nothing_but_the_live_track():
    items, tracks = samples(40, seed=31), []
    for delay in (0, 0.5):
        replay = SmoothedReplay(Parameters())
        arrivals = [(i.time + delay * (isinstance(i, Fix) and 1 < i.time < 39), i) for i in items]
        list(replay.run(sorted(arrivals, key=lambda arrival: arrival[0])))
        tracks.append([cycle.estimate[1:3] for cycle in replay.smoothed()])
    np.testing.assert_allclose(*tracks, atol=0.01)


def test_rare_fixes_are_no_outages():
    drive = samples(120)
    rare = [i for i in drive if isinstance(i, Fix)][::25]
    assert rare[1].time - rare[0].time > 2.4
    run = Smoothed([i for i in drive if not isinstance(i, Fix) or i in rare[::2]])
    assert {e.status for e in run.track[300:-50]} == {"tracking"}


def test_a_swing_of_the_compass_that_the_saturation_withstood_does_not_bend_an_outage():
    trial, baseline = sets.EVENTS.draw(13)
    assert trial.kinds == ("magnet",)
    live, smoothed = (
        scoring.score(trial, method(trial, {}), baseline, sets.EVENTS.slack).rmse
        for method in (localizing.live, localizing.smoothed)
    )
    assert smoothed < live
