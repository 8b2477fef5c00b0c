"""Real drives: folders in the standard CSV form, with `truth.csv`.

A file `FLAGS` beside it holds the `--set` arguments that the drive needs.
"""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from isekf_localization.analysis.smoothing import SmoothedReplay
from isekf_localization.cli.options import assignments
from isekf_localization.localizer import Parameters
from isekf_localization.recordings.opening import open_recording
from isekf_localization.recordings.recording import Arrival


class DriveScore(NamedTuple):
    """Each error is the RMSE in metres, and the share of the truth inside the 95 % ellipse."""

    peer: float  # robot_localization's RMSE, or NaN
    live: tuple[float, float]
    smoothed: tuple[float, float]


def find(folders: Iterable[Path]) -> list[Path]:
    return [truth.parent for folder in folders for truth in sorted(folder.rglob("truth.csv"))]


def read(drive: Path) -> tuple[list[Arrival], Parameters]:
    flags = (drive / "FLAGS").read_text().split() if (drive / "FLAGS").exists() else []
    values = assignments(word.removeprefix("--set=") for word in flags if word != "--set")
    with open_recording(drive) as recording:
        selection = recording.select(Parameters().with_values(values), {})
        return list(recording.arrivals(selection)), selection.parameters


def score(drive: Path) -> DriveScore:
    arrivals, parameters = read(drive)
    replay = SmoothedReplay(parameters)
    for cycles in (replay.run(arrivals), replay.smoothed()):
        for _ in cycles:
            pass
    summary = replay.summary()
    return DriveScore(_peer(drive), _errors(summary["live"]), _errors(summary))


def _errors(summary: dict[str, Any]) -> tuple[float, float]:
    errors = summary.get("errors", {})
    return errors.get("rmse", math.nan), errors.get("inside_95", math.nan)


def _peer(drive: Path) -> float:
    """Look the drive up in the nearest `peer_scores.csv` above it."""
    tables = (folder / "peer_scores.csv" for folder in drive.resolve().parents)
    if not (table := next(filter(Path.exists, tables), None)):
        return math.nan
    with table.open() as file:
        peers = {row["recording"]: row["peer"] for row in csv.DictReader(file)}
    return float(peers.get(drive.name) or math.nan)
