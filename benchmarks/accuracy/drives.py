"""Scores whole real drives. A drive is a folder in the standard CSV form, with a `truth.csv`.

A file `FLAGS` in the folder holds the `--set` arguments that the drive needs.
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

ALERT_LIMITS = (0.5, 5, 20, 50)  # m at which the availability is given


class TrackScore(NamedTuple):
    rmse: float  # m
    inside: float  # share of the truth inside the 95 % ellipse


class DriveScore(NamedTuple):
    peer_rmse: float  # m, of robot_localization; NaN if it is not known
    live: TrackScore
    smoothed: TrackScore
    # Shares of the time, for the live track.
    over_level: float
    stopped: tuple[float, ...]  # by each of `ALERT_LIMITS`


def find(folders: Iterable[Path]) -> list[Path]:
    """Return the drives in these folders and below them."""
    return [truth.parent for folder in folders for truth in sorted(folder.rglob("truth.csv"))]


def read(drive: Path) -> tuple[list[Arrival], Parameters]:
    flags_file = drive / "FLAGS"
    flags = flags_file.read_text().split() if flags_file.exists() else []
    values = assignments(word.removeprefix("--set=") for word in flags if word != "--set")
    with open_recording(drive) as recording:
        selection = recording.select(Parameters().with_values(values), {})
        return list(recording.arrivals(selection)), selection.parameters


def score(drive: Path) -> DriveScore:
    """Score a drive as `isekf replay --smooth` does."""
    arrivals, parameters = read(drive)
    replay = SmoothedReplay(parameters)
    for _ in replay.run(arrivals):
        pass
    for _ in replay.smoothed():
        pass
    summary = replay.summary()
    stopped = {row["limit"]: row["stopped"] for row in summary["track"]["availability"]}
    return DriveScore(
        peer_rmse=peer_rmse(drive),
        live=_track_score(summary["live"]),
        smoothed=_track_score(summary),
        over_level=summary["live"].get("errors", {}).get("over_protection_level", math.nan),
        stopped=tuple(stopped[limit] for limit in ALERT_LIMITS),
    )


def peer_rmse(drive: Path) -> float:
    """Look the drive up in the nearest `peer_scores.csv` above it. Return NaN if that fails."""
    tables = (folder / "peer_scores.csv" for folder in drive.resolve().parents)
    table = next(filter(Path.exists, tables), None)
    if table is None:
        return math.nan
    with table.open() as file:
        peers = {row["recording"]: row["peer"] for row in csv.DictReader(file)}
    return float(peers.get(drive.name) or math.nan)


def _track_score(summary: dict[str, Any]) -> TrackScore:
    errors = summary.get("errors", {})
    return TrackScore(rmse=errors.get("rmse", math.nan), inside=errors.get("inside_95", math.nan))
