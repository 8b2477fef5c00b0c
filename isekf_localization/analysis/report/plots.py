"""The figures of the pages."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from plotly.graph_objects import Figure, Scatter
from plotly.subplots import make_subplots

from isekf_localization.analysis.replay import Outcome, Track
from isekf_localization.analysis.report.gnss_motion import speed_and_course
from isekf_localization.analysis.report.page import MAX_POINTS, thinned
from isekf_localization.analysis.report.trace import rows_of
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.results import REJECTION_WEIGHT, Calibration

BLUE, ORANGE, GREEN, GREY, PINK = "#0072b2", "#d55e00", "#009e73", "#8a949e", "#cc79a7"
PURPLE = "#7f3c8d"
RECORDED = "robot's own filter"
TIMELINE = {
    "injected fault": PINK,
    "lost": "black",
    "heading unknown": "#56b4e9",
    "dead reckoning": GREY,
    "rejecting": ORANGE,
    "tracking": BLUE,
}
SATURATED = (
    ("gps", "GPS", "m"),
    ("heading", "Compass", "rad"),
    ("velocity", "Velocity", "m/s"),
    ("slam", "SLAM pose", "m"),
)
DEGREES = math.degrees(1)
MAP_HEIGHT, PANEL_HEIGHT = 430, 190  # pixels
LIMIT_TICKS = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)  # m
MARGIN = 0.08  # of an axis's range, on each side
BULK = 0.02, 0.98  # the quantiles that an axis is sure to show


class Panel(NamedTuple):
    title: str
    unit: str
    traces: list[Scatter]
    logarithmic: bool = False
    limits: tuple[float, float] | None = None


class Plots:
    """Draws from a replay's trace. The first column of each of its arrays is the time."""

    def __init__(self, replay: Outcome) -> None:
        self._replay, self._trace = replay, replay.trace
        self.fixes = rows_of(replay.trace.fusions["gps"], 6)
        self.start = rows_of(replay.live.rows, 4)[0, 0]

    def map(self, tracks: Iterable[tuple[Track, str, str]]) -> Figure:
        """Draw the tracks, each with a name and a colour, over the fixes and the truth."""
        fixes, truth = thinned(self.fixes, 3), _truth(self._replay.live)
        marker = {
            "size": 5, "color": fixes[:, 3], "cmin": 0, "cmax": 1,
            "colorscale": [[0, ORANGE], [1, "#b9c4cd"]],
            "colorbar": {"title": "weight", "thickness": 12, "len": 0.5, "y": 0.3},
        }  # fmt: skip
        hover = "%{customdata:.1f} s, weight %{marker.color:.2f}"
        dots = Scatter(x=fixes[:, 4], y=fixes[:, 5], mode="markers", name="fixes", marker=marker)
        figure = Figure(dots.update(customdata=fixes[:, 0] - self.start, hovertemplate=hover))
        if len(truth):
            figure.add_trace(
                self._path(truth, "truth", {"color": "black", "width": 1, "dash": "dot"})
            )
        if recorded := self._replay.recorded:
            times, positions = recorded.track
            rows = np.column_stack((times, positions.real, positions.imag))
            figure.add_trace(self._path(rows, RECORDED, {"color": PURPLE, "width": 1.5}))
        for track, name, colour in tracks:
            figure.add_trace(
                self._path(rows_of(track.rows, 4), name, {"color": colour, "width": 2})
            )
        _, x, y, _ = rows_of(self._replay.result.rows, 4)[0]
        star = {
            "symbol": "star",
            "size": 15,
            "color": "gold",
            "line": {"width": 1, "color": "black"},
        }
        figure.add_trace(Scatter(x=[x], y=[y], mode="markers", name="start", marker=star))
        # The view suits the track and the fixes that it used; a far outlier would leave a dot.
        used = self.fixes[self.fixes[:, 3] == 1, 4:]
        shown = np.vstack((rows_of(self._replay.result.rows, 4)[:, 1:3], truth[:, 1:3], used))
        margin = max(MARGIN * np.ptp(shown, axis=0).max(), 1.0)
        low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
        figure.update_xaxes(title="east (m)", range=[low[0], high[0]])
        figure.update_yaxes(title="north (m)", range=[low[1], high[1]], scaleanchor="x")
        legend = {"orientation": "h", "y": 1.0, "yanchor": "bottom"}
        margins = {"l": 60, "r": 10, "t": 30, "b": 45}
        return figure.update_layout(height=MAP_HEIGHT, legend=legend, margin=margins)

    def distance_curve(self, track: Track, name: str, colour: str) -> Scatter:
        """Return a track's distance from the truth, or else from the fixes."""
        if len(truth := _truth(track)):
            return self._curve(truth[:, 0], truth[:, 3], name, colour)
        (times, x, y, _), fixes = rows_of(track.rows, 4).T, self.fixes
        gaps = np.interp(fixes[:, 0], times, x + 1j * y) - (fixes[:, 4] + 1j * fixes[:, 5])
        return self._curve(fixes[:, 0], abs(gaps), name, colour)

    def recorded_distance_curves(self) -> list[Scatter]:
        """Return that curve for the robot's own filter, if the recording has its track."""
        recorded = self._replay.recorded
        if not recorded:
            return []
        reference = recorded.truth if len(recorded.truth.times) else recorded.fixes
        return [self._curve(*recorded.track.distances_to(reference), RECORDED, PURPLE)]

    def cursor_track(self) -> dict[str, list[float]]:
        """Return the track on which the page's cursor moves."""
        rows = rows_of(self._replay.result.rows, 4)
        times, east, north, _ = np.vstack((_sparse(rows), rows[-1])).T
        columns = {"times": times - self.start, "east": east, "north": north}
        return {name: values.round(3).tolist() for name, values in columns.items()}

    def sensors(self) -> list[Panel]:
        (wheel_times, speeds), times = rows_of(self._trace.speeds, 2).T, self.fixes[:, 0]
        compass_times, yaws = rows_of(self._trace.yaws, 2).T
        speed, course = speed_and_course(times, self.fixes[:, 4] + 1j * self.fixes[:, 5])
        agreeing = self.fixes[:, 3] >= REJECTION_WEIGHT
        accepted_speed = speed_and_course(times[agreeing], self.fixes[agreeing, 4:] @ (1, 1j))[0]
        by_gps = self._dots(times, speed, "by GPS", GREY)
        wheels = self._curve(wheel_times, speeds, "wheels", BLUE)
        courses = self._dots(times, DEGREES * course, "course by GPS", GREY)
        compass = self._dots(compass_times, DEGREES * yaws, "compass", BLUE)
        track = self._replay.result
        estimated = rows_of(track.rows, 4)[:, 0], DEGREES * rows_of(track.levels, 2)[:, 1]
        headings = [courses, compass, self._dots(*estimated, "estimate", ORANGE)]
        return [
            Panel(
                "Speed", "m/s", [by_gps, wheels], limits=_bulk(speeds, accepted_speed, np.zeros(1))
            ),
            Panel("Heading, counter-clockwise from east", "degrees", headings),
        ]

    def track(self) -> list[Panel]:
        replay, errors = self._replay, []
        for track, name, colour in tracks_of(replay):
            times, _, _, stds = rows_of(track.rows, 4).T
            reported = self._curve(times, stds, f"standard deviation, {name}", colour)
            errors += [self.distance_curve(track, name, colour), reported.update(line_dash="dot")]
        errors += self.recorded_distance_curves()
        times, levels = rows_of(replay.result.rows, 4)[:, 0], rows_of(replay.result.levels, 2)[:, 0]
        errors.append(self._curve(times, levels, "protection level", ORANGE))
        if limit := replay.parameters.alert_limit.position:
            line = self._curve(times[[0, -1]], np.full(2, limit), "alert limit", "black")
            errors.append(line.update(line_dash="dash"))
        arrivals, statuses, receiver_stds = rows_of(self._trace.receiver, 3).T
        by_receiver = self._dots(arrivals, receiver_stds, "reported by the receiver", GREY)
        basis = "truth" if len(_truth(replay.live)) else "fixes"
        return [
            Panel("Timeline", "", self._timeline()),
            Panel(f"Distance from the {basis}, and the reported uncertainty", "m", errors, True),
            Panel("The receiver's deviation", "m", [by_receiver], logarithmic=True),
            Panel("The receiver's status", "", [self._dots(arrivals, statuses, "status", GREY)]),
        ]

    def innovations(self) -> list[Panel]:
        panels = []
        is_paper = self._replay.parameters.filter == "paper"
        for sensor, title, unit in SATURATED:
            times, innovations, bounds = rows_of(self._trace.fusions[sensor], 6).T[:3]
            traces = [
                self._dots(times, innovations, "innovation", GREY),
                self._curve(times, bounds, "bound", GREEN),
            ]
            unit = unit if is_paper else "deviations"
            panels.append(Panel(f"{title} innovation and its bound", unit, traces, True))
        return panels

    def calibration(self, wanted: Collection[str]) -> list[Panel]:
        times, *learned = rows_of(self._trace.calibration, 1 + len(Calibration._fields)).T
        scale, turn_scale, rate_bias, compass_bias, lag, wheel_lag, velocity_lag = learned

        def curves(*named: tuple[str, Array]) -> list[Scatter]:
            coloured = zip(named, (BLUE, ORANGE, GREEN), strict=False)
            return [
                self._curve(times, v, name, colour)
                for (name, v), colour in coloured
                if name in wanted and np.ptp(v)
            ]

        return [
            Panel(
                "Wheels",
                "true ÷ reported",
                curves(("wheel scale", scale), ("turn scale", turn_scale)),
            ),
            Panel("Yaw rate", "degrees/s", curves(("yaw-rate bias", DEGREES * rate_bias))),
            Panel("Compass", "degrees", curves(("compass bias", DEGREES * compass_bias))),
            Panel(
                "Delays",
                "s",
                curves(("GPS lag", lag), ("wheel lag", wheel_lag), ("velocity lag", velocity_lag)),
            ),
        ]

    def _curve(self, times: Array, values: Array, name: str, colour: str) -> Scatter:
        return curve(times - self.start, values, name, colour)

    def _path(self, rows: Array, name: str, line: dict[str, Any]) -> Scatter:
        times, east, north = _sparse(rows).T[:3]
        path = Scatter(x=east, y=north, mode="lines", name=name, line=line)
        return path.update(customdata=times - self.start, hovertemplate="%{customdata:.1f} s")

    def _dots(self, times: Array, values: Array, name: str, colour: str) -> Scatter:
        marker = {"size": 3, "color": colour}
        return self._curve(times, values, name, colour).update(mode="markers", marker=marker)

    def _timeline(self) -> list[Scatter]:
        bars, recoveries = [], self._replay.summary["recoveries"]
        for name, colour in TIMELINE.items():
            spans = np.array(self._trace.spans.get(name, [])).reshape(-1, 2) - self.start
            spans = spans[np.argsort(spans[:, 0] - spans[:, 1])[: MAX_POINTS // 4]]  # the longest
            times = [time for start, end in spans.tolist() for time in (start, end + 0.1, None)]
            line = {"color": colour, "width": 12}
            bars.append(Scatter(x=times, y=[name] * len(times), mode="lines", line=line, name=name))
        diamonds = Scatter(
            x=[recovery["time"] - self.start for recovery in recoveries],
            y=["recovered"] * len(recoveries),
            text=["{cause}, {jump:.1f} m".format(**recovery) for recovery in recoveries],
            mode="markers",
            marker={"symbol": "diamond", "size": 10, "color": GREEN},
            name="recovered",
        )
        return [trace.update(showlegend=False) for trace in (*bars, diamonds)]


def curve(times: Array, values: Array, name: str, colour: str) -> Scatter:
    kept = thinned(np.column_stack((times, values))[np.isfinite(values)], 1)
    line = {"color": colour, "width": 1.5}
    return Scatter(x=kept[:, 0], y=kept[:, 1], name=name, mode="lines", line=line)


def tracks_of(replay: Outcome) -> list[tuple[Track, str, str]]:
    """Return each with its name and its colour."""
    tracks = [(replay.live, "live", BLUE)]
    if replay.result is not replay.live:
        tracks.append((replay.result, "smoothed", GREEN))
    return tracks


def over_time(panels: list[Panel]) -> Figure | None:
    """Stack the panels that have anything to show."""
    shown = [panel for panel in panels if any(len(trace.x) for trace in panel.traces)]
    if not shown:
        return None
    titles, spacing = [panel.title for panel in shown], 0.3 / len(shown)
    figure = make_subplots(
        len(shown), 1, shared_xaxes=True, subplot_titles=titles, vertical_spacing=spacing
    )
    for row, panel in enumerate(shown, 1):
        legend, top = f"legend{row + 1}", figure.get_subplot(row, 1).yaxis.domain[1]
        figure.add_traces([t.update(legend=legend) for t in panel.traces if len(t.x)], row, 1)
        figure.update_layout({legend: {"y": top, "yanchor": "top", "font": {"size": 11}}})
        scale: dict[str, Any] = {"range": panel.limits}
        if panel.logarithmic:
            scale = {"type": "log", "dtick": 1, "range": _decades(panel.traces)}
        figure.update_yaxes(title=panel.unit, row=row, **scale)
    figure.update_layout(
        height=PANEL_HEIGHT * len(shown) + 90,
        showlegend=True,
        # Fixed margins keep the time axes of all figures in line.
        margin={"l": 110, "r": 185, "t": 40, "b": 45, "autoexpand": False},
    )
    figure.update_xaxes(matches="x", showticklabels=True)
    figure.layout.xaxis.matches = None  # The page's script moves this axis, and the others follow.
    return figure.update_xaxes(title="time (s)", row=len(shown))


def availability(rows: Sequence[Mapping[str, float]], alert_limit: float) -> Figure:
    """Plot the share of the time stopped and the number of stops, against the alert limit."""
    limits = [row["limit"] for row in rows]
    curves = (
        ("time stopped (%)", [100 * row["stopped"] for row in rows], ORANGE),
        ("number of stops", [row["stops"] for row in rows], BLUE),
    )
    figure = make_subplots(1, len(curves))
    for column, (name, values, colour) in enumerate(curves, 1):
        curve = Scatter(x=limits, y=values, name=name, mode="lines+markers", line_color=colour)
        figure.add_trace(curve, 1, column)
        figure.update_yaxes(title=name, rangemode="tozero", col=column)
    if alert_limit:
        figure.add_vline(alert_limit, line_dash="dash")
    figure.update_xaxes(title="alert_limit.position (m)", type="log", tickvals=LIMIT_TICKS)
    margins = {"l": 60, "r": 10, "t": 10, "b": 45}
    return figure.update_layout(height=PANEL_HEIGHT + 90, showlegend=False, margin=margins)


def _bulk(*series: Array) -> tuple[float, float]:
    """Return limits that show nearly all of each series, whatever its outliers."""
    known = (values[np.isfinite(values)] for values in series)
    ends = np.array([np.quantile(values, BULK) for values in known if len(values)])
    low, high = ends.min(), ends.max()
    margin = max(3 * MARGIN * (high - low), 0.1)
    return low - margin, high + margin


def _decades(traces: list[Scatter]) -> tuple[float, float] | None:
    """Return the limits of a logarithmic axis, which values near zero must not stretch."""
    values = [np.array(trace.y)[np.array(trace.y) > 0] for trace in traces]
    if not (values := [positive for positive in values if len(positive)]):
        return None
    low = min(np.quantile(positive, 0.1) for positive in values)
    return math.floor(math.log10(low)) - 0.1, math.log10(max(map(np.max, values))) + 0.3


def _truth(track: Track) -> Array:
    return rows_of(track.accuracy.series, 5)


def _sparse(rows: Array) -> Array:
    return rows[:: len(rows) // (3 * MAX_POINTS) + 1]
