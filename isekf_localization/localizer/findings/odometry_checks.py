"""Checks the speed and the yaw rate against the path of the fixes."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from isekf_localization.localizer.findings.robust_statistics import Quartiles, quartiles
from isekf_localization.localizer.findings.segments import MIN_SEGMENTS, Segment
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Finding

# Factor by which the wheels' distance may be wrong. Worn tyres and slip stay below it.
DISTANCE_SCALE_TOLERANCE = 1.3
# Distance ratio, wheels to fixes, below which the wheels report no motion.
NO_MOTION_RATIO = 0.05
# Distance ratio. The advice uses at least this, to stay in the range of `motion.speed_scale`.
MIN_ADVISED_RATIO = 0.01
# s. A segment that took this long may have reached its length only through the GNSS error.
SLOW_SEGMENT_DURATION = 15.0
# Common mistakes in the speed, by the distance ratio that they cause.
SPEED_MISTAKES = {3.6: "km/h", 2.237: "mph", 100.0: "cm/s", 2.0: "a diameter for the radius"}
# Fraction within which a distance ratio matches one of those.
SPEED_MISTAKE_TOLERANCE = 0.07

# Turn ratio, sensor to fixes, below which the sensor turns the wrong way.
MIRRORED_TURN_RATIO = -0.25
# Turn ratio above which the yaw rate is too large. Skid steering reports up to twice its turn.
MAX_TURN_RATIO = 2.2
# Turn ratio below which the yaw rate is too small: half the inverse of the largest ratio.
MIN_TURN_RATIO = 0.5 / MAX_TURN_RATIO
# Turn ratio above which the yaw rate is probably in degrees per second.
DEGREES_TURN_RATIO = 5.0

# rad. Two segments form a straight if the course and the compass change by less than this.
MAX_STRAIGHT_ANGLE = 0.1
# Number of straights, the latest ones, that are checked for a false turn.
STRAIGHT_COUNT = 8
# rad. An odometry that turns more than this on a straight is faulty.
MAX_TURN_ON_STRAIGHT = 2.0


def check_distance(segments: Sequence[Segment]) -> Iterator[Finding]:
    """Yield a finding if the wheels report no motion, or a distance of the wrong scale."""
    if not _can_check_distance(segments):
        return
    # Weighted by time, because a GNSS fault makes many short segments.
    ratio_per_second: list[float] = []
    for segment in segments:
        ratio_per_second += [segment.distance_ratio] * round(segment.duration)
    ratio = quartiles(ratio_per_second, MIN_SEGMENTS)
    if ratio.upper < NO_MOTION_RATIO:
        text = (
            "the wheels report no motion while the fixes move; check the encoders and the "
            "driver's twist. If the robot was really standing, the fixes are faulty"
        )
        yield Finding(sensor="motion", kind="no motion", text=text)
    elif ratio.lower > DISTANCE_SCALE_TOLERANCE or ratio.upper < 1 / DISTANCE_SCALE_TOLERANCE:
        yield _wrong_distance_scale(ratio.median)


def check_yaw_rate(turn_ratio: Quartiles, *, has_gyro: bool) -> Iterator[Finding]:
    """Yield a finding if the yaw rate has the wrong sign or scale."""
    sensor = "gyro" if has_gyro else "motion"
    suspect = "the IMU's mount" if has_gyro else "the driver"
    is_too_large = turn_ratio.lower > MAX_TURN_RATIO
    is_too_small = MIRRORED_TURN_RATIO < turn_ratio.lower <= turn_ratio.upper < MIN_TURN_RATIO
    if is_mirrored(turn_ratio):
        text = f"the yaw rate has the wrong sign; left must be positive, so check {suspect}"
        yield Finding(sensor=sensor, kind="turn sign", text=text)
    elif is_too_large or is_too_small:
        ratio = turn_ratio.median
        hint = ": deg/s?" if ratio > DEGREES_TURN_RATIO else "."
        text = f"the yaw rate is {ratio:.2g} times the turn that GPS measures{hint} Check {suspect}"
        yield Finding(sensor=sensor, kind="turn scale", text=text)


def is_mirrored(turn_ratio: Quartiles) -> bool:
    """Return whether a sensor turns against the fixes in most turns."""
    return turn_ratio.upper < MIRRORED_TURN_RATIO


def turns_on_straights(segments: Sequence[Segment]) -> bool:
    """Return whether the odometry turns sharply on most straights, as with one dead encoder."""
    odometry_turns = [
        abs(second.odometry_yaw - first.odometry_yaw)
        for first, second in pairwise(segments)
        if _is_straight(first, second)
    ]
    return quartiles(odometry_turns[-STRAIGHT_COUNT:], STRAIGHT_COUNT).lower > MAX_TURN_ON_STRAIGHT


def _is_straight(first: Segment, second: Segment) -> bool:
    """Return whether the robot drove through both segments without a gap or a turn."""
    is_contiguous = first.end == second.start
    wheels_moved = abs(first.wheel_displacement * second.wheel_displacement) > 0
    course_change = cmath.phase(second.fix_displacement / first.fix_displacement)
    keeps_course = abs(course_change) < MAX_STRAIGHT_ANGLE
    compass_turned = abs(wrap(second.compass_yaw - first.compass_yaw)) > MAX_STRAIGHT_ANGLE
    return is_contiguous and wheels_moved and keeps_course and not compass_turned


def _can_check_distance(segments: Sequence[Segment]) -> bool:
    """Return whether enough segments have a wheel distance, and most time is in fast segments."""
    known = [segment for segment in segments if math.isfinite(segment.forward_distance)]
    durations = [round(segment.duration) for segment in segments]
    fast_time = sum(duration for duration in durations if duration < SLOW_SEGMENT_DURATION)
    slow_time = sum(durations) - fast_time
    return len(known) >= MIN_SEGMENTS and fast_time > slow_time


def _wrong_distance_scale(ratio: float) -> Finding:
    hints = "".join(
        f": {mistake}?"
        for mistake_ratio, mistake in SPEED_MISTAKES.items()
        if abs(ratio / mistake_ratio - 1) < SPEED_MISTAKE_TOLERANCE
    )
    correction = 1 / max(ratio, MIN_ADVISED_RATIO)
    text = (
        f"the wheels report {ratio:.2g} times the distance that GPS measures{hints or '.'} "
        f"Correct the driver, or multiply motion.speed_scale by {correction:.3g}"
    )
    return Finding(sensor="motion", kind="scale", text=text)
