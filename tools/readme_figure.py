"""Draws the README's picture: the default filter and a plain EKF, through faults of the fixes."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.geodesy import LocalMap
from tools.processes import BIN, ROOT

DURATION = 210  # s
FILTERS = {"plain EKF": ("ekf", "#d55e00"), "IS-EKF": ("isekf", "#0072b2")}  # setting and colour


def _isekf(*words: object) -> None:
    subprocess.run([BIN / "isekf", *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def _track(file: Path) -> tuple[Array, ComplexArray]:
    """Return the times and the positions in a CSV file."""
    rows, place = np.genfromtxt(file, delimiter=",", names=True), LocalMap(47.0, 8.0)
    return rows["t"], np.array([place.to_map(row["latitude"], row["longitude"]) for row in rows])


def draw(folder: Path) -> Figure:
    drive, faults = folder / "drive", ROOT / "config/example_faults.yaml"
    _isekf("simulate", "--duration", DURATION, "--faults", faults, "--out", drive)
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    path_axes, error_axes = figure.subplots(ncols=2)
    truth_times, truth = _track(drive / "truth.csv")

    def plot(file: Path, style: str, **look: object) -> None:
        times, positions = _track(file)
        path_axes.plot(positions.imag, -positions.real, style, **look)
        errors = abs(positions - np.interp(times, truth_times, truth))
        error_axes.plot(times - truth_times[0], errors, style, **look)

    plot(drive / "gps.csv", ".", color="#9aa3ab", markersize=3, label="GPS fixes")
    for name, (setting, colour) in FILTERS.items():
        _isekf("replay", drive, "--set", f"filter={setting}", "--no-report", "--out", folder / name)
        plot(folder / name / "trajectory.csv", "-", color=colour, label=name)
    path_axes.set(xlabel="north (m)", ylabel="west (m)", title="Track")
    path_axes.set_aspect("equal", adjustable="datalim")
    error_axes.set(xlabel="time (s)", ylabel="m", title="Distance from the truth")
    path_axes.legend(loc="lower left", frameon=False)
    return figure


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch)).savefig(ROOT / "docs/outliers.png", dpi=100)
