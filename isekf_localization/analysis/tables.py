"""A summary in words and tables, for the terminal and the pages alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from isekf_localization.localizer.input.tally import ADVICE

Table = tuple[list[str], list[list[str]]]  # header and rows

WORTH_A_WARNING = 0.05  # share of a sensor's messages


def verdict(summary: Mapping[str, Any]) -> str:
    count = len(faults(summary))
    if not count:
        return "Verdict: no lasting fault shows in the inputs."
    return f"Verdict: {count} {'thing needs' if count == 1 else 'things need'} attention."


def faults(summary: Mapping[str, Any]) -> list[str]:
    return [finding_line(**finding) for finding in summary["findings"]] + [
        f"{sensor}: {count} messages {reason}: {ADVICE[reason]}."
        for sensor, tally in summary["inputs"].items()
        for reason, count in (tally["dropped"] | tally["repaired"]).items()
        if count > WORTH_A_WARNING * tally["received"]
        and reason not in ("no covariance", "disabled")
    ]


def headline(summary: Mapping[str, Any]) -> list[str]:
    seconds = summary["cycles"] / summary["parameters"]["frequency"]
    lines = [
        f"{summary['cycles']} cycles in {seconds:.0f} s, recoveries: {len(summary['recoveries'])}."
    ]
    tracks = {"": summary}
    if "live" in summary:
        tracks = {" (smoothed)": summary, " (live)": summary["live"]}
    for name, track in tracks.items():
        median, p95, largest = track["distance_from_fixes"].values()
        lines.append(
            f"Distance from the fixes{name}: median {median:.2f} m, 95 % within {p95:.2f} m, "
            f"largest {largest:.2f} m."
        )
    return lines + [
        f"Against the truth{name}: RMSE {errors['rmse']:.2f} m, at worst {errors['max']:.2f} m, "
        f"{errors['inside_95']:.0%} inside the 95 % ellipse."
        for name, track in tracks.items()
        if (errors := track.get("errors"))
    ]


def finding_line(sensor: str, kind: str, text: str) -> str:
    return f"Finding ({sensor}, {kind}): {text}."


def inputs(summary: Mapping[str, Any]) -> Table:
    rows = [
        [
            sensor,
            summary["topics"].get(sensor, ""),
            *(str(tally[key]) for key in ("received", "used", "saturated")),
            ", ".join(f"{count} {reason}" for reason, count in tally["dropped"].items()) or "0",
        ]
        for sensor, tally in summary["inputs"].items()
    ]
    return ["input", "source", "received", "used", "saturated", "dropped"], rows


def comparison(summaries: Mapping[str, Mapping[str, Any]]) -> Table:
    """Score by the truth, or else by the distance from the fixes."""
    has_truth, rows = all("errors" in summary for summary in summaries.values()), []
    for name, summary in summaries.items():
        if has_truth:
            errors = summary["errors"]
            scores = [f"{errors['rmse']:.2f}", f"{errors['max']:.2f}", f"{errors['inside_95']:.0%}"]
        else:
            scores = [f"{metres:.2f}" for metres in summary["distance_from_fixes"].values()]
        limited = summary["inputs"]["gps"]["saturated"] / summary["inputs"]["gps"]["received"]
        rows.append([name, *scores, f"{limited:.0%}", str(len(summary["recoveries"]))])
    titles = ["RMSE (m)", "max (m)", "in 95 %"]
    if not has_truth:
        titles = ["from fixes: median (m)", "95 % (m)", "largest (m)"]
    return ["filter", *titles, "fixes limited", "recoveries"], rows
