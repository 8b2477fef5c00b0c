"""The pages of `isekf replay` and `isekf compare`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from isekf_localization.analysis import tables
from isekf_localization.analysis.page import Page, label
from isekf_localization.analysis.plots import BLUE, GREEN, PINK, Panel, Plots, over_time, tracks_of
from isekf_localization.analysis.replay import Replay
from isekf_localization.localizer import Parameters, schema

PALETTE = (BLUE, "#e69f00", GREEN, PINK, "#56b4e9", "#7f3c8d", "#8c564b")

SENSORS = (
    "Sound wheels and a sound compass run along the grey dots, which come from the fixes alone. "
    "In reverse the wheels' speed is negative, and the course is half a turn from the heading."
)
SATURATED = (
    "Saturated: the sample lay further from the estimate than its noise explains, so only a part "
    "of it was used. A few per cent are normal."
)
RECOVERED = (
    "Recovered: the filter had held out against a sensor, and then gave way to it, which may make "
    "the live track jump. Rejecting: it holds out against the fixes. "
    "Dead reckoning: there are none. Starting: the heading is not known."
)


def replay_page(name: str, replay: Replay, summary: Mapping[str, Any]) -> bytes:
    page, plots, faults = Page(f"IS-EKF replay of {name}"), Plots(replay), tables.faults(summary)
    page.verdict(tables.verdict(summary), faults, good=not faults)
    page.items([*tables.headline(summary), *(f"Note: {line}" for line in summary["warnings"])])
    changed = schema.differences(Parameters(), replay.localizer.parameters)
    if changed:
        page.table(["parameter that differs from its default", "value"], changed.items())
    else:
        page.paragraph("All parameters have their defaults.")

    _section(page, "Wheels and compass against GPS", plots.sensors(), SENSORS)
    page.heading("Track")
    page.figure(plots.map(tracks_of(replay)))
    page.heading("Inputs")
    page.table(*tables.inputs(summary))
    page.paragraph(SATURATED)
    _section(page, "The filter over time", plots.filter(), RECOVERED)
    _section(page, "Learned calibration", plots.calibration())
    return page.html()


def comparison_page(name: str, replays: Mapping[str, Replay], remarks: Sequence[str]) -> bytes:
    page = Page(f"Filters compared on {name}")
    summaries = {key: replay.summary() for key, replay in replays.items()}
    page.table(*tables.comparison(summaries))
    for remark in remarks:
        page.paragraph(remark)
    plots = Plots(next(iter(replays.values())))
    tracks = [(r.live, label(key), c) for (key, r), c in zip(replays.items(), cycle(PALETTE))]
    page.heading("Tracks")
    page.figure(plots.map(tracks))
    basis = "truth" if any("errors" in summary for summary in summaries.values()) else "fixes"
    misses = Panel("", "m", [plots.misses(*track) for track in tracks], logarithmic=True)
    _section(page, f"Distance from the {basis}", [misses])
    return page.html()


def _section(page: Page, heading: str, panels: list[Panel], *explanations: str) -> None:
    if figure := over_time(panels):
        page.heading(heading)
        for explanation in explanations:
            page.paragraph(explanation)
        page.figure(figure)
