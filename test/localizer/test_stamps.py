"""Each sensor's stamps are monitored, and a finding names the sensor whose clock is wrong."""

import math
import re

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Motion
from support.courses import Course, mowing, parked, streets
from support.drives import changed
from support.marks import first_then_thorough


def findings_of(run):
    return {(f.sensor, f.kind): f.text for f in run.localizer.findings()}


def restamped(items, stamp):
    return [(item.time + 1000, item._replace(time=stamp(item.time) + 1000)) for item in items]


def on_time(items):
    return restamped(items, lambda time: time)


def error_of(run, course, start=20):
    return abs(run.track - np.interp(run.times - 1000, course.t, course.position))[
        10 * start :
    ].max()


@pytest.mark.parametrize("period", [3.0, 20.0])
def test_oscillating_stamps_are_not_used_even_when_they_look_plausible(period):
    course = Course(parked(5) + mowing(3))
    compass = restamped(course.compass(), lambda t: t - 1.5 - 2.5 * math.sin(math.tau * t / period))
    run = course.run(on_time(course.wheels() + course.fixes(period=1.0)) + compass)
    assert run.tallies["heading"].repaired["other clock"] > 0.85 * len(compass)
    assert error_of(run, course) < 0.1


def test_stamps_are_used_again_after_the_clock_is_corrected():
    course = Course(parked(40))
    run = course.run(restamped(course.fixes(), lambda t: t + 50 * (t < 10)))
    assert 90 < run.tallies["gps"].repaired["other clock"] < 105


def test_stamps_in_whole_seconds_are_replaced_by_the_receive_times():
    course = Course(mowing(2))
    wheels = restamped(course.wheels(), math.floor)
    run = course.run(wheels + on_time(course.fixes(period=1.0)))
    assert run.tallies["motion"].used > 0.98 * len(wheels)
    assert error_of(run, course) < 0.1


@pytest.mark.parametrize("behind", first_then_thorough([1.5, 0.7]))
def test_a_clock_offset_of_wheels_and_compass_is_not_attributed_to_the_receiver(behind):
    course = Course(parked(5) + streets(5, 3.0), ramp=2)
    others = restamped(course.wheels() + course.compass(), lambda t: t - behind)
    run = course.run(others + on_time(course.fixes()))
    assert findings_of(run).keys() == {("motion", "stamps"), ("heading", "stamps")}


@pytest.mark.parametrize(
    ("kind", "change", "name"),
    [
        (Fix, lambda fix: fix._replace(time=fix.time + 1.2), "gps.lag"),
        (Fix, lambda fix: fix._replace(time=fix.time + 4), "gps.lag"),
        (Motion, lambda m: m._replace(speed=m.speed * 3.6), "motion.speed_scale"),
        (Heading, lambda h: h._replace(yaw=h.yaw + 2), "heading.offset"),
    ],
)
def test_the_value_that_a_finding_advises_reduces_the_error(kind, change, name):
    course = Course(parked(5) + streets(5, 3.0), ramp=2)
    items = changed(course.wheels() + course.compass() + course.fixes(period=0.5), kind, change)
    before = course.run(items)
    (text,) = (text for text in findings_of(before).values() if name in text)
    value = re.search(rf"add (\S+) to {name}|{name} by (\S+)", text)
    after = course.run(items, {name: float(value[1] or value[2])})
    assert not findings_of(after)
    errors = [run.rmse(8, 140) + run.yaw_error(2 + 6 * (kind is Fix)) for run in (before, after)]
    negligible_error = 0.03  # The filter may have learned the value by itself.
    assert errors[1] < max(0.8 * errors[0], negligible_error)


def test_the_advice_on_the_receivers_clock_reduces_the_error():
    course = Course(parked(5) + streets(2, 3.0), ramp=2)
    items = restamped(course.fixes(), lambda t: t - 1.5) + on_time(course.wheels())
    before = course.run(items)
    lag = float(re.search(r"add (\S+) to gps.lag", findings_of(before)["gps", "stamps"])[1])
    after = course.run(items, {"gps.lag": lag})
    assert not findings_of(after)
    assert error_of(after, course) < error_of(before, course) / 5


def test_a_course_over_ground_that_flips_in_reverse_is_not_called_mirrored():
    course = Course([(12, 1.5, 0), (4, 1, 0.4), (4, -1, 0.4)] * 10)
    run = course.run(course.wheels() + course.compass(np.pi * (course.speed < 0)) + course.fixes())
    assert ("heading", "mirrored") not in findings_of(run)
    assert not run.tallies["heading"].dropped["mirrored"]


def test_a_gnss_velocity_given_as_the_twist_is_reported_before_it_corrupts_the_heading():
    course = Course(parked(2) + mowing(1, 1.5), seed=1)
    course.position *= np.exp(1j * (2.0 - course.yaw[0]))
    course.yaw += 2.0 - course.yaw[0]
    rows = course.rows(course.speed * np.exp(1j * course.yaw))
    twists = [Motion(t, v.real, 0.0, lateral_speed=v.imag) for t, v in rows]
    run = course.run(twists + course.compass() + course.fixes())
    assert findings_of(run).keys() == {("motion", "twist frame")}
    assert run.yaw_error(14, 0.9) < 0.2
