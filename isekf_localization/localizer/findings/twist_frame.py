"""Detects an odometry twist that is given in the world frame and not in the robot's frame."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from isekf_localization.localizer.findings.robust_statistics import concentration
from isekf_localization.localizer.findings.segments import MIN_SEGMENTS, Segment
from isekf_localization.localizer.results import Finding

# rad between the course and the map's x axis. Nearer to that axis, both frames give the same twist.
MIN_COURSE_ANGLE = math.radians(35)
# Fraction of the fixes' displacement, within which the integrated twist counts as equal to it.
DISPLACEMENT_TOLERANCE = 0.3
# rad between the compass and the course, within which the robot is not moving sideways.
MAX_SIDESLIP_ANGLE = math.radians(17.5)
# Number of consecutive segments in the map's axes that prove the fault.
SEGMENTS_TO_PROVE = 2
# Mean resultant length, from 0 to 1, above which a set of angles counts as constant.
MIN_CONSTANT_CONCENTRATION = 0.9
# Mean resultant length below which a set of angles counts as varied.
MAX_VARIED_CONCENTRATION = 0.7

WORLD_FRAME_TWIST = Finding(
    sensor="motion",
    kind="twist frame",
    text="the twist keeps to the map's axes; have the driver give it in the robot's frame",
)


def latest_twist_is_in_map_axes(segments: Sequence[Segment]) -> bool:
    """Return whether the latest segments prove that the twist is east and north.

    This test is fast and certain, but it needs a compass.
    """
    if len(segments) < SEGMENTS_TO_PROVE:
        return False
    return all(_is_in_map_axes(segments[index]) for index in range(-SEGMENTS_TO_PROVE, 0))


def twist_is_in_a_fixed_frame(segments: Sequence[Segment]) -> bool:
    """Return whether the robot turns, and yet the twist keeps a constant angle to the course.

    This test needs many segments, but it works for any world frame, and without a compass.
    """
    moving = [segment for segment in segments if abs(segment.wheel_displacement) > 0]
    if len(moving) < MIN_SEGMENTS:
        return False
    angles_to_course = (cmath.phase(s.wheel_displacement / s.fix_displacement) for s in moving)
    twist_directions = (cmath.phase(segment.wheel_displacement) for segment in moving)
    yaws = (segment.odometry_yaw for segment in moving)
    return (
        concentration(angles_to_course) > MIN_CONSTANT_CONCENTRATION
        and concentration(twist_directions) < MAX_VARIED_CONCENTRATION
        and concentration(yaws) < MAX_VARIED_CONCENTRATION
    )


def _is_in_map_axes(segment: Segment) -> bool:
    """Return whether the twist points along the course in the map, while the robot does too.

    In the robot's frame, the twist would then point along the x axis.
    """
    course = cmath.phase(segment.fix_displacement)
    frames_differ = abs(math.sin(course)) > math.sin(MIN_COURSE_ANGLE)
    relative_difference = abs(segment.wheel_displacement / segment.fix_displacement - 1)
    twist_matches_fixes = relative_difference < DISPLACEMENT_TOLERANCE
    faces_along_course = abs(math.sin(segment.compass_yaw - course)) < math.sin(MAX_SIDESLIP_ANGLE)
    return frames_differ and twist_matches_fixes and faces_along_course
