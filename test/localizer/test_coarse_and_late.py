"""Sensors that are late, or that round what they measure."""

import numpy as np
import pytest

from benchmarks.accuracy.simulator import moving_average
from isekf_localization.localizer import Fix, Localizer, Motion, Parameters, Pose
from isekf_localization.localizer.filter.bank import kalman
from support.courses import DATUM, PLACE, Course, mowing, parked, streets
from support.drives import changed


def arriving_late(items, seconds):
    return [(item.time + seconds, item) for item in items]


@pytest.mark.parametrize("flaw", ["pause", "late"])
def test_the_output_coasts_until_the_next_fix_when_the_wheels_are_missing(flaw):
    course = Course([(60, 25, 0)], ramp=10)
    wheels = course.wheels()
    if flaw == "pause":
        wheels = changed(wheels, Motion, lambda _: None, 39.6, 41.6)
    else:
        wheels = arriving_late(wheels, 1.0)
    run = course.run(wheels + course.compass() + course.fixes(period=1.0))
    assert run.errors(35, 55).max() < 1
    assert run.at(40.9).var_x > 4 * run.at(40.2).var_x


def test_late_wheels_do_not_make_fast_fixes_many_times_the_work(monkeypatch):
    course, updates, correct = Course(mowing(2)), [], kalman.correct
    monkeypatch.setattr(kalman, "correct", lambda *given: updates.append(1) or correct(*given))
    wheels, fixes = course.wheels()[1:], course.fixes(period=0.05)
    run = course.run(arriving_late(wheels, 1.0) + fixes)
    assert len(updates) < 2 * len(fixes)
    assert run.tallies["motion"].used == len(wheels)
    assert run.rmse(10, 48) < 0.03


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "rounded",
    [
        lambda degrees: float(np.float32(degrees)),
        lambda degrees: round(float(np.float32(degrees)), 6),
    ],
    ids=["float32", "float32 as text"],
)
def test_rtk_on_a_coarse_grid_that_still_reports_centimetres(rounded, seed):
    course = Course(parked(5) + mowing(8), seed)
    fixes = [
        fix._replace(latitude=rounded(fix.latitude), longitude=rounded(fix.longitude))
        for fix in course.fixes()
    ]
    assert course.run(course.wheels() + course.compass() + fixes).errors(30).max() < 0.5


@pytest.mark.parametrize("seed", range(4))
def test_wheels_that_read_zero_at_a_creep(seed):
    legs = [*streets(4, 6.0), (8, 0, 0), (40, 0.3, 0), (20, 0, 0), *streets(1, 6.0)]
    course = Course(legs, seed, ramp=4)
    error = course.drift(1.0, 100)
    wheels = course.wheels(course.speed * (course.speed > 0.5))
    run = course.run(wheels + course.fixes(error, noise=0.1, reported_std=1.5, period=1.0))
    assert run.rmse(128, 190) < 2 * np.sqrt(np.mean(abs(error[course.lasting(128, 62)]) ** 2))


def test_the_result_does_not_depend_on_how_often_it_is_read():
    course = Course(parked(5) + mowing(5, speed=2.0))
    wheels = course.wheels(moving_average(course.speed, 1), moving_average(course.rate, 1))
    items = sorted(wheels + course.compass() + course.fixes(period=1.0), key=lambda i: i.time)

    def read_every(period):
        localizer, due, estimates = Localizer(Parameters().with_values(DATUM)), 0, {}
        for item in items:
            if item.time > due * period:
                estimates[round(due * period, 3)], due = localizer.update(due * period), due + 1
            localizer.add(item, item.time)
        return estimates

    often, seldom = read_every(0.125), read_every(2.0)
    assert len(seldom) > 50
    assert {time: often[time] for time in seldom} == seldom


def waiting_fixes(error):
    """Return a parked robot's samples. They end while some fixes wait to be averaged."""
    course = Course(parked(60))
    fixes = course.fixes(error * course.during(30), noise=0.5, reported_std=0.5, period=0.1)
    return course, [fix for fix in fixes if fix.time < 30.75]


def test_fixes_that_wait_to_be_averaged_are_not_added_to_a_new_pose():
    ends = []
    for error in (-0.5, 0.5):
        course, fixes = waiting_fixes(error)
        later = [Fix(t / 10, *PLACE.to_geodetic(50), variance=0.25) for t in range(309, 320)]
        pose = Pose(30.8, 50, 0, 0, 1.0)
        ends.append(course.run(course.wheels() + fixes + later + [pose]).at(32).x)
    assert ends == pytest.approx([50, 50], abs=0.01)


def test_the_compass_does_not_wait_for_fixes_that_have_ended():
    course, fixes = waiting_fixes(0.0)
    run = course.run(course.wheels() + course.compass() + fixes)
    assert (
        np.diff([fusion.time for fusion in run.fusions("heading") if fusion.time > 34]).max() < 0.7
    )
