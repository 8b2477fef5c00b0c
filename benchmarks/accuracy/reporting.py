"""The manual's tables, and pictures of the worst runs."""

from __future__ import annotations

import math
import pathlib
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, geometric_mean

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy import scoring
from benchmarks.accuracy.drives import DriveScore
from benchmarks.accuracy.scoring import Summary
from benchmarks.accuracy.sets import RunSet
from benchmarks.accuracy.trial import wrapped

SUMMARY_HEADER = ("runs", "ratio", "harmed", "lost", "heading harmed", "false finding", "inside")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def summary_cells(summary: Summary) -> list[str]:
    shares = [_percent(share, 1) for share in summary[2:-1]]
    return [str(summary.runs), _figure(summary.ratio), *shares, _percent(summary.inside)]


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


def draw_run(runs: RunSet, values: Mapping[str, object], seed: int, path: pathlib.Path) -> None:
    trial, baseline = runs.draw(seed)
    (time, truth, true_yaw), ours = trial.truth, scoring.localize(trial, values).track
    best = baseline.position[:, scoring.position_errors(trial, baseline).argmin()]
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
