"""The time of `isekf stress`, `compare`, `setup` and of the report, on a ten-minute bag."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Comparison, timed
from isekf_localization.cli.main import CHECK_FAILED
from isekf_localization.recordings.bags.writing import as_messages, new_bag
from isekf_localization.simulation.robot import RobotSettings
from isekf_localization.simulation.scenarios import Scenario, drive
from tools.processes import BIN

DURATION = 600.0  # s


def seconds_of(*words: str | Path, cores: int = 2) -> float:
    """Run the command on so many cores. On one, its replays run one after another."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]

    def run() -> None:
        done = subprocess.run(
            [BIN / "isekf", *words],
            capture_output=True,
            text=True,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        if done.returncode not in (0, CHECK_FAILED):
            raise RuntimeError(done.stderr)

    return timed(run)


def measure(folder: Path, settings: RobotSettings) -> Iterator[Comparison]:
    bag = folder / "bag"
    with new_bag(bag) as writer:
        for message in as_messages(drive(settings, DURATION, Scenario())):
            writer.write(message)
    for command, target in (("stress", 0.7), ("compare", 0.8)):
        words = command, bag, "--out", folder / command
        two_cores, one_core = seconds_of(*words), seconds_of(*words, cores=1)
        yield Comparison(f"{command} on two cores, against one", two_cores, one_core, "s", target)
    replay = "replay", bag, "--out", folder / "replay"
    bare = seconds_of(*replay, "--no-report")
    yield Comparison("replay with its report, against without", seconds_of(*replay), bare, "s", 2.0)
    setup = seconds_of("setup", bag, "--out", folder / "robot.yaml")
    yield Comparison("setup from the bag, against a replay", setup, bare, "s", 2.0)
