"""What a replay may do to a folder that is in use."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from tools.processes import BIN


@pytest.fixture
def replay(isekf, recordings, tmp_path):
    def run(*words, fails=False):
        return isekf("replay", recordings / "csv", "--out", tmp_path / "out", *words, fails=fails)

    return run


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def test_earlier_results_go_and_the_users_files_stay(replay, tmp_path):
    out = tmp_path / "out"
    replay("--bag", "--tum", "--geojson")
    own = {"notes.txt": b"mine", "trajectory_bag/notes.txt": b"mine too"}
    for name, data in own.items():
        (out / name).write_bytes(data)
    assert "report.html" in replay("--bag", "--no-report")
    assert own.items() < contents(out).items()
    replay("--no-report")
    assert contents(out).keys() == {*own, "summary.json", "trajectory.csv"}


def test_the_report_of_a_release_without_a_list_of_files_goes_too(replay, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.json").write_text(json.dumps({"format": 1, "cycles": 5}))
    (tmp_path / "out/report.html").write_text("of another recording")
    replay("--no-report")
    assert not (tmp_path / "out/report.html").exists()


def test_files_that_only_share_a_name_with_a_result_stay(replay, tmp_path):
    (tmp_path / "out").mkdir()
    own = {"report.html": b"mine", "truth.tum": b"surveyed"}
    for name, data in own.items():
        (tmp_path / "out" / name).write_bytes(data)
    for _ in range(2):
        assert "truth.tum is not from a replay" in replay("--no-report", "--tum")
    assert own.items() < contents(tmp_path / "out").items()


def test_a_failure_at_any_move_leaves_the_earlier_results_whole(replay, tmp_path, monkeypatch):
    replay("--no-report", "--tum", "--set", "frequency=1")
    before, replace = contents(tmp_path), Path.replace
    for failing in range(8):  # four files go, and four come
        moves = iter(range(99))

        def faulty(source, target, moves=moves, failing=failing):
            if next(moves) == failing:
                raise OSError("disk full")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", faulty)
        assert "disk full" in replay("--no-report", "--bag", "--set", "frequency=2", fails=True)
        assert contents(tmp_path) == before
        assert not (tmp_path / "out/trajectory_bag").exists()


def test_a_file_in_the_way_of_the_bag_changes_nothing(replay, tmp_path):
    replay("--no-report", "--set", "frequency=1")
    (tmp_path / "out/trajectory_bag").write_text("mine")
    before = contents(tmp_path)
    assert "trajectory_bag" in replay("--no-report", "--bag", fails=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_nothing(recordings, tmp_path, number):
    """The command waits for its truth, with its scratch folder made, for as long as we like."""
    os.mkfifo(truth := tmp_path / "truth.csv")
    command = [BIN / "isekf", "replay", recordings / "csv", "--truth", truth, "--out", "out"]
    with (
        subprocess.Popen(
            command, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
        ) as process,
        truth.open("w"),
    ):
        assert list(tmp_path.glob(".isekf-*"))
        process.send_signal(number)
        assert process.wait(60) == 128 + number
    assert list(tmp_path.iterdir()) == [truth]
