"""The tool that scores the filter must itself be right, and able to fail."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import (
    combinations,
    events,
    fleet,
    level_fit,
    localizing,
    mower,
    oracle,
    ordinary,
    remix,
    scoring,
    sets,
    steered,
    sweep,
    tuned_baseline,
    twins,
)
from benchmarks.accuracy.__main__ import main
from benchmarks.accuracy.localizing import Outcome
from benchmarks.accuracy.scoring import PairedRatio, Slack
from benchmarks.accuracy.simulator import DT, Route, Start, World
from benchmarks.accuracy.trial import Trajectory, TrialWithBaseline, selected
from isekf_localization import IsekfError
from isekf_localization.analysis.scores.metrics import rms, wrap_angles
from isekf_localization.localizer.integrity.priors import LevelFactors


def errors_of_the_fixes(trial):
    return trial.fixes.position - trial.truth.position_at(trial.fixes.time)


def test_a_seed_gives_one_robot_and_the_seeds_meet_every_kind():
    trials = [ordinary.draw(seed) for seed in range(96)]
    np.testing.assert_array_equal(trials[5].fixes.position, ordinary.draw(5).fixes.position)
    kinds = {kind for trial in trials for kind in trial.kinds}
    assert kinds >= {
        *ordinary.VEHICLES,
        *ordinary.WHEEL_FLAWS,
        *ordinary.GPS_FLAWS,
        *ordinary.FAULTS,
    }


@pytest.mark.parametrize("seed", [12, 31])
def test_the_baselines_beat_a_white_receiver_and_the_oracle_beats_the_tuned_one(seed):
    trial, error_model = fleet.draw(seed)
    scored = trial.truth.time >= trial.scored_from
    of_oracle = rms((oracle.track(trial, error_model).position - trial.truth.position)[scored])
    tuned = scoring.position_errors(trial, tuned_baseline.tracks(trial)).min()
    assert of_oracle < tuned < 0.6 * rms(errors_of_the_fixes(trial))


def test_the_score_takes_the_best_baseline_and_knows_a_false_finding():
    trial = ordinary.draw(32)
    time, position, yaw = trial.truth
    tracks = Trajectory(time, position[:, None] + (5, 1j), yaw[:, None] + (0.1, 1.0))
    baseline, variance = scoring.best_of(trial, tracks), np.where(time > 255, 2, 1)
    findings = {("heading", "offset")}  # true of this robot, whose yaw counts from power-on
    outcome = Outcome(
        track=Trajectory(time, position + 3, yaw - 0.5),
        var_x=variance,
        cov_xy=np.zeros_like(variance),
        var_y=variance,
        protection_level=variance,
        heading_protection_level=variance,
        findings=findings,
    )
    score = scoring.score(trial, outcome, baseline, Slack(1.0, 0.1))
    assert score[1:6] == pytest.approx((3, 2, 3, 0.5, False), abs=0.01)
    findings.add(("motion", "scale"))
    assert scoring.score(trial, outcome, baseline, Slack(1.0, 0.1)).false_finding


@pytest.mark.parametrize("seed", range(1, len(events.KINDS)))
def test_an_event_corrupts_the_sensor_of_its_kind_and_only_after_a_healthy_time(seed):
    hosts = []
    trial = events.draw(lambda seed: hosts.append(events.simulated_host(seed)) or hosts[-1], seed)
    (kind,) = trial.kinds
    sensor = {"spinning": "wheels", "pushed": "wheels", "magnet": "compass"}.get(kind, "fixes")
    (time, faulty, *_), (host_time, healthy, *_) = (getattr(t, sensor) for t in (trial, hosts[-1]))
    change = abs(faulty - healthy[np.isin(host_time, time)])
    assert change[time < events.MIN_TIME_BEFORE].max() < 1e-9
    assert change.max() > (5 if sensor == "fixes" else 0.3)


def test_a_paired_ratio_is_sure_of_a_steady_gain_among_runs_that_scatter_widely():
    theirs = np.exp(np.random.default_rng(0).normal(size=32))
    assert PairedRatio.of(theirs * np.tile((0.89, 0.91), 16), theirs) == pytest.approx(
        (0.9, 0.8963, 0.9036), abs=1e-4
    )


def test_it_fails_on_a_worse_filter_and_draws_its_worst_runs(tmp_path, capsys):
    words = ["--only", "fleet", "--count", "2", "--kinds", "--out", str(tmp_path)]
    assert main([*words, "--set", "filter=paper"]) == 1
    assert "over its limit" in capsys.readouterr().out
    assert len(list(tmp_path.glob("fleet_worst_*.png"))) == 2


def test_drives_are_scored_and_a_graft_has_one_drives_motion_and_anothers_errors(
    isekf, tmp_path, capsys
):
    for name, noise in (("fine", 0.3), ("coarse", 3)):
        isekf("simulate", "--out", tmp_path / name, "--duration=130", f"--set=gps_noise={noise}")
    for seed in range(6):
        trial = remix.draw([tmp_path / "fine", tmp_path / "coarse"], seed)
        kind, robot, receiver = trial.kinds
        assert (kind == "graft") == (robot[3:] != receiver[3:]) == seed % 2
        assert (rms(errors_of_the_fixes(trial)) > 2) == (receiver == "by coarse")
    (tmp_path / "peer_scores.csv").write_text("recording,peer\nfine,100\n")
    assert main([str(tmp_path), "--only", "drives"]) == 0
    assert "| `fine` | 100.00 | 0." in capsys.readouterr().out


def test_a_boat_that_spikes_threw_off_does_not_blame_the_good_fixes_after_them():
    trial, baseline = sets.ORDINARY.draw(39)
    assert scoring.score(trial, localizing.live(trial, {}), baseline, sets.ORDINARY.slack).ratio < 2


def test_combinations_have_the_lever_arm_the_heading_the_start_and_the_rates_that_they_name():
    trials = [combinations.draw(seed) for seed in range(60)]
    assert {kind for trial in trials for kind in trial.kinds} >= {*Start, *combinations.Gyro}
    for trial in trials:
        _, receiver, compass, gyro, start, wheel_rate, fix_rate, _ = trial.kinds
        time, position, yaw = selected(trial.truth, np.isfinite(trial.truth.yaw))
        assert wheel_rate == f"wheels at {1 / trial.wheels.time[1]:g} Hz"
        assert fix_rate == f"fixes at {1 / trial.fixes.time[1]:g} Hz"
        assert trial.has_gyro == (gyro == combinations.Gyro.SEPARATE)
        assert (trial.wheels.speed[0] == 0) or start == Start.IN_MOTION
        if receiver == "rtk":
            _, fix_rows, rows = np.intersect1d(trial.fixes.time, time, return_indices=True)
            antenna = position[rows] + trial.lever_arm * np.exp(1j * yaw[rows])
            assert rms(trial.fixes.position[fix_rows] - antenna) < 0.03
        if compass.startswith("dual antenna"):
            error = wrap_angles(trial.compass.value[np.isin(trial.compass.time, time)] - yaw)
            assert (rms(error) > 0.025) == compass.endswith("offset")


@pytest.mark.parametrize(
    ("start", "speed_sign", "turns"),
    [(Start.SPOT_TURN, 0, True), (Start.REVERSE, -1, False), (Start.CIRCLE, 1, True)],
)
def test_a_route_begins_with_its_first_manoeuvre(start, speed_sign, turns):
    route = Route(World("test", 0, 100), ordinary.VEHICLES["skid steer"].vehicle, start=start)
    soon = np.flatnonzero(abs(route.speed) + abs(route.yaw_rate))[0] + round(1.2 / DT)
    assert np.sign(route.speed[soon]) == speed_sign
    assert (abs(route.yaw_rate[soon]) > 0.05) == turns


def test_the_tuned_baseline_finds_the_base_only_if_it_is_given_the_lever_arm():
    trial = combinations.draw(1)
    assert {"rtk", "long lever arm"} <= set(trial.kinds)
    given, not_given = (
        scoring.position_errors(trial, tuned_baseline.tracks(known)).min()
        for known in (trial, replace(trial, parameters={}))
    )
    assert given < 0.1 < 0.7 < not_given


def test_steered_vehicles_have_outages_dropouts_a_steering_offset_and_high_speeds():
    trials = [steered.draw(seed) for seed in range(12)]
    offsets, dropouts = [], 0
    for trial in trials:
        intervals, speed = np.diff(trial.fixes.time), trial.wheels.speed
        outages = intervals[intervals > 2]
        assert len(outages) >= 2
        assert 5 <= outages.min() <= outages.max() <= 31
        curvature = np.tan(trial.steering.value) / trial.wheelbase
        np.testing.assert_allclose(trial.wheels.yaw_rate, speed * curvature)
        offsets.append(abs(trial.steering.value[trial.steering.time < 2].mean()))
        dropouts += np.count_nonzero((speed[1:-1] == 0) & (speed[:-2] > 1) & (speed[2:] > 1))
    assert 0.005 < max(offsets) < 0.0105
    assert dropouts > 10
    assert 25 < max(trial.wheels.speed.max() for trial in trials) < 31
    assert sum(trial.has_compass for trial in trials) < len(trials) / 2


def test_the_localizer_gets_the_steering_angle_in_place_of_the_yaw_rate():
    trial = steered.draw(0)
    trial = replace(trial, truth=selected(trial.truth, trial.truth.time < 40))
    no_yaw_rate = replace(trial, wheels=trial.wheels._replace(yaw_rate=0 * trial.wheels.time))
    track, same_track = (localizing.live(each, {}).track for each in (trial, no_yaw_rate))
    np.testing.assert_array_equal(track.position, same_track.position)


def test_steered_grafts_need_a_drive_with_a_wheelbase(isekf, tmp_path):
    car, robot, other = (tmp_path / name for name in ("car", "robot", "other"))
    for drive in (car, robot, other):
        isekf("simulate", "--out", drive, "--duration=130")
    (car / "FLAGS").write_text("--set motion.wheelbase=2.5")
    assert "steered_grafts" not in sets.of_drives([robot, other])
    assert "steered_grafts" in sets.of_drives([car, robot, other])
    for seed in range(4):
        trial = remix.draw_steered([car, robot, other], seed)
        assert trial.kinds[:2] == ("graft", "on car")
        assert (trial.has_steering, trial.wheelbase) == (True, 2.5)


def times_at_which_they_differ(first, second):
    def rows(samples):
        return set() if samples is None else set(zip(*map(np.nan_to_num, samples), strict=True))

    return [row[0] for row in rows(first) ^ rows(second)]


@pytest.mark.parametrize("seed", range(len(twins.CHANGES)))
def test_twins_differ_in_one_sensor_and_are_scored_30_s_after_a_disturbance(seed):
    second, first = twins.draw(seed)
    sensors = ("wheels", "gyro", "compass", "fixes", "velocities", "poses")
    pairs = ((getattr(first, sensor), getattr(second, sensor)) for sensor in sensors)
    (times,) = filter(None, (times_at_which_they_differ(*pair) for pair in pairs))
    if second.kinds[0].startswith(("added", "wheels at half")):
        assert second.scored_from == first.scored_from
    else:
        assert max(times) + 30 <= second.scored_from <= min(times) + 38


def draw_twins_whose_second_is_shifted(seed):
    first = mower.draw(seed)
    first = replace(first, truth=selected(first.truth, first.truth.time < 40), healthy=None)
    fixes = first.fixes._replace(position=first.fixes.position + seed)
    return TrialWithBaseline(trial=replace(first, fixes=fixes), baseline=first)


def test_equal_twins_have_a_ratio_of_one_and_unequal_ones_fail(tmp_path, capsys, monkeypatch):
    shifted = sets.TWINS._replace(draw=draw_twins_whose_second_is_shifted)
    monkeypatch.setitem(sets.SIMULATED, "twins", shifted)
    assert main(["--only", "twins", "--count", "2", "--out", str(tmp_path)]) == 1
    output = capsys.readouterr().out
    assert "| 0 | 1.00 |" in output
    assert "over_2_times is 0.500" in output


def test_the_sweep_chooses_priors_by_name_and_widens_their_variances():
    swept = {prior.name: prior for prior in sweep.priors([], {"priors.gnss.lag_std": 0.2})}
    assert swept.pop("gnss.lag_std").widened(4) == pytest.approx(0.4)
    assert {name.partition(".")[0] for name in swept} == {"wheels", "compass"}
    assert not any(name.endswith(("_share", "_cost", "_time")) for name in swept)
    assert swept["wheels.position_noise"].widened(4) == 4 * swept["wheels.position_noise"].value
    assert [prior.name for prior in sweep.priors(["gnss"], {})] == ["gnss.lag_std"]
    with pytest.raises(IsekfError, match="rudder"):
        sweep.priors(["rudder"], {})


def test_a_wider_prior_must_cost_under_one_percent_and_add_no_run_over_5_times():
    assert sweep.is_affordable([1.005, 6.03], [1, 6])
    assert not sweep.is_affordable([1.02, 6.12], [1, 6])
    assert not sweep.is_affordable([0.5, 5.1], [1, 4.9])


def test_the_sweep_keeps_the_widest_factor_of_a_prior_without_effect(tmp_path, capsys):
    words = ["--sweep", "compass.iron_std", "--only", "steered", "--count", "1"]
    assert not steered.draw(0).has_compass
    assert main([*words, "--set", "priors.compass.iron_std=0.1", "--out", str(tmp_path)]) == 0
    last_row = capsys.readouterr().out.splitlines()[-1]
    assert last_row.endswith(f"| 10 | {0.1 * math.sqrt(10):.3g} |")


def test_the_fit_finds_the_factor_that_covers_the_errors_and_keeps_a_fixed_one():
    random = np.random.default_rng(0)
    std = random.uniform(0.5, 2, 20_000)
    error = abs(random.normal(0, std))
    samples = level_fit.Samples.of_run(np.column_stack((2 * std, np.zeros_like(std))), error)
    free, fixed = level_fit.fit_multipliers(samples, [True, False])
    assert 3.2 < 2 * free < 4.2
    assert fixed == 1


def test_the_fit_prints_every_factor_of_both_levels(tmp_path, capsys):
    assert main(["--fit-levels", "--only", "steered", "--count", "1", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert all(f"`{name}`" in printed for name in vars(LevelFactors()))
