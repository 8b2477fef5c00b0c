"""The tool that scores the filter must itself be right, and able to fail."""

import numpy as np
import pytest

from benchmarks.accuracy import (
    events,
    fleet,
    localizing,
    oracle,
    ordinary,
    remix,
    scoring,
    sets,
    tuned_baseline,
)
from benchmarks.accuracy.__main__ import main
from benchmarks.accuracy.localizing import Outcome
from benchmarks.accuracy.scoring import PairedRatio, Slack
from benchmarks.accuracy.trial import Trajectory
from isekf_localization.analysis.scores.metrics import rms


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
