"""A restart, a clock step, or a late, silent or saved input never makes the node falsely sure."""

import cmath
import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isekf_localization.localizer import Fix, Heading, Localizer, Motion, Parameters, Pose
from isekf_localization.localizer.integrity.priors import ProtectionPriors
from isekf_localization.localizer.measurements import MountNotice, wrap
from support.courses import DATUM, PLACE, Course, parked

FILTERS = ["isekf", "ekf", "gate", "paper"]
REACTION_TIME = 3.0  # s for which the error may be over the level
SLALOM = [(10, 1.0, 0.15), (10, 1.0, -0.15)]
FAULT_START = 40.0  # s


class Moment(NamedTuple):
    time: float
    error: float
    level: float
    yaw_error: float
    heading_level: float


def localizer_with(name, **values):
    return Localizer(Parameters().with_values(DATUM | {"filter": name} | values))


def fixes_of(course, is_rtk, error=0.0, available=True):
    if is_rtk:
        return course.fixes(error, available=available)
    return course.fixes(error + course.drift(0.5, 30), 0.3, 1.5, available=available)


def follow(localizer, course, arrivals, event=None, event_time=math.inf):
    """Feed pairs of a receive time and a sample. `event` may return a step of the clock."""
    waiting, step, moments = sorted(arrivals, key=lambda pair: pair[0])[::-1], 0.0, []
    for time, position, yaw in course.rows(course.position, course.yaw)[::4]:
        if event and time >= event_time:
            step, event = event(localizer, time) or 0.0, None
        while waiting and waiting[-1][0] <= time:
            received, sample = waiting.pop()
            localizer.add(sample._replace(time=sample.time + step), received + step)
        if estimate := localizer.update(time + step):
            place = localizer.map.to_geodetic(complex(estimate.x, estimate.y))
            moments.append(
                Moment(
                    time=time,
                    error=abs(PLACE.to_map(*place) - position),
                    level=estimate.protection_level,
                    yaw_error=abs(wrap(estimate.yaw - yaw)),
                    heading_level=estimate.heading_protection_level,
                )
            )
    return moments


def on_time(samples):
    return [(sample.time, sample) for sample in samples]


def uncovered_time(moments, start):
    """Return the seconds from `start` on with the position error over its level."""
    period = moments[-1].time - moments[-2].time
    return period * sum(moment.error > moment.level for moment in moments if moment.time >= start)


RESTARTS = {
    "reset": lambda localizer, time: localizer.reset(),
    "new datum": lambda localizer, time: localizer.set_datum(47.001, 8.001),
    "new mount": lambda localizer, time: localizer.add(MountNotice(time, "gps", "changed"), time),
    "step ahead": lambda localizer, time: 15.0,
    "step back": lambda localizer, time: -15.0,
    "step by an hour": lambda localizer, time: -3600.0,
}


@pytest.mark.parametrize("name", FILTERS)
@settings(max_examples=8)
@given(
    restart=st.sampled_from(list(RESTARTS)),
    delay=st.floats(2, 20),
    size=st.floats(10, 50),
    is_rtk=st.booleans(),
    seed=st.integers(0, 999),
)
def test_a_restart_during_an_offset_leaves_the_error_covered(
    name, restart, delay, size, is_rtk, seed
):
    course = Course(parked(2) + 4 * SLALOM, seed)
    offset = cmath.rect(size, seed) * course.lasting(FAULT_START, 30)
    samples = course.wheels() + course.compass() + fixes_of(course, is_rtk, offset)
    time = FAULT_START + delay
    moments = follow(localizer_with(name), course, on_time(samples), RESTARTS[restart], time)
    assert max(moment.error for moment in moments) > size / 2 or restart == "new datum"
    assert uncovered_time(moments, time) < REACTION_TIME


@pytest.mark.parametrize("name", FILTERS)
@settings(max_examples=8)
@given(
    kinds=st.sets(st.sampled_from([Fix, Motion, Heading]), min_size=1),
    delay=st.one_of(st.just(math.inf), st.floats(0.5, 20)),
    is_rtk=st.booleans(),
    seed=st.integers(0, 999),
)
def test_late_or_silent_inputs_leave_the_error_covered(name, kinds, delay, is_rtk, seed):
    course = Course(parked(2) + 4 * SLALOM, seed)
    arrivals = [
        (time + delay if type(sample) in kinds and time >= FAULT_START else time, sample)
        for time, sample in on_time(course.wheels() + course.compass() + fixes_of(course, is_rtk))
    ]
    moments = follow(localizer_with(name), course, arrivals)
    assert uncovered_time(moments, FAULT_START) < REACTION_TIME
    if name == "isekf":  # A single filter cannot tell which of its sensors has gone wrong.
        assert np.mean([m.yaw_error > m.heading_level for m in moments]) < 0.03


@pytest.mark.parametrize("name", FILTERS)
@settings(max_examples=4)
@given(turn=st.floats(-math.pi, math.pi), is_rtk=st.booleans(), seed=st.integers(0, 999))
def test_a_saved_heading_counts_in_both_levels_until_a_sensor_confirms_it(name, turn, is_rtk, seed):
    course = Course(parked(5) + 2 * SLALOM, seed)
    earlier = localizer_with(name)
    earlier.add(Motion(0.0, 0.0, 0.0), 0.0)
    earlier.add(Pose(0.0, 0.0, 0.0, course.yaw[0] + turn, 1e-4, 1e-4), 0.0)
    earlier.update(0.1)
    localizer = localizer_with(name)
    localizer.restore(earlier.saved_state())
    samples = course.wheels() + fixes_of(course, is_rtk, available=course.during(0, 4))
    moments = follow(localizer, course, on_time(samples))
    assert all(moment.error < moment.level for moment in moments)
    assert all(moment.yaw_error <= moment.heading_level for moment in moments)


@pytest.mark.parametrize("name", ["isekf", "ekf"])
def test_driving_with_fixes_confirms_a_saved_heading(name):
    course = Course(parked(5) + SLALOM + parked(3))
    samples = on_time(course.wheels() + course.fixes())
    earlier, localizer = localizer_with(name), localizer_with(name)
    earlier.add(Motion(0.0, 0.0, 0.0), 0.0)
    earlier.add(Pose(0.0, 0.0, 0.0, course.yaw[0], 1e-4, 1e-4), 0.0)
    earlier.update(0.1)
    localizer.restore(earlier.saved_state())
    levels = {round(m.time, 1): m.heading_level for m in follow(localizer, course, samples)}
    assert levels[4.0] == math.pi
    assert levels[10.0] < 0.3


def test_the_doubt_from_before_a_restart_expires_or_ends_with_a_set_pose():
    course = Course(parked(200))
    samples = on_time(course.wheels() + course.fixes(20 * course.during(FAULT_START)))
    moments = follow(localizer_with("isekf"), course, samples, RESTARTS["reset"], 50)
    assert min(m.level for m in moments if 50 < m.time < 95) > 19
    assert max(m.level for m in moments if m.time > 50 + ProtectionPriors().recovery_time) < 0.15

    pose = Pose(60.0, 20.0, 0.0, 0.0, 1e-4, 1e-4)
    moments = follow(
        localizer_with("isekf"), course, [*samples, (60.0, pose)], RESTARTS["reset"], 50
    )
    assert max(m.level for m in moments if m.time > 61) < 0.15


def test_a_recording_that_ends_in_doubt_gives_the_same_levels_in_each_round_of_a_loop():
    course = Course(parked(2) + 3 * SLALOM)
    samples = on_time(course.wheels() + course.fixes(20 * course.during(50)))
    localizer = localizer_with("isekf")
    first, second = (follow(localizer, course, samples) for _ in range(2))
    np.testing.assert_allclose([m.level for m in second], [m.level for m in first], atol=1e-3)


@pytest.mark.parametrize("is_late", [True, False])
def test_old_stamps_count_as_late_until_the_path_shows_another_clock(is_late):
    course = Course(parked(2) + 9 * SLALOM)
    fixes = [
        (fix.time + 4, fix) if is_late else (fix.time, fix._replace(time=fix.time - 4))
        for fix in course.fixes()
    ]
    moments = follow(localizer_with("isekf"), course, on_time(course.wheels()) + fixes)
    assert min(m.level for m in moments if 20 < m.time < 60) > 3.5
    assert (moments[-1].level > 3.5) == is_late == (moments[-1].error > 1)


def test_fixes_that_are_stamped_late_raise_the_level_once_their_path_shows_it():
    course = Course(parked(2) + 9 * SLALOM)
    fixes = [fix._replace(time=fix.time + 3) for fix in course.fixes()]
    moments = follow(localizer_with("isekf"), course, on_time(course.wheels() + fixes))
    assert moments[-1].error > 2
    assert uncovered_time(moments, 160) < REACTION_TIME
