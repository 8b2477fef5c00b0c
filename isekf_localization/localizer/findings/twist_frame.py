"""Detects an odometry twist that is given in the world frame and not in the robot's frame."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from isekf_localization.localizer.findings.robust_statistics import concentration
from isekf_localization.localizer.findings.segments import MIN_SEGMENTS, Segment, SegmentBuilder
from isekf_localization.localizer.measurements import Motion
from isekf_localization.localizer.results import Epoch, Finding, Gaussian

# rad between the course and the map's x axis. Nearer to that axis, both frames give the same twist.
MIN_COURSE_ANGLE = math.radians(35)
# Fraction of the fixes' displacement, within which the integrated twist counts as equal to it.
DISPLACEMENT_TOLERANCE = 0.3
# rad between the compass and the course, within which the robot is not moving sideways.
MAX_SIDESLIP_ANGLE = math.radians(17.5)
# Number of consecutive segments in the map's axes that prove the fault.
SEGMENTS_TO_PROVE = 2
# Number of consecutive segments off the map's axes that clear it. A GNSS spike makes two.
SEGMENTS_TO_CLEAR = 4
# rad between the twist and the course, beyond which the twist is off the map's axes.
MIN_OFF_AXES_ANGLE = math.radians(25)
# Fraction of the fixes' displacement. With a shorter twist, the robot may have stood.
MIN_DRIVEN_FRACTION = 0.2
# Number of dropped samples that may wait for their epoch. It bounds the memory without fixes.
MAX_WAITING_SAMPLES = 5000
# Mean resultant length, from 0 to 1, above which a set of angles counts as constant.
MIN_CONSTANT_CONCENTRATION = 0.9
# Mean resultant length below which a set of angles counts as varied.
MAX_VARIED_CONCENTRATION = 0.7

WORLD_FRAME_TWIST = Finding(
    sensor="motion",
    kind="twist frame",
    text="the twist is in the map's axes; make the driver publish it in the robot's frame",
)


class DroppedTwistMonitor:
    """Compares a twist that the filter no longer gets with the fixes, to see the fault end."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, complex]] = deque(maxlen=MAX_WAITING_SAMPLES)
        self._segment_builder = SegmentBuilder()
        self._displacement = 0j  # m, the integral of the twist up to the latest epoch
        self._epoch_time = math.nan
        self._segments_off_map_axes = 0  # in a row

    @property
    def fault_has_ended(self) -> bool:
        return self._segments_off_map_axes >= SEGMENTS_TO_CLEAR

    def add_sample(self, time: float, motion: Motion, speed_scale: float) -> None:
        lateral_speed = 0.0 if math.isnan(motion.lateral_speed) else motion.lateral_speed
        self._waiting.append((time, complex(motion.speed, lateral_speed) * speed_scale))

    def add_epoch(self, epoch: Epoch) -> None:
        velocities = []
        while self._waiting and self._waiting[0][0] <= epoch.time:
            _, velocity = self._waiting.popleft()
            velocities.append(velocity)
        interval = epoch.time - self._epoch_time
        self._epoch_time = epoch.time
        if velocities and interval > 0:
            self._displacement += interval * sum(velocities) / len(velocities)

        with_twist = epoch._replace(body_displacement=self._displacement, wheels_timed_out=False)
        if segment := self._segment_builder.add(with_twist):
            if _is_off_map_axes(segment):
                self._segments_off_map_axes += 1
            else:
                self._segments_off_map_axes = 0


class CalibrationBackup:
    """Keeps the latest calibration that no twist in the map's axes can have corrupted.

    Such a twist is proven only after it has misled the filter for some seconds. So a copy of the
    calibration counts only once the twist has pointed forward after the copy was made.
    """

    def __init__(self, initial: Mapping[str, Gaussian]) -> None:
        self.calibration = initial
        self._candidate = initial
        self._candidate_time = -math.inf

    def update(
        self, now: float, forward_twist_time: float, learned: Callable[[], Mapping[str, Gaussian]]
    ) -> None:
        """`forward_twist_time` is the latest time at which the twist pointed forward."""
        if forward_twist_time >= self._candidate_time:
            self.calibration = self._candidate
            self._candidate = learned()
            self._candidate_time = now


def twist_points_forward(segment: Segment) -> bool:
    """Return whether the twist is along the x axis, where it is right in either frame."""
    twist = segment.wheel_displacement
    return abs(twist) > 0 and abs(cmath.phase(twist)) < MAX_SIDESLIP_ANGLE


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


def _is_off_map_axes(segment: Segment) -> bool:
    """Return whether the robot drove, and the twist does not point along its course in the map."""
    ratio = segment.wheel_displacement / segment.fix_displacement
    return abs(ratio) > MIN_DRIVEN_FRACTION and abs(cmath.phase(ratio)) > MIN_OFF_AXES_ANGLE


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
