"""Finds the turns in the path of the fixes, and compares the other sensors with them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from isekf_localization.localizer.findings.robust_statistics import Quartiles, quartiles
from isekf_localization.localizer.findings.segments import MIN_SEGMENTS, Segment
from isekf_localization.localizer.measurements import wrap

# Number of turns with known values that a check needs.
MIN_TURNS = 8
# rad. A turn must be larger: this is twice what noise does to the courses of two segments.
MIN_TURN_ANGLE = 0.7
# rad. A larger change of course may be a reversal and not a turn.
MAX_TURN_ANGLE = 2.0
# s between the two segments of a turn. Over a longer time, the odometry's yaw drifts too much.
MAX_TURN_DURATION = 15.0
# rad. If the compass turns less while the course changes, the robot has moved sideways.
MIN_COMPASS_TURN = 0.1
# Factor below their usual distance ratio, at which the wheels do not account for a segment.
MAX_DISTANCE_SHORTFALL = 1.3


class Turn(NamedTuple):
    """The angle of one turn according to each sensor, in radians. NaN if it is unknown."""

    gnss: float
    odometry: float
    compass: float


class TurnRatios(NamedTuple):
    """A sensor's turns divided by those of the fixes: 1 if it is right, -1 if it is mirrored."""

    odometry: Quartiles
    compass: Quartiles


def turn_ratios(segments: Sequence[Segment]) -> TurnRatios:
    turns = list(_turns(segments))
    return TurnRatios(
        odometry=quartiles((turn.odometry / turn.gnss for turn in turns), MIN_TURNS),
        compass=quartiles((turn.compass / turn.gnss for turn in turns), MIN_TURNS),
    )


def _turns(segments: Sequence[Segment]) -> Iterator[Turn]:
    """Yield the turns that are suitable for a comparison of the sensors."""
    usual_ratio = quartiles((segment.distance_ratio for segment in segments), MIN_SEGMENTS).median
    min_distance_ratio = usual_ratio / MAX_DISTANCE_SHORTFALL
    for before, after in _course_changes(segments):
        turn = _turn_between(before, after, min_distance_ratio)
        moved_sideways = abs(turn.compass) < MIN_COMPASS_TURN
        if abs(turn.gnss) < MAX_TURN_ANGLE and not moved_sideways:
            yield turn


def _course_changes(segments: Sequence[Segment]) -> Iterator[tuple[Segment, Segment]]:
    """Yield the segments before and after each change of course. The changes do not overlap."""
    candidates: list[Segment] = []  # recent segments, without a gap, that may precede a turn
    for after in segments:
        if candidates and candidates[-1].end != after.start:
            candidates = []
        candidates = [s for s in candidates if after.start - s.end < MAX_TURN_DURATION]
        for before in reversed(candidates):
            if abs(wrap(after.gnss_yaw - before.gnss_yaw)) > MIN_TURN_ANGLE:
                yield before, after
                candidates = []
                break
        candidates.append(after)


def _turn_between(before: Segment, after: Segment, min_distance_ratio: float) -> Turn:
    # If the wheels did not drive both segments, the GNSS error may have made the turn.
    was_driven = all(segment.distance_ratio > min_distance_ratio > 0 for segment in (before, after))
    # Some heading sources report the course over ground, which flips when the robot reverses.
    changed_direction = (
        before.forward_distance < 0 < after.forward_distance
        or after.forward_distance < 0 < before.forward_distance
    )
    return Turn(
        gnss=wrap(after.gnss_yaw - before.gnss_yaw),
        odometry=after.odometry_yaw - before.odometry_yaw if was_driven else math.nan,
        compass=math.nan if changed_direction else wrap(after.compass_yaw - before.compass_yaw),
    )
