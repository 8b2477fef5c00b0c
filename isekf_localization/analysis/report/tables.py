"""A summary in words and tables, for the terminal and the pages alike."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from operator import itemgetter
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


def events(summary: Mapping[str, Any]) -> TextTable:
    """List the recoveries and the rejections; of many, the largest and the longest."""
    start, rows = summary["track"]["start"], []
    for items, size, words in (
        (summary["recoveries"], "jump", "recovery ({cause}), by a jump of {jump:.2f} m"),
        (summary["track"]["rejections"], "seconds", "fixes rejected for {seconds:.0f} s"),
    ):
        listed = sorted(items, key=itemgetter(size))[-2 * MOST_LISTED :]
        rows += [(item["time"] - start, words.format(**item)) for item in listed]
    more = len(summary["recoveries"]) + len(summary["track"]["rejections"]) - len(rows)
    cells = [[f"{time:.1f}", words] for time, words in sorted(rows)]
    if more > 0:
        cells.append(["", f"{more} more are in summary.json"])
    return ["time (s)", "event"], cells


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
    for name, track in tracks.items():
        median, p95, largest = track["distance_from_fixes"].values()
        lines.append(
            f"Distance from the fixes{name}: median {median:.2f} m, 95 % within {p95:.2f} m, "
            f"largest {largest:.2f} m."
        )
    return lines + [
        f"Against the truth{name}: RMSE {errors['rmse']:.2f} m, at worst {errors['max']:.2f} m, "
        f"{errors['inside_95']:.0%} inside the 95 % ellipse, "
        f"{errors['over_protection_level']:.1%} over the protection level."
        for name, track in tracks.items()
        if (errors := track.get("errors"))
    ]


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
        if has_truth:
            errors = summary["errors"]
            scores = [f"{errors['rmse']:.2f}", f"{errors['max']:.2f}", f"{errors['inside_95']:.0%}"]
        else:
            scores = [f"{metres:.2f}" for metres in summary["distance_from_fixes"].values()]
        saturated = summary["inputs"]["gps"]["saturated"] / summary["inputs"]["gps"]["received"]
        rows.append([name, *scores, f"{saturated:.0%}", str(len(summary["recoveries"]))])
    titles = ["RMSE (m)", "max (m)", "in 95 %"]
    if not has_truth:
        titles = ["from fixes: median (m)", "95 % (m)", "largest (m)"]
    return ["filter", *titles, "fixes saturated", "recoveries"], rows
