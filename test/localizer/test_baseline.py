"""The bank must never make its own single IS-EKF worse."""

import numpy as np
import pytest

from isekf_localization.localizer import Localizer, Parameters
from isekf_localization.localizer.filter.model.modes import SourceId
from isekf_localization.localizer.filter.sources.gnss.record import GnssMode
from support.courses import DATUM, Course, mowing, parked, streets
from support.marks import first_then_thorough

SINGLE = {"recovery.enabled": False}


def plain_fixes(course, error=0.0, available=True):
    error = error + course.drift(1.0, 60)
    return course.fixes(error, noise=0.2, reported_std=2.0, period=1.0, available=available)


def walker(seed, seconds=360):
    return Course(parked(5) + mowing(seconds // 25, speed=1.5), seed)


def running_away(course, start, seconds, speed):
    since = np.clip(course.t - start, 0, None) * course.lasting(start, seconds)
    bearing = course.random.uniform(0, 2 * np.pi) + 0.02 * since
    return speed * since * np.minimum(since / 10, 1) * np.exp(1j * bearing)


@pytest.mark.parametrize("seed", first_then_thorough(range(4)))
@pytest.mark.parametrize("make", [walker, lambda seed: Course(streets(12), seed, ramp=4)])
def test_good_wheels_are_not_given_up_for_fixes_that_run_away_and_end(make, seed):
    course = make(seed)
    fixes = plain_fixes(course, running_away(course, 200, 40, 5), ~course.lasting(240, 90))
    run = course.run(course.wheels() + course.compass() + fixes)
    assert run.errors(245, 330).max() < 20  # the fixes went 200 m away


def test_a_false_recovery_does_not_last_if_the_fixes_end_before_driving_confirms_it():
    course = walker(0)
    ahead = np.exp(1j * course.yaw[course.t == 205]) * np.clip(course.t - 205, 0, 15)
    fixes = plain_fixes(course, -1.4 * ahead * course.lasting(205, 15), ~course.lasting(220, 100))
    items = course.wheels() + course.compass() + fixes
    run, single = course.run(items), course.run(items, SINGLE)
    assert not run.recoveries or run.recoveries[-1].cause == "reverted"
    assert run.rmse(225, 320) < 1.2 * single.rmse(225, 320)


@pytest.mark.parametrize("seed", first_then_thorough(range(2)))
def test_wheels_that_raced_far_beyond_the_top_speed_do_not_lead_again_in_an_outage(seed):
    course = walker(seed, 300)
    fixes = plain_fixes(course, course.drift(2, 30), ~course.lasting(210, 60))
    spinning = course.speed * (1 + 3 * course.lasting(200, 10))
    run = course.run(course.wheels(spinning) + course.compass() + fixes)
    assert run.rmse(200, 295) < 6  # they counted 45 m too many


def test_there_is_always_one_baseline_and_it_takes_only_forced_transitions():
    course = walker(1, 250)
    jumps = 30 * course.lasting(60, 20) + running_away(course, 130, 60, 4)
    spinning = course.speed * (1 + course.lasting(100, 10))
    items = course.wheels(spinning) + course.compass() + plain_fixes(course, jumps)
    localizer, best_modes = Localizer(Parameters().with_values(DATUM)), set()
    for item in sorted(items, key=lambda item: item.time):
        localizer.add(item, item.time)
        if localizer.update(item.time) and item.time > 10:
            bank = localizer._timeline.estimator.bank
            (baseline,) = (hypothesis for hypothesis in bank.hypotheses if hypothesis.is_baseline)
            assert baseline.modes.main_sources_healthy
            best_modes.add(bank.best.modes.gnss)
    assert best_modes >= {GnssMode.OFFSET, GnssMode.WANDERING}


def test_a_healthy_drive_has_each_single_fault_watched_and_no_double_one():
    course, localizer = Course([(100, 1.5, 0.02)]), Localizer(Parameters().with_values(DATUM))
    items = course.wheels() + course.compass() + course.fixes(noise=0.5, reported_std=0.25)
    for item in sorted(items, key=lambda item: item.time):
        localizer.add(item, item.time)
        localizer.update(item.time)
    sources = SourceId.GNSS, SourceId.COMPASS, SourceId.WHEELS
    is_healthy = [
        [hypothesis.modes.is_healthy(source) for source in sources]
        for hypothesis in localizer._timeline.estimator.bank.hypotheses
    ]
    assert not [row for row in is_healthy if row.count(True) < 2]
    assert all(set(column) == {True, False} for column in zip(*is_healthy, strict=True))


def test_a_new_baseline_is_not_held_back_for_the_old_ones_faults():
    course = Course(streets(8), ramp=4)
    course.position += 300 * course.during(70)
    items = course.wheels() + course.compass() + plain_fixes(course)
    run = course.run(items, {"recovery.patience": 20})
    assert run.errors(run.recoveries[0].time + 1).max() < 10


def test_wheels_that_fall_to_zero_at_speed_have_lost_their_signal():
    course = Course([(160, 15, 0.002)], ramp=4)
    wheels = course.wheels(*(v * ~course.lasting(120, 25) for v in (course.speed, course.rate)))
    run = course.run(wheels + course.compass() + plain_fixes(course))
    assert run.errors(135).max() < 10  # it went 375 m meanwhile


def test_a_restart_at_the_fix_keeps_the_wheel_record_and_reports_a_plausible_variance():
    course = walker(2, 400)
    restless = course.during(150) * (100 + course.noise(15) + 1j * course.noise(15))
    run = course.run(course.wheels() + course.compass() + plain_fixes(course, restless))
    assert run.errors(380).min() > 50
    assert max(e.var_x for e in run.estimates[50:]) < 200**2
    assert run.localizer._timeline.estimator.bank.best.wheels.agreement_time > 100


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
@pytest.mark.parametrize("factor", [0, 3], ids=["dead", "spinning"])
def test_wheels_that_fail_at_once_are_not_taken_for_a_runaway(factor, seed):
    course = Course(streets(10), seed, ramp=4)
    error_factor = np.where(course.lasting(190, 20), factor, 1)
    wheels = course.wheels(error_factor * course.speed, np.minimum(error_factor, 1) * course.rate)
    assert course.run(wheels + plain_fixes(course)).rmse(195, 290) < 5


@pytest.mark.parametrize("seed", range(3))
def test_without_wheels_a_jump_may_end_a_fault_that_crept_in(seed):
    course = walker(seed, 250)
    creep = course.lasting(150, 30) * (course.t - 150) * 2j
    assert course.run(plain_fixes(course, creep)).errors(184).max() < 8


def test_a_compass_that_swings_full_circle_in_an_outage_leaves_the_heading():
    course = walker(0)
    swing = np.pi * (1 + np.tanh((course.t - 215) / 2))
    fixes = plain_fixes(course, available=~course.lasting(200, 120))
    assert course.run(course.wheels() + course.compass(swing) + fixes).yaw_error(235) < 0.15


def test_without_wheels_a_speed_that_came_just_before_an_outage_does_not_last():
    course = Course([(200, 1.0, 0.01)])
    runaway = 15 * np.maximum(course.t - 100, 0) * course.during(100)
    run = course.run(course.fixes(runaway, 0.5, 2.0, 1.0, available=~course.during(110)))
    at_the_last_fix, at_the_end = run.track[run.times.searchsorted(109)], run.track[-1]
    assert abs(at_the_end - at_the_last_fix) < 15 * 30
