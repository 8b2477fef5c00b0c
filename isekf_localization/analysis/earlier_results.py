"""Tells an earlier replay's files in a folder from the user's own."""

from __future__ import annotations

import json
from pathlib import Path

SUMMARY, REPORT, TRUTH = "summary.json", "report.html", "truth.tum"

_ALWAYS_OURS = (  # a summary without a list of files stands for these
    REPORT,
    "trajectory.csv",
    "trajectory.tum",
    "trajectory.geojson",
    "trajectory_bag/metadata.yaml",
    "trajectory_bag/trajectory_bag.mcap",
)


def earlier_results(folder: Path) -> list[Path]:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        listed = (
            summary.get("files", _ALWAYS_OURS) if {"format", "cycles"} <= summary.keys() else ()
        )
        names = [name for name in (*_ALWAYS_OURS, TRUTH) if name in listed]
    except (OSError, ValueError, AttributeError, TypeError):  # there is none, or it is not ours
        return []
    return [folder / name for name in names if (folder / name).is_file()]
