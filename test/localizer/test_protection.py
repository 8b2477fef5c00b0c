"""The protection level covers the error, and says when the robot is lost."""

import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Localizer, Parameters, Pose
from isekf_localization.localizer.input.tally import advice
from isekf_localization.localizer.integrity.alert import ALERT_CLEAR_TIME
from isekf_localization.localizer.integrity.priors import ProtectionPriors
from support.courses import DATUM, Course, mowing, parked
from support.drives import Run, samples


def levels(run, start=0.0, end=np.inf):
    return np.array([e.protection_level for e in run.estimates if start <= e.time < end])


def fraction_over_level(run, course):
    errors = abs(run.track - np.interp(run.times, course.t, course.position))
    return np.mean(errors > levels(run))


@pytest.mark.parametrize("fault", ["float", "false fix", "outage"])
def test_the_level_of_an_rtk_mower_covers_a_fault_and_is_small_before_and_after(fault):
    course = Course(parked(5) + mowing(9))
    faulty = course.lasting(80, 90)
    fixes = {
        "float": lambda: course.fixes(
            faulty * (course.t - 80) / 36, reported_std=0.014 + 0.14 * faulty
        ),
        "false fix": lambda: course.fixes(faulty * 1.5j),
        "outage": lambda: course.fixes(available=~faulty),
    }[fault]()
    run = course.run(course.wheels() + course.compass() + fixes)
    assert fraction_over_level(run, course) < 0.01
    assert levels(run, 140, 169).min() > 1
    assert max(levels(run, 10, 80).max(), levels(run, 185).max()) < 0.15


@pytest.mark.parametrize("sets_pose", [False, True])
def test_an_abandoned_hypothesis_is_covered_for_a_while_or_until_a_pose_is_set(sets_pose):
    course = Course(parked(200))
    items = course.wheels() + course.compass() + course.fixes(2.0 * course.during(20))
    run = course.run(items + [Pose(60.0, 2.0, 0.0, course.yaw[0], 1e-4, 1e-3)] * sets_pose)
    recovery_time = run.recoveries[0].time
    assert levels(run, 21, 60).min() > 1.9
    assert (
        levels(run, 61, recovery_time + ProtectionPriors().rtk_recovery_time).min() > 1.9
    ) != sets_pose
    assert levels(run, recovery_time + ProtectionPriors().rtk_recovery_time + 10).max() < 0.15


def test_a_single_spike_does_not_keep_the_level_high():
    course = Course(mowing(2))
    run = course.run(course.wheels() + course.fixes(50 * course.lasting(30, 0.1)))
    assert levels(run, 31).max() < 0.3


def test_a_pending_correction_is_added_to_the_level():
    course = Course(parked(40))
    items = course.wheels() + course.fixes(3.0 * course.during(5))
    at_once, slowly = course.run(items), course.run(items, {"correction.max_speed": 0.5})
    pending = abs(at_once.track - slowly.track)
    assert pending.max() > 2
    np.testing.assert_allclose(levels(slowly) - levels(at_once), pending, atol=1e-6)


def test_the_levels_are_infinite_while_nothing_is_known():
    localizer = Localizer()
    assert localizer.guess(1.0)[-2:] == (math.inf, math.inf)
    localizer.add(Fix(1.0, 47.0, 8.0), 1.0)
    estimate = localizer.update(1.0)
    assert estimate.protection_level < math.inf == estimate.heading_protection_level


@pytest.mark.parametrize("name", ["isekf", "paper"])
def test_a_healthy_drive_is_covered(name):
    run = Run(samples(40, heading_bias=0), {"filter": name})
    assert run.errors().max() < levels(run, 10).min() < 5


def test_it_is_lost_without_an_estimate_and_over_a_limit_until_the_alert_clears():
    course = Course(mowing(4))
    parameters = Parameters().with_values(DATUM | {"alert_limit.position": 0.5})
    localizer, lost = Localizer(parameters), {}
    assert localizer.lost
    for item in sorted(
        course.wheels() + course.fixes(available=~course.during(40, 70)), key=lambda i: i.time
    ):
        localizer.add(item, item.time)
        localizer.update(item.time)
        lost[item.time] = localizer.lost
    stopped = [time for time, reason in lost.items() if reason and time > 20]
    assert 42 < stopped[0] < 50
    assert 70 + ALERT_CLEAR_TIME - 0.1 < stopped[-1] < 76
    assert "over alert_limit.position of 0.5" in lost[60.0]
    localizer.configure(parameters.with_values({"alert_limit.heading": 1e-4}))
    localizer.update(course.t[-1])
    assert "heading may be" in localizer.lost


def test_fixes_over_max_deviation_are_dropped_and_their_status_is_reported():
    localizer = Localizer(Parameters().with_values({"gps.max_deviation": 0.05}))
    for time, variance in enumerate((0.04**2, math.nan, 0.3**2), 1):
        localizer.add(Fix(time, 47.0, 8.0, variance=variance, status=2), time)
    tally = localizer.tallies["gps"]
    assert (tally.used, tally.dropped) == (1, {"too coarse": 2})
    assert "status 2, and stated 0.3 m" in advice("too coarse", tally.latest)


def test_the_level_stays_high_after_fixes_were_followed_on_the_assumption_of_slip():
    course = Course([(300, 1.0, 0.0)])
    spinning = course.wheels(course.speed * (1 + 2 * course.lasting(120, 20)))
    run = course.run(spinning + course.fixes(course.drift(0.5, 30), 0.3, 1.0, 1.0))
    assert abs(run.track[-1] - course.position[-1]) < 3
    assert levels(run, 180, 200).min() > levels(run, 100, 120).max() + 10
