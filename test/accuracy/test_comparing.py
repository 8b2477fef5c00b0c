"""The comparisons of `make accuracy`: with a commit, and without a part."""

import shutil
import subprocess
from itertools import count

import pytest

from benchmarks.accuracy import (
    ablation,
    fleet,
    localizing,
    scoring,
    sets,
    versions,
)
from benchmarks.accuracy.__main__ import main
from benchmarks.accuracy.runner import SetRunner
from benchmarks.accuracy.versions import Version
from isekf_localization import IsekfError


def score_of(run_set, seed, method=localizing.live, **values):
    trial, baseline = run_set.draw(seed)
    return scoring.score(trial, method(trial, values), baseline, run_set.slack)


def test_striking_a_part_out_changes_the_result_and_is_undone():
    seed = next(seed for seed in count() if {"rtk", "stall"} <= set(fleet.draw(seed)[0].kinds))
    whole = score_of(sets.FLEET, seed).rmse
    assert (
        score_of(sets.FLEET, seed, ablation.ablated, without="the bank (`recovery.enabled`)").rmse
        > 2 * whole
    )
    assert score_of(sets.FLEET, seed).rmse == whole


def test_parts_are_chosen_by_a_word_of_their_name():
    assert ablation.parts(["reference", "stalls"]) == ["the reference offset", "robot stalls"]
    assert ablation.parts([]) == list(ablation.PARTS)
    with pytest.raises(IsekfError, match="the reference offset"):
        ablation.parts(["rudder"])


def test_another_version_runs_its_own_code_and_only_once(tmp_path):
    package = shutil.copytree(versions.ROOT / versions.PACKAGE, tmp_path / versions.PACKAGE)
    defaults = package / "localizer/parameters.py"
    defaults.write_text(defaults.read_text().replace('  "isekf",\n', '  "paper",\n'))
    runner, other = SetRunner(sets.FLEET, [0], tmp_path / "cache"), Version.at(tmp_path)
    (theirs,) = runner.scores(other, {})
    assert theirs.rmse == score_of(sets.FLEET, 0, filter="paper").rmse
    defaults.write_text(defaults.read_text().replace('  "paper",\n', '  "ekf",\n'))
    assert runner.scores(other, {})[0].rmse == theirs.rmse
    assert runner.scores(Version.at(tmp_path), {})[0].rmse != theirs.rmse


def test_it_compares_with_a_commit_and_names_one_that_does_not_exist(tmp_path, capsys):
    if subprocess.run(["git", "-C", versions.ROOT, "rev-parse", "HEAD"]).returncode:
        pytest.skip("this is no git checkout")
    words = ["--only", "fleet", "--count", "1", "--out", str(tmp_path), "--against"]
    main([*words, "HEAD"])
    assert "| against HEAD | paired ratio" in capsys.readouterr().out
    with pytest.raises(IsekfError, match="--against nowhere"):
        main([*words, "nowhere"])
