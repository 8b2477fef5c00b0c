"""A summary in words and tables, for the terminal and the pages alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from isekf_localization.localizer.input.tally import ADVICE

Table = tuple[list[str], list[list[str]]]  # header and rows

WORTH_A_WARNING = 0.05  # share of a sensor's messages


def headline(summary: Mapping[str, Any]) -> list[str]:
    seconds = summary["cycles"] / summary["parameters"]["frequency"]
    lines = [
        f"{summary['cycles']} cycles in {seconds:.0f} s, recoveries: {len(summary['recoveries'])}."
    ]
    if errors := summary.get("errors"):
        lines.append(
            f"Against the truth: RMSE {errors['rmse']:.2f} m, at worst {errors['max']:.2f} m, "
            f"{errors['inside_95']:.0%} inside the 95 % ellipse."
        )
    lines += [finding_line(**finding) for finding in summary["findings"]]
    return lines + [
        f"{sensor}: {count} messages {reason}: {ADVICE[reason]}."
        for sensor, tally in summary["inputs"].items()
        for reason, count in (tally["dropped"] | tally["repaired"]).items()
        if count > WORTH_A_WARNING * tally["received"]
        and reason not in ("no covariance", "disabled")
    ]


def finding_line(sensor: str, kind: str, text: str) -> str:
    return f"Finding ({sensor}, {kind}): {text}."


def inputs(summary: Mapping[str, Any], topics: Mapping[str, str]) -> Table:
    rows = [
        [
            sensor,
            topics.get(sensor, ""),
            *(str(tally[key]) for key in ("received", "used", "saturated")),
            ", ".join(f"{count} {reason}" for reason, count in tally["dropped"].items()) or "0",
        ]
        for sensor, tally in summary["inputs"].items()
    ]
    return ["input", "source", "received", "used", "saturated", "dropped"], rows


def comparison(summaries: Mapping[str, Mapping[str, Any]]) -> Table:
    rows = []
    for name, summary in summaries.items():
        errors, gps = summary.get("errors"), summary["inputs"]["gps"]
        scores = ["no truth"] * 3
        if errors:
            scores = [f"{errors['rmse']:.2f}", f"{errors['max']:.2f}", f"{errors['inside_95']:.0%}"]
        rows.append(
            [
                name,
                *scores,
                f"{gps['saturated'] / gps['received']:.0%}",
                str(len(summary["recoveries"])),
            ]
        )
    return ["filter", "RMSE (m)", "max (m)", "in 95 %", "fixes limited", "recoveries"], rows
