"""Has Nav2 drive the course of nav2.launch.py by this node, and by robot_localization.

It needs a sourced workspace with this package, Nav2 and robot_localization.
"""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import cpu_seconds
from isekf_localization.cli.terminal import print_table
from tools.isolation import isolate
from tools.processes import ROOT, Processes, private_domain

EXECUTABLES = {
    "isekf": ("isekf_node",),
    "robot_localization": ("ekf_node", "navsat_transform_node"),
}
START_UP = 15.0  # s after the launch in which the CPU is not counted
FOLDER = ROOT / "out/nav2"


class Drive(NamedTuple):
    reached: int
    stray: float  # m
    seconds: float
    load: float  # per cent of a core


def _cpu_of_children(parent: int, executables: tuple[str, ...]) -> float:
    """Return the CPU time of those of a process's children that run these executables."""
    lists = Path(f"/proc/{parent}/task").glob("*/children")
    children = [int(pid) for file in lists for pid in file.read_text().split()]
    times = [
        cpu_seconds(pid)
        for pid in children
        if any(f"/{name}\0" in Path(f"/proc/{pid}/cmdline").read_text() for name in executables)
    ]
    if len(times) < len(executables):
        raise ProcessLookupError
    return sum(times)


def drive(localizer: str, seed: int, arguments: list[str]) -> Drive:
    summary = FOLDER / f"{localizer}-{seed}.json"
    summary.unlink(missing_ok=True)
    words = f"localizer:={localizer}", f"seed:={seed}", f"summary:={summary}", *arguments
    samples = []  # the time, and the CPU time by then
    with summary.with_suffix(".log").open("w") as log, private_domain(), Processes() as processes:
        command = "ros2", "launch", "isekf_localization", "nav2.launch.py", *words
        launch, started = processes.start(*command, output=log), time.monotonic()
        while launch.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                launch.wait(1)
            if time.monotonic() > started + START_UP:
                with suppress(OSError):  # The nodes are ending.
                    spent = _cpu_of_children(launch.pid, EXECUTABLES[localizer])
                    samples.append((time.monotonic(), spent))
    if not (summary.exists() and len(samples) > 1):
        sys.exit(f"error: the run failed; see {summary.with_suffix('.log')}")
    result, ((first, before), (last, after)) = (
        json.loads(summary.read_text()),
        (samples[0], samples[-1]),
    )
    load = 100 * (after - before) / (last - first)
    return Drive(result["reached"], result["stray"], result["seconds"], load)


def main() -> None:
    parser = argparse.ArgumentParser(prog="make nav2 ARGS=", description=__doc__)
    parser.add_argument("arguments", nargs="*", metavar="NAME:=VALUE", help="for the launch file")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--only", choices=EXECUTABLES, help="one localizer")
    options = parser.parse_args()
    if not shutil.which("ros2"):
        sys.exit("error: there is no ros2; source a workspace with this package and Nav2")
    isolate(__spec__.name)
    FOLDER.mkdir(parents=True, exist_ok=True)
    rows = []
    for seed in options.seeds:
        for localizer in [options.only] if options.only else EXECUTABLES:
            reached, stray, seconds, load = drive(localizer, seed, options.arguments)
            rows.append([seed, localizer, reached, f"{stray:.2f}", f"{seconds:.0f}", f"{load:.1f}"])
    print_table(["seed", "localizer", "waypoints", "off the path (m)", "time (s)", "CPU (%)"], rows)


if __name__ == "__main__":
    main()
