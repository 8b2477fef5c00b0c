"""Runs the checks on the path's segments, in an order in which one fault gives one finding."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from isekf_localization.localizer.findings.direction_checks import check_direction
from isekf_localization.localizer.findings.odometry_checks import (
    check_distance,
    check_yaw_rate,
    is_mirrored,
    turns_on_straights,
)
from isekf_localization.localizer.findings.segments import Segment
from isekf_localization.localizer.findings.turns import turn_ratios
from isekf_localization.localizer.findings.twist_frame import (
    WORLD_FRAME_TWIST,
    twist_is_in_a_fixed_frame,
)
from isekf_localization.localizer.results import Epoch, Finding

# Fraction of the time in motion that the segments must cover before anything is checked.
MIN_COVERAGE = 0.4
# Number of segments. No GNSS fault makes this many, so the time before them no longer counts.
MANY_SEGMENTS = 100

_MIRRORED_FIXES = Finding(
    sensor="gps",
    kind="mirrored",
    text="the fixes turn the opposite way to both the yaw rate and the compass. Latitude or "
    "longitude may be mirrored, as in some simulators. If the fixes are right, both other "
    "sensors are mirrored",
)
_MIRRORED_COMPASS = Finding(
    sensor="heading",
    kind="mirrored",
    text="the compass turns the wrong way; set heading.convention to the other value",
)


def check_segments(segments: Sequence[Segment], latest: Epoch) -> Iterator[Finding]:
    """Yield what the path of the fixes shows to be wrong with the wheels, gyro and compass."""
    if _covers_too_little(segments, latest):
        return
    if twist_is_in_a_fixed_frame(segments):
        yield WORLD_FRAME_TWIST
        return
    if turns_on_straights(segments):
        yield _false_turn(has_gyro=latest.has_gyro)
        return
    yield from check_distance(segments)

    ratios = turn_ratios(segments)
    if is_mirrored(ratios.compass) and is_mirrored(ratios.odometry):
        yield _MIRRORED_FIXES
        return
    if latest.has_yaw_rate:
        yield from check_yaw_rate(ratios.odometry, has_gyro=latest.has_gyro)
    if is_mirrored(ratios.compass):
        yield _MIRRORED_COMPASS
    else:
        yield from check_direction(segments)


def _covers_too_little(segments: Sequence[Segment], latest: Epoch) -> bool:
    """Return whether the segments cover too little of the drive to be typical of it.

    A robot that is too slow to complete a segment has segments only during GNSS faults.
    """
    moving_time = latest.moving_time
    if len(segments) >= MANY_SEGMENTS:
        moving_time -= segments[0].moving_time_before
    return sum(segment.duration for segment in segments) < MIN_COVERAGE * moving_time


def _false_turn(*, has_gyro: bool) -> Finding:
    suspect = "the gyro" if has_gyro else "each encoder"
    text = f"the yaw rate reports a turn where the fixes run straight; check {suspect}"
    return Finding(sensor="gyro" if has_gyro else "motion", kind="veer", text=text)
