"""The pages of `isekf replay` and `isekf compare`."""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from plotly.colors import qualitative
from plotly.graph_objects import Figure, Scatter
from plotly.subplots import make_subplots

from isekf_localization.analysis import tables
from isekf_localization.analysis.page import MAX_POINTS, Page, label, thinned
from isekf_localization.analysis.replay import Replay, Trace
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.results import Calibration

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8a949e"
PALETTE = (BLUE, "#e69f00", GREEN, "#cc79a7", "#56b4e9", "#7f3c8d", "#8c564b")
TIMELINE = {
    "injected fault": "#cc79a7",
    "rejecting": ORANGE,
    "dead reckoning": GREY,
    "starting": BLUE,
}
PANELS = (
    "Timeline",
    "Position error and stated deviation (m)",
    "GPS innovation inside its bound",
    "Compass innovation inside its bound",
    "Learned calibration",
)


def replay_page(
    name: str, replay: Replay, topics: Mapping[str, str], warnings: Sequence[str]
) -> bytes:
    page, summary, series = Page(f"IS-EKF replay of {name}"), replay.summary(), _Series(replay)
    for line in (*tables.headline(summary), *warnings):
        page.paragraph(line)
    page.table(*tables.inputs(summary, topics))
    page.heading("Track")
    track = series.track_figure()
    track.add_trace(series.estimate("estimate", BLUE))
    page.figure(track, 620)
    page.heading("Over time")
    page.figure(_time_figure(series, replay), 980)
    return page.html()


def comparison_page(name: str, replays: Mapping[str, Replay]) -> bytes:
    page = Page(f"Filters compared on {name}")
    page.table(*tables.comparison({key: replay.summary() for key, replay in replays.items()}))
    everyone = {key: _Series(replay) for key, replay in replays.items()}
    first = next(iter(everyone.values()))
    track, errors = first.track_figure(), Figure()
    for index, (key, series) in enumerate(everyone.items()):
        colour = PALETTE[index % len(PALETTE)]
        track.add_trace(series.estimate(label(key), colour))
        if len(first.truth):
            errors.add_trace(series.curve(series.truth, 3, label(key), colour))
        else:
            errors.add_trace(series.curve(series.distance_from_fixes(), 1, label(key), colour))
    page.heading("Tracks")
    page.figure(track, 620)
    page.heading(f"Distance from the {'truth' if len(first.truth) else 'fixes'} (m)")
    page.figure(errors.update_xaxes(title="time (s)").update_yaxes(type="log", dtick=1), 420)
    return page.html()


class _Series:
    """A replay's trace as arrays whose first column is the time."""

    def __init__(self, replay: Replay) -> None:
        assert replay.trace
        self.trace: Trace = replay.trace
        self.track = _rows(self.trace.track, 4 + len(Calibration._fields))
        self.verdicts = {sensor: _rows(rows, 6) for sensor, rows in self.trace.verdicts.items()}
        self.truth = _rows(replay.accuracy.series or array("d"), 4)
        self.start = self.track[0, 0]

    def curve(
        self, rows: Array, column: int, name: str, colour: str | None, **style: Any
    ) -> Scatter:
        kept = thinned(rows[np.isfinite(rows[:, column])], column)
        style = {"mode": "lines", "line": {"color": colour, "width": 1.5}} | style
        return Scatter(x=kept[:, 0] - self.start, y=kept[:, column], name=name, **style)

    def estimate(self, name: str, colour: str) -> Scatter:
        return _path(self.track, name, {"color": colour, "width": 2})

    def distance_from_fixes(self) -> Array:
        fixes, track = self.verdicts["gps"], self.track
        east, north = (
            fixes[:, 3 + i] - np.interp(fixes[:, 0], track[:, 0], track[:, i]) for i in (1, 2)
        )
        return np.column_stack((fixes[:, 0], np.hypot(east, north)))

    def track_figure(self) -> Figure:
        fixes = thinned(self.verdicts["gps"], 3)
        marker = {
            "size": 5, "color": fixes[:, 3], "cmin": 0, "cmax": 1,
            "colorscale": [[0, ORANGE], [1, "#b9c4cd"]],
            "colorbar": {"title": "weight", "thickness": 12, "len": 0.5, "y": 0.3},
        }  # fmt: skip
        hover = "%{customdata:.1f} s, weight %{marker.color:.2f}"
        dots = Scatter(x=fixes[:, 4], y=fixes[:, 5], mode="markers", name="fixes", marker=marker)
        figure = Figure(dots.update(customdata=fixes[:, 0] - self.start, hovertemplate=hover))
        if len(self.truth):
            figure.add_trace(
                _path(self.truth, "truth", {"color": "black", "width": 1, "dash": "dot"})
            )
        return figure.update_xaxes(title="east (m)").update_yaxes(
            title="north (m)", scaleanchor="x"
        )


def _time_figure(series: _Series, replay: Replay) -> Figure:
    panels: list[list[Scatter]] = [
        _timeline(series, replay),
        [series.curve(series.track, 3, "deviation", BLUE)],
    ]
    if len(series.truth):
        panels[1].append(series.curve(series.truth, 3, "error", "black"))
    for rows in series.verdicts.values():
        dots = {"mode": "markers", "marker": {"size": 3, "color": GREY}}
        panels.append(
            [
                series.curve(rows, 1, "innovation", GREY, **dots),
                series.curve(rows, 2, "bound", GREEN),
            ]
        )
    offsets = series.track - np.array((0, 0, 0, 0, *Calibration()))
    names = (
        "wheel scale - 1",
        "turn scale - 1",
        "yaw-rate bias (rad/s)",
        "compass bias (rad)",
        "GPS lag (s)",
    )
    panels.append(
        [series.curve(offsets, 4 + i, name, qualitative.D3[i]) for i, name in enumerate(names)]
    )
    shown = {
        t: traces for t, traces in zip(PANELS, panels, strict=True) if any(len(s.x) for s in traces)
    }
    figure = make_subplots(
        len(shown), 1, shared_xaxes=True, subplot_titles=list(shown), vertical_spacing=0.05
    )
    for row, (title, traces) in enumerate(shown.items(), 1):
        legend = f"legend{row + 1}"
        figure.add_traces([trace.update(legend=legend) for trace in traces], row, 1)
        figure.update_layout(
            {legend: {"y": figure.get_subplot(row, 1).yaxis.domain[1], "yanchor": "top"}}
        )
        if "innovation" in title:
            figure.update_yaxes(type="log", dtick=1, row=row)
    return figure.update_xaxes(title="time (s)", row=len(shown))


def _timeline(series: _Series, replay: Replay) -> list[Scatter]:
    bars = []
    for name, colour in TIMELINE.items():
        spans = np.array(series.trace.spans.get(name, [])).reshape(-1, 2) - series.start
        spans = spans[np.argsort(spans[:, 0] - spans[:, 1])[: MAX_POINTS // 4]]  # the longest
        times = [time for start, end in spans.tolist() for time in (start, end + 0.1, None)]
        line = {"color": colour, "width": 12}
        bars.append(Scatter(x=times, y=[name] * len(times), mode="lines", line=line, name=name))
    recoveries = Scatter(
        x=[recovery.time - series.start for recovery in replay.recoveries],
        y=["recovered"] * len(replay.recoveries),
        text=[f"{recovery.cause}, {recovery.jump:.1f} m" for recovery in replay.recoveries],
        mode="markers",
        marker={"symbol": "diamond", "size": 10, "color": GREEN},
        name="recovered",
    )
    return [trace.update(showlegend=False) for trace in (*bars, recoveries)]


def _path(rows: Array, name: str, line: dict[str, Any]) -> Scatter:
    kept = rows[:: len(rows) // (3 * MAX_POINTS) + 1]
    return Scatter(x=kept[:, 1], y=kept[:, 2], mode="lines", name=name, line=line)


def _rows(values: array[float], width: int) -> Array:
    return np.array(values, dtype=float).reshape(-1, width)
