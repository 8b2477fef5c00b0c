"""What a replay may do to a folder that is in use."""

import json
import os
import resource
import signal
import subprocess
from contextlib import contextmanager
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


def test_an_earlier_result_is_replaced_whole(replay, tmp_path):
    replay("--bag", "--geojson")
    replay("--no-report")
    assert contents(tmp_path / "out").keys() == {"summary.json", "trajectory.csv"}


def test_a_result_without_digests_is_kept(replay, tmp_path):
    replay("--no-report")
    path = tmp_path / "out/summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"digests": None}))
    before = contents(tmp_path)
    assert "summary.json is not an unchanged result" in replay(fails=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["report.html", "trajectory.csv", "summary.json"])
def test_a_users_file_under_a_results_name_is_never_replaced(replay, tmp_path, name):
    replay("--set", "frequency=1")
    (tmp_path / "out" / name).write_text("{}")
    before = contents(tmp_path)
    assert f"{name} is not an unchanged result" in replay(fails=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["trajectory.csv", "summary.json"])
def test_a_result_that_the_user_has_edited_is_theirs(replay, tmp_path, name):
    replay("--no-report")
    path = tmp_path / "out" / name
    path.write_text(path.read_text().replace("47.0", "48.0"))
    assert "is not an unchanged result" in replay("--no-report", fails=True)
    assert "48.0" in path.read_text()


def test_an_input_called_like_a_result_is_not_overwritten(isekf, recordings, tmp_path):
    fixes = (recordings / "csv/gps.csv").read_bytes()
    (tmp_path / "trajectory.csv").write_bytes(fixes)
    assert "would overwrite the input" in isekf("replay", tmp_path, "--out", tmp_path, fails=True)
    assert contents(tmp_path) == {"trajectory.csv": fixes}


@pytest.mark.parametrize("name", ["gps.csv", "drive.csv"])
def test_a_second_run_does_not_take_its_results_for_a_sensor(isekf, recordings, tmp_path, name):
    (tmp_path / name).write_bytes((recordings / "csv/gps.csv").read_bytes())
    runs = []
    for _ in range(2):
        isekf("replay", tmp_path, "--out", tmp_path, "--no-report")
        runs.append(contents(tmp_path))
    assert runs[0] == runs[1]


@pytest.mark.parametrize(
    ("command", "name"), [("compare", "compare.html"), ("paper", "tables.txt")]
)
def test_the_other_commands_keep_the_same_rule(isekf, recordings, tmp_path, command, name):
    words = (command, recordings / "csv") if command == "compare" else (command, "--seeds=1")
    for _ in range(2 if command == "compare" else 0):
        isekf(*words, "--out", tmp_path)
    (tmp_path / name).write_text("mine")
    assert name in isekf(*words, "--out", tmp_path, fails=True)
    assert (tmp_path / name).read_text() == "mine"


@contextmanager
def waiting_replay(recordings, folder, *words):
    """The command waits for its truth, with its scratch folder made, until the block ends."""
    os.mkfifo(truth := folder / "truth.csv")
    command = [
        BIN / "isekf",
        "replay",
        recordings / "csv",
        "--truth",
        truth,
        "--out",
        "out",
        *words,
    ]
    with subprocess.Popen(command, cwd=folder) as process, truth.open("w") as pipe:
        yield process
        if process.poll() is None:
            pipe.write((recordings / "csv/truth.csv").read_text())
    truth.unlink()


def test_two_runs_at_once_do_not_mix_their_results(replay, recordings, tmp_path):
    with waiting_replay(recordings, tmp_path, "--no-report") as slower:
        replay("--geojson", "--no-report", "--set", "frequency=1")
    assert slower.returncode == 0
    assert contents(tmp_path).keys() == {"out/summary.json", "out/trajectory.csv"}
    cycles = json.loads((tmp_path / "out/summary.json").read_text())["cycles"]
    assert (tmp_path / "out/trajectory.csv").read_text().count("\n") == cycles + 1 > 600


def test_the_next_run_clears_what_sigkill_left_and_nothing_else(replay, recordings, tmp_path):
    (tmp_path / ".isekf-mine").mkdir()
    with waiting_replay(recordings, tmp_path) as victim:
        victim.kill()
        victim.wait()
    assert len(list(tmp_path.glob(".isekf-*"))) == 2
    replay("--no-report")
    assert [path.name for path in tmp_path.rglob(".isekf-*")] == [".isekf-mine"]


def test_a_full_disk_names_the_path(recordings, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    command = [BIN / "isekf", "replay", recordings / "csv", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_files)
    assert f"cannot write {tmp_path / 'out'}" in done.stderr
    assert not list(tmp_path.iterdir())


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


def test_nothing_is_touched_through_a_link_in_the_results(isekf, recordings, tmp_path):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    words = "replay", recordings / "csv", "--out", out, "--no-report", "--set=frequency=1"
    isekf(*words, "--bag")
    (out / "trajectory_bag").rename(elsewhere).joinpath("metadata.yaml").stat()
    (out / "trajectory_bag").symlink_to(elsewhere)
    assert "is a link" in isekf(*words, "--bag", fails=True)
    isekf(*words)
    assert len(list(elsewhere.iterdir())) == 2
