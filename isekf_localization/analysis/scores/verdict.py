"""Judges a replay by its summary: may the track be trusted, and what is wrong with the inputs?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from isekf_localization.localizer.input.tally import ADVICE, USER_REQUESTED_DROPS, advice

Summary = Mapping[str, Any]

WORTH_A_WARNING = 0.05  # share of a sensor's messages
MOST_REJECTING = 0.4  # share of the time
MANY_RECOVERIES, RECOVERY_PERIOD = 5, 60.0  # at least 5 in all, and at least one in 60 s
MISLEADING = 5.0  # times the standard deviation that the filter reported
RTK_SHARE = 0.25  # share of RTK fixes from which the user expects RTK accuracy
MOST_OVER = 0.02  # share of the truth that may lie beyond the protection level
LEAST_COVERAGE = 0.5  # of the truth, by the 95 % ellipse
SAME_CLOCK = 1.0  # s between the offsets of two sensors

_CLOCK_TROUBLES = ("other clock", "from the future", "too late")
_HARMLESS = (
    "no covariance",
    "disabled",
    "unchecked",
    *USER_REQUESTED_DROPS,
)  # the filter copes, or the user asked


class Tolerance(NamedTuple):
    """The errors from which a track is not trusted, for one kind of receiver."""

    any_error: float  # m
    unreported_error: float  # m, if the filter's covariance was too small to cover it


PLAIN = Tolerance(any_error=20.0, unreported_error=3.0)
RTK = Tolerance(any_error=1.0, unreported_error=0.3)


def judge(summary: Summary) -> dict[str, Any]:
    """Return the verdict, with three lists of sentences.

    `doubts` are reasons not to trust the track, `items` are problems of the inputs, and `limits`
    say what effect the user's own limits had.
    """
    doubts, items = list(_doubts(summary)), list(_items(summary))
    inputs = f"{len(items)} {'thing needs' if len(items) == 1 else 'things need'} attention"
    if doubts:
        text = "do not trust this track" + (f", and {inputs}" if items else "")
    else:
        text = inputs if items else "no lasting fault shows in the inputs or in the track"
    verdict = {"trusted": not doubts, "text": f"Verdict: {text}.", "doubts": doubts, "items": items}
    return verdict | {"limits": list(_limits(summary))}


def finding_line(sensor: str, kind: str, text: str) -> str:
    return f"Finding ({sensor}, {kind}): {text}."


def _limits(summary: Summary) -> Iterator[str]:
    track, gps = summary["track"], summary["inputs"].get("gps", {"dropped": {}})
    if any(summary["parameters"][f"alert_limit.{name}"] for name in ("position", "heading")):
        seconds, count = sum(stop["seconds"] for stop in track["stops"]), len(track["stops"])
        noun = "stops" if count > 1 else "stop"
        stops = f"for {seconds:.0f} s of {track['seconds']:.0f}, in {count} {noun}"
        yield (
            f"By its alert limits, the robot would have stopped {stops if count else 'at no time'}."
        )
    for reason in USER_REQUESTED_DROPS:
        if count := gps["dropped"].get(reason):
            why = advice(reason, gps["latest"])
            yield f"Of {gps['received']} fixes, {count} were dropped as '{reason}': {why}."


def _doubts(summary: Summary) -> Iterator[str]:
    track, recoveries = summary["track"], summary["recoveries"]
    tolerance = RTK if track["centimetre_fixes"] > RTK_SHARE else PLAIN
    far = [finding_line(**f) for f in summary["findings"] if f["sensor"] == "filter"]
    yield from far
    if (share := track["states"]["rejecting"]) > MOST_REJECTING and not far:
        yield (
            f"The filter rejected the fixes for {share:.0%} of the time, so either it or they are "
            "wrong."
        )
    at, jump = max(((r["time"], r["jump"]) for r in recoveries), key=itemgetter(1), default=(0, 0))
    if tolerance is RTK:  # it also jumps when a float that has drifted is fixed again
        jump, at = max((jump, at), (track["largest_jump"]["jump"], track["largest_jump"]["time"]))
    outages = list(_lost_in_outages(track, tolerance))
    if len(recoveries) >= max(MANY_RECOVERIES, track["seconds"] / RECOVERY_PERIOD):
        yield (
            f"The estimate had to recover {len(recoveries)} times, and jumped by up to {jump:.1f} "
            "m."
        )
    elif jump > tolerance.any_error and not outages:
        yield (
            f"The estimate jumped by {_metres(jump)} at {at - track['start']:.0f} s, so it was "
            "wrong before or after that."
        )
    yield from outages
    if errors := summary.get("errors"):
        yield from _far_from_truth(errors, tolerance)


def _far_from_truth(errors: Summary, tolerance: Tolerance) -> Iterator[str]:
    if (over_level := errors["over_protection_level"]) > MOST_OVER:
        yield f"Its error is over the protection level for {over_level:.0%} of the time."
    overconfident = errors["inside_95"] < LEAST_COVERAGE
    if errors["rmse"] > (tolerance.unreported_error if overconfident else tolerance.any_error):
        yield f"It is {errors['rmse']:.1f} m from the truth as a root mean square."
    elif tolerance is RTK and errors["max"] > tolerance.any_error:
        yield f"It is up to {errors['max']:.1f} m from the truth, with an RTK receiver."


def _metres(length: float) -> str:
    return f"{length:.1f} m" if length < 10 else f"{length:.0f} m"


def _lost_in_outages(track: Summary, tolerance: Tolerance) -> Iterator[str]:
    def error(outage: Summary) -> float:
        return float(outage["deviation"] if outage["jump"] is None else outage["jump"])

    lost = [
        outage
        for outage in track["outages"]
        if error(outage)
        > min(
            tolerance.any_error, max(tolerance.unreported_error, MISLEADING * outage["deviation"])
        )
    ]
    if lost:
        worst = max(lost, key=error)
        start, seconds = worst["time"] - track["start"], worst["seconds"]
        when = f"the outage of {seconds:.0f} s from {start:.0f} s"
        how = "may have drifted" if worst["jump"] is None else "drifted"
        others = f" The same happened in {len(lost) - 1} more." if len(lost) > 1 else ""
        yield f"It {how} {_metres(error(worst))} in {when}.{others}"


def _items(summary: Summary) -> Iterator[str]:
    findings = [finding for finding in summary["findings"] if finding["sensor"] != "filter"]
    clocks: dict[float, list[str]] = {}
    troubles: dict[str, list[str]] = {}
    # A compass is dropped as mirrored if it turns against the wheels, whichever of them is wrong.
    mirrored = any(finding["kind"] in ("mirrored", "turn sign") for finding in findings)
    silent = [*_HARMLESS, "world frame"]
    if mirrored:
        silent.append("mirrored")
    for sensor, tally in summary["inputs"].items():
        counts, least = tally["dropped"] | tally["repaired"], WORTH_A_WARNING * tally["received"]
        if sum(counts.pop(reason, 0) for reason in _CLOCK_TROUBLES) > least:
            offset = tally["clock_offset"]
            same = (known for known in clocks if abs(known - offset) < SAME_CLOCK)
            clocks.setdefault(next(same, offset), []).append(sensor)
        for reason, count in counts.items():
            if count > least and reason not in silent:
                troubles.setdefault(reason, []).append(f"{count} of {sensor}")
    off_clock = {sensor for sensors in clocks.values() for sensor in sensors}
    for finding in findings:
        if not (finding["kind"] == "stamps" and finding["sensor"] in off_clock):
            yield finding_line(**finding)
    for offset, sensors in clocks.items():
        yield (
            f"The stamps of {', '.join(sensors)} are {abs(offset):.1f} s "
            f"{'ahead of' if offset > 0 else 'behind'} the recording's clock, so they were not "
            "used; synchronise the clocks, or check use_sim_time."
        )
    for reason, counts in troubles.items():
        yield f"Messages were counted as '{reason}' ({', '.join(counts)}): {ADVICE[reason]}."
