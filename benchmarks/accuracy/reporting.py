"""Prints the scores as the manual's Markdown tables, and draws pictures of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from benchmarks.accuracy.drives import ALERT_LIMITS, DriveScore, TrackScore
from benchmarks.accuracy.localizing import Outcome
from benchmarks.accuracy.scoring import ALERT_LIMIT, LevelScore, PairedRatio, RunScore, SetScore
from benchmarks.accuracy.trial import Trajectory, Trial, TrialWithBaseline
from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.core.arrays import Array, ComplexArray

MOVED_RUNS_LISTED = 4  # of those that became worse, and as many of those that became better
WORST_PAIRS_LISTED = 10
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d55e00", "0.5"


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def print_summaries(summaries: Mapping[str, SetScore]) -> None:
    """Print a row for each title."""
    rows = [
        {
            "set": title,
            "runs": str(summary.runs),
            "ratio": _number(summary.ratio),
            "`--smooth`": _number(summary.smoothed_ratio),
            "over 1.3 times": _percent(summary.over_1_3_times, 1),
            "over 2 times": _percent(summary.over_2_times, 1),
            "over 5 times": _percent(summary.over_5_times, 1),
            "worse than single": _percent(summary.worse_than_single, 1),
            "worse smoothed": _percent(summary.worse_smoothed, 1),
            "heading over 2 times": _percent(summary.heading_over_2_times, 1),
            "false finding": _percent(summary.false_finding, 1),
            "inside": _percent(summary.inside),
            "with velocity": _number(summary.aided_over_unaided),
        }
        for title, summary in summaries.items()
    ]
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def print_levels(title: str, levels: LevelScore) -> None:
    row = {
        "set": title,
        "over the level": _percent(levels.over_level, 2),
        "over twice it": _percent(levels.over_twice_level, 2),
        "size": _number(levels.level_size),
        f"over {ALERT_LIMIT:g} m": _percent(levels.stopped),
        "heading over": _percent(levels.heading_over_level, 2),
        "large when healthy": _percent(levels.large_when_healthy, 2),
    }
    print_table(list(row), [list(row.values())])


def print_worst_pairs(seeds: Sequence[int], scores: Sequence[RunScore]) -> None:
    """Print the errors of the first and the second run, for the twins that differ most."""
    worst_first = sorted(zip(seeds, scores, strict=True), key=lambda pair: -pair[1].ratio)
    rows = [
        [
            str(seed),
            _number(score.ratio),
            f"{score.baseline_rmse:.2f} → {score.rmse:.2f}",
            f"{math.degrees(score.baseline_yaw_rmse):.1f} → {math.degrees(score.yaw_rmse):.1f}",
            ", ".join(score.kinds),
        ]
        for seed, score in worst_first[:WORST_PAIRS_LISTED]
    ]
    print_table(("seed", "ratio", "position (m)", "heading (°)", "change and robot"), rows)


def print_comparison(
    revision: str, seeds: Sequence[int], ours: Sequence[RunScore], theirs: Sequence[RunScore]
) -> None:
    """Print how the work tree differs from a commit, and the runs that moved most."""
    rows = []
    for title, field in (("live", "ratio"), ("`--smooth`", "smoothed_ratio")):
        new = np.array([getattr(score, field) for score in ours])
        old = np.array([getattr(score, field) for score in theirs])
        if np.isfinite(new).all():
            counts = (f"{sum(old > times)} → {sum(new > times)}" for times in (2, 5))
            rows.append([title, paired_cell(PairedRatio.of(new, old)), *counts])
    header = f"against {revision}", "paired ratio (95 % interval)", "over 2 times", "over 5 times"
    print_table(header, rows)

    moved = [run for run in range(len(seeds)) if ours[run].ratio != theirs[run].ratio]
    moved.sort(key=lambda run: theirs[run].ratio / ours[run].ratio)  # the most worsened first
    print(f"\n{len(moved)} of {len(seeds)} runs moved.")
    worsened, others = moved[:MOVED_RUNS_LISTED], moved[MOVED_RUNS_LISTED:]
    for run in worsened + others[-MOVED_RUNS_LISTED:]:
        change = f"{theirs[run].rmse:.2f} → {ours[run].rmse:.2f} m"
        print(f"seed {seeds[run]}: {change}; {', '.join(ours[run].kinds)}")


def paired_cell(paired: PairedRatio) -> str:
    return f"{paired.ratio:.3f} ({paired.low:.3f} to {paired.high:.3f})"


def change_cells(new: Sequence[float], old: Sequence[float]) -> tuple[str, str]:
    """Return the paired ratio of the same runs' ratios, and that of the run that lost most."""
    worst = max(after / before for after, before in zip(new, old, strict=True))
    return paired_cell(PairedRatio.of(new, old)), f"{worst:.1f}"


def print_drives(title: str, scores: Mapping[str, DriveScore]) -> None:
    """Print a row for each drive, and one of their means."""
    rows = [
        [
            f"`{name}`",
            _number(score.peer_rmse),
            *_track_cells(score.live, score.peer_rmse),
            *_track_cells(score.smoothed, score.peer_rmse),
        ]
        for name, score in scores.items()
    ]
    peer_rmses = [score.peer_rmse for score in scores.values()]
    live = _mean_cells([score.live for score in scores.values()], peer_rmses)
    smoothed = _mean_cells([score.smoothed for score in scores.values()], peer_rmses)
    header = (title, "peer", "live", "÷ peer", "inside", "`--smooth`", "÷ peer", "inside")
    print_table(header, [*rows, ["geometric mean; mean", "", *live, *smoothed]])


def print_drive_levels(title: str, scores: Mapping[str, DriveScore]) -> None:
    """Print how often the error was over the level, and each limit would have stopped the robot."""
    rows = [
        [f"`{name}`", _percent(score.over_level, 2), *map(_percent, score.stopped)]
        for name, score in scores.items()
    ]
    limits = (f"stopped at {limit:g} m" for limit in ALERT_LIMITS)
    print_table((title, "over the level", *limits), rows)


def _track_cells(track: TrackScore, peer_rmse: float) -> list[str]:
    return [_number(track.rmse), _number(track.rmse / peer_rmse), _percent(track.inside)]


def _mean_cells(tracks: Sequence[TrackScore], peer_rmses: Sequence[float]) -> list[str]:
    ratios = [track.rmse / peer for track, peer in zip(tracks, peer_rmses, strict=True)]
    known = [ratio for ratio in ratios if ratio > 0]  # which NaN is not
    mean_ratio = geometric_mean(known) if known else math.nan
    return ["", _number(mean_ratio), _percent(fmean(track.inside for track in tracks))]


def draw_levels(runs: Sequence[TrialWithBaseline], outcomes: Sequence[Outcome], path: Path) -> None:
    """Plot each error against its protection level."""
    errors = np.concatenate(
        [
            abs(outcome.track.position - run.trial.truth.position)
            for run, outcome in zip(runs, outcomes, strict=True)
        ]
    )
    levels = np.concatenate([outcome.protection_level for outcome in outcomes])
    figure = Figure(figsize=(6, 4.6), layout="constrained")
    axes, edges = figure.subplots(), np.geomspace(1e-3, 1e3, 121)
    *_, image = axes.hist2d(errors, levels, (edges, edges), norm=LogNorm(), cmap="viridis")
    axes.plot(edges, edges, color=RED, label="below this line, the level is exceeded")
    axes.set(xscale="log", yscale="log", xlabel="error (m)", ylabel="protection level (m)")
    axes.legend(loc="lower right")
    figure.colorbar(image, label="samples")
    figure.savefig(path, dpi=90)


def draw_run(trial: Trial, baseline: Trajectory, outcome: Outcome, path: Path) -> None:
    """Plot the tracks of one run on a map, and their errors over time."""
    truth, fixes = trial.truth, trial.fixes
    figure = Figure(figsize=(14, 6), layout="constrained")
    panels = figure.subplot_mosaic("MEE;MEE;MHH")
    map_axes, error_axes, heading_axes = panels["M"], panels["E"], panels["H"]

    def plot(name: str, times: Array, positions: ComplexArray, **style: Any) -> None:
        map_axes.plot(positions.real, positions.imag, **style)
        error_axes.plot(times, abs(positions - truth.position_at(times)), label=name, **style)

    plot("fixes", fixes.time, fixes.position, color=ORANGE, ls="", marker=".", ms=3)
    plot("baseline", truth.time, baseline.position, color=GREY)
    plot("localizer", truth.time, outcome.track.position, color=BLUE)
    map_axes.set(xlabel="east (m)", ylabel="north (m)")
    map_axes.set_aspect(1, "datalim")
    title = ", ".join(trial.kinds)
    error_axes.set(ylabel="error (m)", yscale="log", ylim=(5e-3, None), title=title)
    error_axes.legend()
    heading_error = np.degrees(wrap_angles(outcome.track.yaw - truth.yaw))
    heading_axes.plot(truth.time, heading_error, color=BLUE)
    heading_axes.set(xlabel="time (s)", ylabel="heading error (°)")
    heading_axes.sharex(error_axes)
    figure.savefig(path, dpi=80)


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.2f}"


def _percent(share: float, digits: int = 0) -> str:
    return "" if math.isnan(share) else f"{100 * share:.{digits}f} %"
