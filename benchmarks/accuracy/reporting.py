"""The manual's tables, and pictures of the worst runs."""

from __future__ import annotations

import math
import pathlib
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, geometric_mean

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from benchmarks.accuracy.drives import DriveScore
from benchmarks.accuracy.localizing import Outcome
from benchmarks.accuracy.scoring import HARMED, LOST, Levels, Paired, Score, Summary
from benchmarks.accuracy.sets import Contest
from benchmarks.accuracy.trial import wrapped

SUMMARY_HEADER = (
    *("runs", "ratio", "`--smooth`", "harmed", "lost", "worse than single", "worse smoothed"),
    *("heading harmed", "false finding", "inside", "with velocity"),
)
LEVELS_HEADER = ("over the level", "over twice it", "size", "heading over", "unsure when healthy")
MOVED_RUNS = 4  # each way


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def summary_cells(summary: Summary) -> list[str]:
    means, shares = map(_figure, summary[1:3]), [_percent(share, 1) for share in summary[3:-2]]
    return [str(summary.runs), *means, *shares, _percent(summary.inside), _figure(summary.aided)]


def level_cells(levels: Levels) -> list[str]:
    return [(_figure(v) if n == "size" else _percent(v, 2)) for n, v in levels._asdict().items()]


def draw_levels(
    contests: Sequence[Contest], outcomes: Sequence[Outcome], path: pathlib.Path
) -> None:
    """Plot each error against its protection level."""
    pairs = zip(contests, outcomes, strict=True)
    errors = np.concatenate(
        [abs(o.track.position - trial.truth.position) for (trial, _), o in pairs]
    )
    levels = np.concatenate([outcome.levels[0] for outcome in outcomes])
    figure = Figure(figsize=(6, 4.6), layout="constrained")
    axes, edges = figure.subplots(), np.geomspace(1e-3, 1e3, 121)
    *_, counts = axes.hist2d(errors, levels, (edges, edges), norm=LogNorm(), cmap="viridis")
    axes.plot(edges, edges, color="#d55e00", label="below this line, the level is exceeded")
    axes.set(xscale="log", yscale="log", xlabel="error (m)", ylabel="protection level (m)")
    axes.legend(loc="lower right")
    figure.colorbar(counts, label="samples")
    figure.savefig(path, dpi=90)


def print_pairs(
    revision: str, seeds: Sequence[int], ours: Sequence[Score], theirs: Sequence[Score]
) -> None:
    """Print how the work tree differs from a commit, and the runs that moved most."""
    rows = []
    for title, field in (("live", "ratio"), ("`--smooth`", "smoothed_ratio")):
        now, then = (np.array([getattr(s, field) for s in scores]) for scores in (ours, theirs))
        if np.isfinite(now).all():
            counts = (f"{sum(then > limit)} → {sum(now > limit)}" for limit in (HARMED, LOST))
            rows.append([title, paired_cell(Paired.of(now, then)), *counts])
    print_table((f"against {revision}", "paired ratio (95 % interval)", "harmed", "lost"), rows)
    pairs = [row for row in zip(seeds, ours, theirs, strict=True) if row[1].ratio != row[2].ratio]
    pairs.sort(key=lambda row: row[2].ratio / row[1].ratio)
    print(f"\n{len(pairs)} of {len(seeds)} runs moved.")
    for seed, new, old in pairs[:MOVED_RUNS] + pairs[MOVED_RUNS:][-MOVED_RUNS:]:
        print(f"seed {seed}: {old.rmse:.2f} → {new.rmse:.2f} m; {', '.join(new.kinds)}")


def paired_cell(paired: Paired) -> str:
    return "{:.3f} ({:.3f} to {:.3f})".format(*paired)


def print_drives(name: str, scores: Mapping[str, DriveScore]) -> None:
    rows, means = [], []
    for drive, (peer, *tracks) in scores.items():
        cells = ((_figure(rmse), _figure(rmse / peer), _percent(inside)) for rmse, inside in tracks)
        rows.append([f"`{drive}`", _figure(peer), *sum(cells, ())])
    live = [(score.peer, *score.live) for score in scores.values()]
    for errors in (live, [(score.peer, *score.smoothed) for score in scores.values()]):
        ratios = [rmse / peer for peer, rmse, _ in errors if rmse / peer > 0]
        mean = geometric_mean(ratios) if ratios else math.nan
        means += ["", _figure(mean), _percent(fmean(inside for _, _, inside in errors))]
    header = (name, "peer", "live", "÷ peer", "inside", "`--smooth`", "÷ peer", "inside")
    print_table(header, [*rows, ["geometric mean; mean", "", *means]])


def draw_run(contest: Contest, outcome: Outcome, path: pathlib.Path) -> None:
    trial, (_, best, _) = contest
    (time, truth, true_yaw), ours = trial.truth, outcome.track
    figure = Figure(figsize=(14, 6), layout="constrained")
    axes = figure.subplot_mosaic("MEE;MEE;MHH")
    at, fixes, _ = trial.fixes
    for name, times, places, style in (
        ("fixes", at, fixes, {"color": "#e69f00", "ls": "", "marker": ".", "ms": 3}),
        ("baseline", time, best, {"color": "0.5"}),
        ("localizer", time, ours.position, {"color": "#0072b2"}),
    ):
        axes["M"].plot(places.real, places.imag, **style)
        axes["E"].plot(times, abs(places - np.interp(times, time, truth)), label=name, **style)
    axes["M"].set(xlabel="east (m)", ylabel="north (m)")
    axes["M"].set_aspect(1, "datalim")
    axes["E"].set(ylabel="error (m)", yscale="log", ylim=(5e-3, None), title=", ".join(trial.kinds))
    axes["E"].legend()
    axes["H"].plot(time, np.degrees(wrapped(ours.yaw - true_yaw)), color="#0072b2")
    axes["H"].set(xlabel="time (s)", ylabel="heading error (°)")
    axes["H"].sharex(axes["E"])
    figure.savefig(path, dpi=80)


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.2f}"


def _percent(share: float, digits: int = 0) -> str:
    return "" if math.isnan(share) else f"{100 * share:.{digits}f} %"
