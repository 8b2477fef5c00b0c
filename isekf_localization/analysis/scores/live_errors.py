"""Errors of several live filters against the truth, for the demo and for Gazebo."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from isekf_localization.analysis.scores.metrics import rms
from isekf_localization.localizer.geodesy import LocalMap

MAX_SAMPLES = 200_000  # per filter; the table covers the latest ones
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")


class LiveErrors:
    """An estimate waits for the truth after it, and is scored against the truth at its stamp."""

    def __init__(self, names: Iterable[str]) -> None:
        self.fault_active = False
        self.elapsed = 0.0
        self._map: LocalMap | None = None
        self._start = math.nan
        self._truth: deque[tuple[float, complex, bool]] = deque(maxlen=MAX_SAMPLES)
        self._waiting: dict[str, deque[tuple[float, complex]]] = {
            n: deque(maxlen=1000) for n in names
        }
        self._scored: dict[str, deque[tuple[float, complex, float]]] = {
            name: deque(maxlen=MAX_SAMPLES) for name in self._waiting
        }

    def add_estimate(self, name: str, time: float, latitude: float, longitude: float) -> None:
        if self._map and cmath.isfinite(position := self._map.to_map(latitude, longitude)):
            self._waiting[name].append((time - self._start, position))

    def add_truth(self, time: float, latitude: float, longitude: float) -> None:
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            return
        if not self._map:
            self._map, self._start = LocalMap(latitude, longitude), time
        self.elapsed = time - self._start
        self._truth.append((self.elapsed, self._map.to_map(latitude, longitude), self.fault_active))
        times, positions, _ = zip(
            *(self._truth[i] for i in range(-min(len(self._truth), 50), 0)), strict=True
        )
        for name, waiting in self._waiting.items():
            while waiting and waiting[0][0] <= self.elapsed:
                at, position = waiting.popleft()
                if at >= times[0]:
                    error = abs(position - complex(np.interp(at, times, positions)))
                    self._scored[name].append((at, position, error))

    def latest_error(self, name: str) -> float:
        return self._scored[name][-1][2] if self._scored[name] else math.nan

    def progress_line(self, duration: float) -> str:
        errors = "".join(f"   {name} {self.latest_error(name):6.2f} m" for name in self._scored)
        total = f"/{duration:.0f}" if duration else ""
        fault = "   FAULT" if self.fault_active else ""
        return f"{self.elapsed:4.0f}{total} s{errors}{fault}"

    def summary(self) -> dict[str, dict[str, float]]:
        """Return the figures of each filter that has sent an estimate."""
        metres_driven = float(np.abs(np.diff([row[1] for row in self._truth])).sum())
        return {
            name: {
                "rmse": float(rms([error for _, _, error in scored])),
                "max": max(error for _, _, error in scored),
                "seconds": scored[-1][0] - scored[0][0],
                "metres_driven": metres_driven,
            }
            for name, scored in self._scored.items()
            if scored
        }

    def table(self) -> str:
        summary, lines = self.summary(), ["", f"{'error in metres':<18}{'RMSE':>8}{'max':>8}"]
        for name in self._scored:
            row = summary.get(name)
            lines.append(
                f"{name:<18}" + (f"{row['rmse']:8.2f}{row['max']:8.2f}" if row else "   no output")
            )
        return "\n".join(lines)

    def plot(self, path: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(12, 4.6), layout="constrained")
        track, errors = figure.subplots(1, 2)
        times, truth, faulty = ([row[i] for row in self._truth] for i in range(3))
        track.plot(np.real(truth), np.imag(truth), color="black", lw=4, alpha=0.2, label="truth")
        errors.fill_between(
            times,
            0,
            1,
            where=faulty,
            color="0.92",
            transform=errors.get_xaxis_transform(),
            label="fault",
        )
        for index, (name, scored) in enumerate(self._scored.items()):
            at, position, error = ([row[i] for row in scored] for i in range(3))
            style, colour = (".", "0.6") if name == "GPS" else ("-", COLOURS[index % len(COLOURS)])
            order = 1 if name == "GPS" else 9 - index
            track.plot(
                np.real(position),
                np.imag(position),
                style,
                color=colour,
                ms=3,
                zorder=order,
                label=name,
            )
            errors.plot(at, error, style, color=colour, ms=3, zorder=order, label=name)
        track.set(xlabel="east (m)", ylabel="north (m)", title="Track")
        track.set_aspect("equal", adjustable="datalim")
        errors.set(
            xlabel="time (s)", ylabel="error (m)", yscale="log", title="Distance from the truth"
        )
        track.legend()
        errors.legend()
        figure.savefig(path, dpi=110)
