"""The pages of `isekf replay` and `isekf compare`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from isekf_localization.analysis.replay import Outcome
from isekf_localization.analysis.report import tables
from isekf_localization.analysis.report.events import events
from isekf_localization.analysis.report.page import Page, label
from isekf_localization.analysis.report.plots import (
    BLUE,
    GREEN,
    PINK,
    Panel,
    Plots,
    availability,
    over_time,
    tracks_of,
)
from isekf_localization.localizer import Parameters, schema

PALETTE = (BLUE, "#e69f00", GREEN, PINK, "#56b4e9", "#8c564b")

HOW_TO_USE = (
    "Point at a plot to see that moment on the map, or click an event to go there. "
    "Drag to zoom all plots over time, and double-click to see the whole drive again."
)
MAP = {
    "Weight": "the share of a fix's pull that was let through. Orange fixes were rejected.",
    "Live": "the track as the node would have given it, from earlier input only.",
}
TIMELINE = {
    "Tracking": "the estimate agrees with the fixes.",
    "Rejecting": "the filter rejects the fixes, and uses wheels and compass.",
    "Dead reckoning": "there are no fixes.",
    "Heading unknown": "neither a compass nor wheels and driving have shown it.",
    "Recovered": "the filter has accepted a sensor that it had rejected, so the estimate may jump.",
    "Standard deviation": "the error that the filter itself expects of its position.",
    "Protection level": "a distance that the error almost never exceeds.",
    "Lost": "a protection level was over its alert limit, so the robot would have stopped.",
    "Status": "as the driver gave it: -1 is no fix, and what is higher depends on the driver.",
    "95 % ellipse": "where it expects the truth to lie 19 times in 20.",
}
AVAILABILITY = (
    "The robot is lost, and should stop, while the protection level is over the limit. "
    "These curves show what each limit would have done on this drive."
)
SENSORS = {
    "By GPS": "from the fixes alone. Healthy wheels and a healthy compass follow these grey dots.",
    "Course": "the direction of travel. In reverse it is half a turn from the heading, and the "
    "wheels' speed is negative.",
}
SATURATION = {
    "Innovation": "how far a sample lay from what the filter expected.",
    "Bound": "how much of that may be used. It shrinks while a sensor keeps disagreeing.",
    "Saturated": "beyond the bound, so only a part was used. A few per cent are normal.",
    "Deviations": "multiples of the noise that the filter expected.",
    "Dropped": "not used at all.",
}
CALIBRATION = {
    "wheel scale": "the true distance over what the wheels report.",
    "turn scale": "the true turn over what they, or the gyro, report.",
    "yaw-rate bias": "the turn that they report while driving straight.",
    "compass bias": "by how much the compass reads too far to the left.",
    "GPS lag": "how much older a fix is than its stamp.",
    "wheel lag": "the same for the wheels; negative if they report commands.",
    "velocity lag": "the same for the receiver's velocity.",
}
# The filter works around a sensor with a finding, so what it learns of that sensor means little.
VOIDED = {
    "motion": ("wheel scale", "turn scale", "yaw-rate bias", "GPS lag", "wheel lag"),
    "gyro": ("turn scale", "yaw-rate bias"),
    "heading": ("compass bias",),
    "gps": ("GPS lag", "wheel lag"),
}


def replay_page(name: str, replay: Outcome) -> bytes:
    page, plots, summary = Page(f"IS-EKF replay of {name}"), Plots(replay), replay.summary
    page.facts(tables.facts(summary))
    with page.block("columns"):
        with page.block("first"):
            _verdict(page, summary)
        with page.block("beside"):
            page.map(plots.map(tracks_of(replay)), plots.cursor_track())
            if found := events(summary, replay.trace):
                page.events(found)
            else:
                page.paragraph("There was no outage, rejection, recovery or stop.")
        with page.block("rest"):
            _details(page, plots, replay)
    return page.html()


def _verdict(page: Page, summary: Mapping[str, Any]) -> None:
    verdict = summary["verdict"]
    reasons = [*verdict["doubts"], *verdict["items"]]
    page.verdict(verdict["text"], reasons, good=not reasons)
    page.items(verdict["limits"] + tables.headline(summary) + tables.interruptions(summary))
    page.items(f"Note: {line}" for line in summary["warnings"])
    page.paragraph(HOW_TO_USE)
    page.terms(MAP)


def _details(page: Page, plots: Plots, replay: Outcome) -> None:
    summary = replay.summary
    _section(page, "The track over time", plots.track(), TIMELINE)
    _section(page, "Wheels and compass against GPS", plots.sensors(), SENSORS)
    _section(page, "What was used of the inputs", plots.innovations(), SATURATION)
    page.table(*tables.inputs(summary))
    _calibration(page, plots, {finding["sensor"] for finding in summary["findings"]})
    page.heading("Choosing an alert limit")
    page.paragraph(AVAILABILITY)
    alert_limit = replay.parameters.alert_limit.position
    page.figure(availability(summary["track"]["availability"], alert_limit))
    page.heading("Parameters")
    if changed := schema.differences(Parameters(), replay.parameters):
        page.table(["differs from its default", "value"], changed.items())
    else:
        page.paragraph("All have their defaults.")


def _calibration(page: Page, plots: Plots, faulty: set[str]) -> None:
    voided = {name for sensor in faulty for name in VOIDED.get(sensor, ())}
    panels = plots.calibration(CALIBRATION.keys() - voided)
    shown = [trace.name for panel in panels for trace in panel.traces]
    terms = {name[0].upper() + name[1:]: CALIBRATION[name] for name in shown}
    if voided:
        terms["Left out"] = "what was learned of a sensor that the verdict finds wrong."
    _section(page, "Learned calibration", panels, terms)


def comparison_page(name: str, replays: Mapping[str, Outcome], remarks: Sequence[str]) -> bytes:
    page = Page(f"Filters compared on {name}")
    summaries = {key: replay.summary for key, replay in replays.items()}
    plots = Plots(next(iter(replays.values())))
    tracks = [(r.live, label(key), c) for (key, r), c in zip(replays.items(), cycle(PALETTE))]
    basis = "truth" if any("errors" in summary for summary in summaries.values()) else "fixes"
    curves = [plots.distance_curve(*track) for track in tracks] + plots.recorded_distance_curves()
    with page.block("columns"):
        with page.block("first"):
            page.table(*tables.comparison(summaries))
            for remark in remarks:
                page.paragraph(remark)
        with page.block("beside"):
            page.map(plots.map(tracks), plots.cursor_track())
            page.terms(MAP)
        with page.block("rest"):
            panel = Panel("", "m", curves, logarithmic=True)
            _section(page, f"Distance from the {basis}", [panel], {})
    return page.html()


def _section(page: Page, heading: str, panels: list[Panel], terms: Mapping[str, str]) -> None:
    if figure := over_time(panels):
        page.heading(heading)
        page.terms(terms)
        page.figure(figure, "over-time")
