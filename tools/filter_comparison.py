"""Runs the IS-EKF and a plain EKF on the same faulty sensors, for the demo and for Gazebo."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from tools.processes import ROOT, Processes

PLAIN_EKF_NAMES = {
    "__node": "plain_ekf",
    "odometry/filtered": "ekf/odometry/filtered",
    "gps/filtered": "ekf/gps/filtered",
    "fromLL": "ekf/fromLL",
    "toLL": "ekf/toLL",
}


class FilterComparison(Processes):
    """Sensors publish under `raw/`. The results and every node's log go to `out/NAME/`."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.folder = ROOT / "out" / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log: IO[Any] = self.enter_context((self.folder / "nodes.log").open("w"))
        self.required: list[subprocess.Popen[bytes]] = []  # the run fails if one of these ends

    def start_filters(
        self,
        injector: Mapping[str, object],
        filters: Mapping[str, object],
        files: Sequence[Path] = (),
    ) -> None:
        plain = {**filters, "filter": "ekf", "publish_tf": False}
        self.required += [
            self.node("outlier_injector", injector, output=self.log),
            self.node("isekf_node", filters, files=files, output=self.log),
            self.node("isekf_node", plain, PLAIN_EKF_NAMES, files, self.log),
        ]

    def measure_errors(self, duration: float, timeout: float) -> dict[str, dict[str, float]]:
        """Show the errors for `duration` seconds of the truth's time, and return them."""
        summary = self.folder / "errors.json"
        summary.unlink(missing_ok=True)
        settings = {"duration": duration, "summary": summary, "plot": self.folder / "errors.png"}
        monitor, deadline = self.node("error_monitor", settings), time.monotonic() + timeout
        while monitor.poll() is None:
            if time.monotonic() > deadline or any(p.poll() is not None for p in self.required):
                sys.exit(f"error: a process died or stalled; see {self.log.name}")
            time.sleep(0.2)
        errors: dict[str, dict[str, float]] = (
            {} if monitor.returncode else json.loads(summary.read_text())
        )
        if not {"IS-EKF", "plain EKF"} <= errors.keys():
            sys.exit(f"error: a filter never published; see {self.log.name}")
        return errors
