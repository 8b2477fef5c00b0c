"""A wrong velocity or pose does not make the estimate worse, or falsely sure."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from support.aids import (
    LAP,
    WRONG_POSES,
    WRONG_VELOCITIES,
    plain_fixes,
    wrong_poses,
    wrong_velocities,
)
from support.courses import Course, parked

MAX_ERROR_RATIO = 1.5
ERROR_FLOOR = 0.05  # m that is added to both errors, so that millimetres decide nothing
REACTION_TIME = 3.0  # s for which the error may be over the protection level
OUTAGE = 160.0, 180.0  # s
AIDS = [
    *(("velocity", name) for name in WRONG_VELOCITIES),
    *((frame, name) for frame in ("own frame", "map") for name in WRONG_POSES),
]
LOOKS_LIKE_REVERSING = "own frame", "yaw reversed"  # unless wheels show otherwise


class Robot(NamedTuple):
    has_wheels: bool
    has_rtk: bool
    seed: int = 0


@cache
def without_aid(robot):
    """Return the course, the other sensors' samples, and the run on those alone."""
    course = Course(parked(5) + LAP * 2, robot.seed)
    available = ~course.during(*OUTAGE)
    if robot.has_rtk:
        items = course.fixes(available=available)
    else:
        items = plain_fixes(course, available=available)
    if robot.has_wheels:
        items += course.wheels(1.02 * course.speed) + course.compass(0.05)
    return course, items, course.run(items)


def with_aid(robot, aid, onset):
    (course, items, _), (kind, name) = without_aid(robot), aid
    course.random = np.random.default_rng(robot.seed + 1)
    if kind == "velocity":
        return course.run(items + wrong_velocities(course, name, onset))
    return course.run(items + wrong_poses(course, name, onset, in_map=kind == "map"))


def error_ratio(robot, run):
    return (run.rmse(30) + ERROR_FLOOR) / (without_aid(robot)[2].rmse(30) + ERROR_FLOOR)


def longest_time_over_level(run, min_error):
    """Return the longest time for which the error was over both its level and `min_error`."""
    times = [truth.time for truth in run.truths if truth.time >= 10]
    levels = np.interp(times, run.times, [e.protection_level for e in run.estimates])
    is_over = run.errors(10) > np.maximum(levels, min_error)
    counts = [len(list(group)) for value, group in itertools.groupby(is_over) if value]
    return max(counts, default=0) * (times[1] - times[0])


def aid_findings(run):
    return {f.kind for f in run.localizer.findings(past=True) if f.sensor in ("velocity", "slam")}


def assert_no_harm(robot, aid, onset):
    run = with_aid(robot, aid, onset)
    assert error_ratio(robot, run) <= MAX_ERROR_RATIO
    alert_limit = 1.0 if robot.has_rtk and robot.has_wheels else 5.0
    assert longest_time_over_level(run, alert_limit) <= REACTION_TIME


robots = st.builds(Robot, has_wheels=st.booleans(), has_rtk=st.booleans(), seed=st.just(0))


@settings(max_examples=10)
@given(robots, st.sampled_from(AIDS))
def test_an_input_that_is_wrong_from_the_start_does_no_harm(robot, aid):
    assert_no_harm(robot, aid, onset=0.0)


@settings(max_examples=8)
@given(st.booleans(), st.sampled_from(AIDS), st.integers(60, 130))
def test_an_input_that_goes_wrong_beside_rtk_does_no_harm(has_wheels, aid, onset):
    assume(has_wheels or aid != LOOKS_LIKE_REVERSING)
    assert_no_harm(Robot(has_wheels, has_rtk=True), aid, onset)


@pytest.mark.thorough
@pytest.mark.parametrize("aid", AIDS, ids=" ".join)
@pytest.mark.parametrize("has_wheels", [True, False])
def test_no_wrong_input_does_harm(has_wheels, aid):
    assert_no_harm(Robot(has_wheels, has_rtk=False), aid, onset=0.0)
    assert_no_harm(Robot(has_wheels, has_rtk=True), aid, onset=0.0)
    if has_wheels or aid != LOOKS_LIKE_REVERSING:
        assert_no_harm(Robot(has_wheels, has_rtk=True), aid, onset=80.0)


def test_without_wheels_plain_fixes_outvote_a_velocity_that_goes_wrong():
    assert_no_harm(Robot(has_wheels=False, has_rtk=False), ("velocity", "reversed"), onset=80.0)


@pytest.mark.parametrize(
    ("aid", "kind"),
    [
        (("velocity", "north first"), "direction"),
        (("velocity", "km/h"), "scale"),
        (("velocity", "2 s late"), "lag"),
        (("velocity", "frozen"), "stuck"),
        (("own frame", "yaw turned"), "axes"),
        (("own frame", "mirrored"), "mirrored"),
        (("own frame", "feet"), "scale"),
        (("own frame", "2 s late"), "lag"),
        (("own frame", "frozen"), "stuck"),
        (("own frame", "jumping"), "jumps"),
    ],
)
def test_the_finding_names_the_cause(aid, kind):
    assert kind in aid_findings(with_aid(Robot(has_wheels=True, has_rtk=True), aid, onset=20.0))


def test_the_default_pose_of_a_localizer_before_the_first_fix_leaves_no_heading_behind():
    assert_no_harm(Robot(has_wheels=True, has_rtk=False), ("map", "zero"), onset=0.0)
