"""The protection level covers the error, and says when the robot is lost."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.accuracy.simulator import moving_average
from isekf_localization.localizer import Fix, Localizer, Parameters, Pose
from isekf_localization.localizer.input.tally import advice
from isekf_localization.localizer.integrity.alert import ALERT_CLEAR_TIME
from isekf_localization.localizer.integrity.priors import ProtectionPriors
from isekf_localization.localizer.integrity.receiver_history import ReceiverHistory
from isekf_localization.localizer.integrity.recoveries import Jump, RecentJumps
from isekf_localization.localizer.integrity.terms import CAUSES
from isekf_localization.localizer.measurements import wrap
from support.courses import DATUM, Course, mowing, parked, streets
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
    expiry_time = recovery_time + min(recovery_time, ProtectionPriors().recovery_time)
    assert levels(run, recovery_time, 60).min() > 1.9
    assert (levels(run, 61, expiry_time - 1).min() > 1.9) != sets_pose
    assert levels(run, recovery_time + ProtectionPriors().recovery_time).max() < 0.15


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
    assert "status 2, and reported 0.3 m" in advice("too coarse", tally.latest)


@pytest.mark.parametrize(
    ("scenario", "most_stopped"),
    [("spikes", 0.02), ("plateau", 0.15), ("bad_first_fix", 0.35), ("wheel_slip", 0.3)],
)
def test_the_robot_drives_through_a_fault_that_the_filter_survives(scenario, most_stopped):
    run = Run(samples(240, scenario, gps_drift=0.3))
    assert np.mean(levels(run, 30) > 5) <= most_stopped
    assert np.median(levels(run, 210)) < 5
    assert np.mean(run.errors(30) > np.interp(truth_times(run, 30), run.times, levels(run))) < 0.01


def truth_times(run, start):
    return [truth.time for truth in run.truths if truth.time >= start]


def test_repeated_slips_do_not_add_up():
    course = Course([(900, 1.0, 0.02)])
    spinning = course.wheels(course.speed + 1.5 * (course.t > 60) * (course.t % 120 < 4))
    run = course.run(spinning + course.compass() + course.fixes(course.drift(0.5, 30), 0.3, 1.5, 1))
    assert np.median(levels(run, 780)) < 1.5 * np.median(levels(run, 180, 300))


@given(st.lists(st.tuples(st.floats(0, 30), st.complex_numbers(max_magnitude=50)), max_size=40))
def test_each_jump_expires_whatever_follows_it(steps):
    jumps, time, history = RecentJumps(), 0.0, []
    for pause, shift in steps:
        time += pause
        history.append((time, shift))
        jumps = jumps.at(time).including(Jump(shift=shift, expiry_time=time + 60))
        recent = sum(abs(shift) for then, shift in history if then > time - 60)
        # What is left of a way there and back is under half of the way there.
        assert abs(jumps.total.shift) <= 2 * recent + 1e-9
    assert jumps.at(time + 60).total.shift == 0


def test_one_fix_that_reports_centimetres_does_not_make_a_plain_receiver_a_float():
    course = Course(parked(120))
    reported_std = np.where(course.lasting(20, 0.5), 0.02, 1.5)
    run = course.run(course.wheels() + course.fixes(0, 0.3, reported_std, period=1))
    assert run.localizer.level_terms.position.rtk_float == 0


def test_the_allowance_for_a_float_grows_and_then_expires():
    priors = ProtectionPriors()
    fixed = ReceiverHistory().after(1000, 0.014**2, priors)
    assert fixed.after(20, 0.3**2, priors).float_drift(priors) == pytest.approx(1.0)
    assert fixed.after(priors.max_rtk_memory, 0.3**2, priors).float_drift(priors) == 0


def test_a_rejected_fix_in_an_outage_leaves_the_allowance_for_dead_reckoning():
    course = Course([(100, 1.0, 0.02)])
    spike = course.lasting(90, 0.1)
    fixes = course.fixes(200 * spike, available=spike | course.during(0, 50))
    run = course.run(course.wheels() + course.compass() + fixes)
    assert levels(run, 90).min() >= run.at(89.9).protection_level


@pytest.mark.parametrize("seed", range(4))
def test_the_heading_of_a_slow_rover_is_covered_under_heavily_smoothed_fixes(seed):
    bends = [(60, 0.4, 0), (10, 0.4, 0.15), (100, 0.4, 0), (10, 0.4, -0.15), (60, 0.4, 0)]
    course = Course(parked(3) + bends, seed)
    drift = course.drift(2.0, 60)
    error = moving_average(drift.real, 30) + 1j * moving_average(drift.imag, 30)
    run = course.run(course.wheels() + course.fixes(error, 0.02, 2.5, period=1))
    true_yaws = np.interp(run.times, course.t, course.yaw)
    is_over = [
        abs(wrap(estimate.yaw - yaw)) > estimate.heading_protection_level
        for estimate, yaw in zip(run.estimates, true_yaws, strict=True)
    ]
    assert np.mean(is_over) < 0.01


def test_the_covariance_allows_for_a_manoeuvre_between_slow_fixes_without_wheels():
    course = Course(streets(4, speed=6.0), ramp=2.0)
    run = course.run(course.fixes(period=1.0))
    assert fraction_over_level(run, course) < 0.03


def test_the_terms_add_up_to_the_levels_and_the_alert_names_the_largest():
    course = Course(mowing(3))
    items = course.wheels() + course.compass() + course.fixes(available=course.during(0, 30))
    run = course.run(items, {"alert_limit.position": 0.5})
    terms, last = run.localizer.level_terms, run.estimates[-1]
    assert (sum(terms.position), sum(terms.heading)) == last[-2:]
    assert CAUSES["dead_reckoning"] in run.localizer.lost
    assert set(CAUSES) == {*terms.position._fields, *terms.heading._fields}
