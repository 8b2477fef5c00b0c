"""Tells the files that a command wrote into a folder from the user's own, by their content."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from isekf_localization.files.staging import Results

SUMMARY, REPORT, TRUTH = "summary.json", "report.html", "truth.tum"
COMPARISON, COMPARISON_PAGE = "compare.json", "compare.html"
STRESS_SUMMARY, STRESS_PAGE, JUNIT = "stress.json", "stress.html", "junit.xml"
PAPER_TABLES, PAPER_FIGURES = (
    "tables.txt",
    ("measurements.png", "estimates.png", "trajectories.png"),
)

REPLAY_FILES = (
    REPORT,
    TRUTH,
    "trajectory.csv",
    "trajectory.tum",
    "trajectory.geojson",
    "trajectory_bag/metadata.yaml",
    "trajectory_bag/trajectory_bag.mcap",
)
_PAGE = rb'<!doctype html><html lang="en"><head>.{0,600}<title>%s'


def with_digests(summary: Mapping[str, Any], folder: Path, name: str = SUMMARY) -> dict[str, Any]:
    """Return the summary with the list of the files in `folder`, their digests, and its own."""
    files = sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
    listed = {**summary, "files": files}
    digests = {file: _digest(folder / file) for file in files}
    return listed | {"digests": digests | {name: _own_digest(listed)}}


def _earlier_replay(folder: Path) -> list[Path]:
    names = _unchanged(folder, SUMMARY, REPLAY_FILES)
    linked = {name for name in names if "/" in name and (folder / name).parent.is_symlink()}
    return [folder / name for name in names if name not in linked]


def _earlier_comparison(folder: Path) -> list[Path]:
    summaries, page = _json(folder / COMPARISON), folder / COMPARISON_PAGE
    if not (
        summaries and isinstance(summaries, dict) and all(map(_is_summary, summaries.values()))
    ):
        return []
    if _begins(page, _PAGE % b"Filters compared on "):
        return [folder / COMPARISON, page]
    return [folder / COMPARISON]


def _earlier_stress_test(folder: Path) -> list[Path]:
    names = _unchanged(folder, STRESS_SUMMARY, (STRESS_PAGE, JUNIT))
    return [folder / name for name in names]


def _unchanged(folder: Path, manifest: str, names: Iterable[str]) -> list[str]:
    """Return the manifest and those of the files that its digests prove to be as written."""
    summary = _json(folder / manifest)
    digests = summary.get("digests") if isinstance(summary, dict) else None
    if not (isinstance(digests, dict) and digests.get(manifest) == _own_digest(summary)):
        return []
    return [manifest, *(n for n in names if n in digests and digests[n] == _digest(folder / n))]


def _earlier_study(folder: Path) -> list[Path]:
    if not _begins(folder / PAPER_TABLES, b"Values that the paper leaves open;"):
        return []
    figures = (folder / name for name in PAPER_FIGURES)
    drawn = [file for file in figures if _begins(file, rb"(?s)\x89PNG.{0,60}Software\0Matplotlib")]
    return [folder / PAPER_TABLES, *drawn]


REPLAY = Results(SUMMARY, _earlier_replay)
COMPARE = Results(COMPARISON, _earlier_comparison)
STRESS = Results(STRESS_SUMMARY, _earlier_stress_test)
STUDY = Results(PAPER_TABLES, _earlier_study)


def _is_summary(summary: Any) -> bool:
    return isinstance(summary, dict) and {"format", "cycles"} <= summary.keys()


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _begins(path: Path, pattern: bytes) -> bool:
    if not _is_plain_file(path):
        return False
    with path.open("rb") as file:
        return bool(re.match(pattern, file.read(4096)))


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes()) if _is_plain_file(path) else None
    except (ValueError, RecursionError):
        return None


def _digest(path: Path) -> str | None:
    if not _is_plain_file(path):
        return None
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def _own_digest(summary: Mapping[str, Any]) -> str:
    rest = {key: value for key, value in summary.items() if key != "digests"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()
