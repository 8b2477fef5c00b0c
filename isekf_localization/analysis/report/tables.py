"""A summary in words and tables, for the terminal and the pages alike."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import Any

TextTable = tuple[list[str], list[list[str]]]  # header and rows

EARLIEST_DATE, LATEST_DATE = 9e8, 5e9  # s; other times do not count from 1970
MOST_LISTED = 10
NOTABLE = 0.1  # share of the time
NEARLY_ALWAYS = 0.9  # share of the time


def facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return when, where, how long and how far."""
    track = summary["track"]
    date = "not recorded"
    if EARLIEST_DATE < track["start"] < LATEST_DATE:
        date = f"{datetime.fromtimestamp(track['start'], timezone.utc):%Y-%m-%d %H:%M} UTC"
    latitude, longitude = track["latitude"], track["longitude"]
    north = f"{abs(latitude):.5f}° {'S' if latitude < 0 else 'N'}"
    east, metres = f"{abs(longitude):.5f}° {'W' if longitude < 0 else 'E'}", track["metres"]
    return [
        ("Date", date),
        ("Place", f"{north}, {east}"),
        ("Duration", str(timedelta(seconds=round(track["seconds"])))),
        ("Distance", f"{metres / 1000:.2f} km" if metres >= 1000 else f"{metres:.0f} m"),
    ]


def interruptions(summary: Mapping[str, Any]) -> list[str]:
    """Return a line for each outage and restart; of many, for those with the largest jumps."""
    track = summary["track"]
    events = [(e, kind) for kind in ("outages", "restarts") for e in track[kind]]
    events = [(e, kind) for e, kind in events if e["seconds"] >= 1 or kind == "restarts"]
    events.sort(key=lambda event: -math.inf if event[0]["jump"] is None else -event[0]["jump"])
    lines = []
    for event, kind in sorted(events[:MOST_LISTED], key=lambda event: event[0]["time"]):
        at, seconds, jump = event["time"] - track["start"], event["seconds"], event["jump"]
        if kind == "restarts" and seconds < 1:
            lines.append(f"Restart at {at:.0f} s, as a mount or an input changed.")
        elif kind == "restarts":
            lines.append(
                f"Restart after {seconds:.0f} s of silence from {at:.0f} s, {jump:.1f} m away."
            )
        else:
            end = "with no fix after it" if jump is None else f"ended by a jump of {jump:.1f} m"
            lines.append(f"Outage of {seconds:.0f} s from {at:.0f} s, {end}.")
    more = len(events) - MOST_LISTED
    if more > 0:
        lines.append(f"{more} more, with smaller jumps, are in summary.json.")
    return lines


def headline(summary: Mapping[str, Any]) -> list[str]:
    states = summary["track"]["states"].items()
    shares = [
        f"{name} {share:.0%}" for name, share in states if share >= 0.005 or name == "tracking"
    ]
    seconds = summary["cycles"] / summary["parameters"]["frequency"]
    lines = [f"Of {seconds:.0f} s: {', '.join(shares)}. Recoveries: {len(summary['recoveries'])}."]
    if (share := summary["track"]["heading_unknown"]) > NOTABLE:
        lines.append(f"The heading was unknown for {share:.0%} of the time.")
    tracks = {"": summary}
    if "live" in summary:
        tracks = {" (smoothed)": summary, " (live)": summary["live"]}
    if recorded := summary.get("recorded_filter"):
        tracks[f" ({recorded_name(recorded)})"] = recorded
    for name, track in tracks.items():
        median, p95, largest = track["distance_from_fixes"].values()
        lines.append(
            f"Distance from the fixes{name}: median {median:.2f} m, 95 % within {p95:.2f} m, "
            f"largest {largest:.2f} m."
        )
    return lines + [
        f"Against the truth{name}: {_errors(track['errors'])}."
        for name, track in tracks.items()
        if "errors" in track
    ]


def _errors(errors: Mapping[str, float]) -> str:
    sizes = f"RMSE {errors['rmse']:.2f} m, at worst {errors['max']:.2f} m"
    if "inside_95" not in errors:
        return sizes
    return (
        f"{sizes}, {errors['inside_95']:.0%} inside the 95 % ellipse, "
        f"{errors['over_protection_level']:.1%} over the protection level"
    )


def recorded_name(recorded: Mapping[str, Any]) -> str:
    fitted = ", fitted to the fixes" if recorded["fitted_to_fixes"] else ""
    return f"the robot's own {recorded['topic']}{fitted}"


def inputs(summary: Mapping[str, Any]) -> TextTable:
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


def availability(summary: Mapping[str, Any]) -> TextTable:
    """Show the alert limits from the last that nearly always stops to the first that never does."""
    rows = summary["track"]["availability"]
    first = max(sum(row["stopped"] > NEARLY_ALWAYS for row in rows) - 1, 0)
    last = sum(row["stops"] > 0 for row in rows)
    shown = rows[first : last + 1][:MOST_LISTED]
    return ["alert_limit.position (m)", *(f"{row['limit']:g}" for row in shown)], [
        ["time stopped", *(f"{row['stopped']:.0%}" for row in shown)],
        ["stops", *(str(row["stops"]) for row in shown)],
    ]


def comparison(summaries: Mapping[str, Mapping[str, Any]]) -> TextTable:
    """Score by the truth, or else by the distance from the fixes."""
    has_truth, rows = all("errors" in summary for summary in summaries.values()), []
    for name, summary in summaries.items():
        saturated = summary["inputs"]["gps"]["saturated"] / summary["inputs"]["gps"]["received"]
        recoveries = str(len(summary["recoveries"]))
        rows.append([name, *_scores(summary, has_truth), f"{saturated:.0%}", recoveries])
    if recorded := next(iter(summaries.values())).get("recorded_filter"):
        rows.append([recorded_name(recorded), *_scores(recorded, has_truth), "", ""])
    titles = ["RMSE (m)", "max (m)", "in 95 %"]
    if not has_truth:
        titles = ["from fixes: median (m)", "95 % (m)", "largest (m)"]
    return ["filter", *titles, "fixes saturated", "recoveries"], rows


def _scores(track: Mapping[str, Any], has_truth: bool) -> list[str]:
    if not has_truth:
        return [f"{metres:.2f}" for metres in track["distance_from_fixes"].values()]
    errors, formats = track.get("errors", {}), {"rmse": ".2f", "max": ".2f", "inside_95": ".0%"}
    return [format(errors[key], form) if key in errors else "" for key, form in formats.items()]
