"""The paper's three figures, for one run of its study."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isekf_localization.core.arrays import Array
from isekf_localization.simulation.paper_study import FILTERS, PERIOD, STAGES, STEPS, StudyRun

LABELS = ("x (m)", "y (m)", "heading (rad)")
COLOURS = dict(zip(FILTERS, ("#d55e00", "#e69f00", "#009e73", "#0072b2"), strict=True))


def draw_figures(run: StudyRun, folder: Path) -> None:
    _over_time(run, {"measured": run.measurements}).savefig(folder / "measurements.png")
    _over_time(run, run.estimates).savefig(folder / "estimates.png")
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots()
    _draw(axes, run.truth[:, 0], run.truth[:, 1], "truth")
    for name, estimates in run.estimates.items():
        _draw(axes, estimates[:, 0], estimates[:, 1], name)
    axes.set(xlabel=LABELS[0], ylabel=LABELS[1], aspect="equal")
    axes.legend()
    figure.savefig(folder / "trajectories.png")


def _over_time(run: StudyRun, curves: dict[str, Array]) -> Figure:
    figure, times = Figure(figsize=(9, 7), layout="constrained"), PERIOD * np.arange(1, STEPS + 1)
    panels = figure.subplots(3, sharex=True)
    for column, axes in enumerate(panels):
        for first, last in STAGES:
            axes.axvspan(first * PERIOD, last * PERIOD, color="0.92")
        for name, values in {"truth": run.truth, **curves}.items():
            _draw(axes, times, values[:, column], name)
        axes.set_ylabel(LABELS[column])
    panels[0].legend()
    panels[-1].set_xlabel("time (s); outliers in the shaded stages")
    return figure


def _draw(axes: Axes, x: Array, y: Array, name: str) -> None:
    if name == "truth":
        axes.plot(x, y, color="black", linewidth=5, alpha=0.2, label=name)
    else:
        axes.plot(x, y, color=COLOURS.get(name, "#0072b2"), linewidth=1, label=name)
