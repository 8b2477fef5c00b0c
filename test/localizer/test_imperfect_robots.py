"""Robots with the usual imperfections, such as offsets, lags and commanded speeds."""

import math

import numpy as np
import pytest

from benchmarks.accuracy.simulator import moving_average
from isekf_localization.localizer import Fix, Motion, steered
from support.courses import Course, mowing, parked, streets
from support.marks import first_then_thorough

RTK_ERROR = 0.05  # m RMS; the fixes themselves have 0.014


def car(seed=0):
    return Course(parked(5) + streets(6), seed, ramp=4)


@pytest.mark.parametrize("has_compass", [True, False])
def test_a_base_far_ahead_of_the_axle(has_compass):
    course = car()
    course.position += 1.3 * np.exp(1j * course.yaw)
    run = course.run(course.wheels() + course.compass() * has_compass + course.fixes())
    assert run.rmse(30) < RTK_ERROR
    assert run.yaw_error(60) < 0.07
    assert not run.localizer.findings()


@pytest.mark.parametrize("has_compass", [True, False])
def test_an_averaged_twist_is_not_reported_as_a_gnss_fault(has_compass):
    course = car()
    wheels = course.wheels(moving_average(course.speed, 1), moving_average(course.rate, 1))
    run = course.run(wheels + course.compass() * has_compass + course.fixes())
    assert run.rmse(30) < 2 * RTK_ERROR
    assert run.yaw_error(60) < 0.1
    assert "gps" not in {finding.sensor for finding in run.localizer.findings()}


def test_commanded_speeds_are_not_reported_as_a_gnss_fault():
    course, commands = Course(parked(5) + mowing(8, 1.0), ramp=1.5), Course(parked(5) + mowing(8))
    run = course.run(course.wheels(2.2 * commands.speed, noise=0) + course.fixes())
    assert run.rmse(30) < RTK_ERROR
    assert "gps" not in {finding.sensor for finding in run.localizer.findings()}


def test_gnss_lag_is_compensated_if_the_wheel_speeds_are_measured():
    course = car()
    late = np.interp(course.t - 0.3, course.t, course.position) - course.position
    run = course.run(course.wheels(noise=0.03) + course.fixes(late))
    assert run.rmse(60) < 0.2 * np.sqrt(np.mean(abs(late) ** 2))
    assert run.localizer.calibration.gps_lag == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("period", [0.2, 1.0])
def test_a_speed_from_one_wheel_does_not_degrade_rtk(period):
    course = Course(parked(5) + mowing(8))
    wheels = course.wheels(course.speed + 0.4 * course.rate)
    assert course.run(wheels + course.fixes(period=period)).rmse(30) < RTK_ERROR


def test_sliding_down_a_slope_does_not_degrade_rtk():
    course = car()
    course.position += 0.04 * np.cumsum(abs(np.gradient(course.position)))
    assert course.run(course.wheels() + course.compass() + course.fixes()).rmse(30) < RTK_ERROR


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
def test_speed_and_steering_bridge_an_outage_as_well_as_speed_and_yaw_rate(seed):
    course = car(seed)
    wheels, fixes = course.wheels(), course.fixes(available=~course.during(120, 180))
    steering = [
        steered(m.time, m.speed, math.atan(2.7 * m.yaw_rate / m.speed) if m.speed else 0, 2.7)
        for m in wheels
    ]
    by_steering, by_yaw_rate = (course.run(motion + fixes).rmse() for motion in (steering, wheels))
    assert by_steering < 1.1 * by_yaw_rate < 4


@pytest.mark.parametrize("period", [0.2, 1.0])
def test_without_wheels_a_car_that_pulls_away_is_followed(period):
    course = Course((parked(40) + streets(1, 18)) * 3, ramp=6)
    run = course.run(course.fixes(noise=0.3, reported_std=0.3, period=period))
    assert run.errors().max() < 5
    assert not run.recoveries


def test_without_wheels_a_turn_on_the_spot_keeps_the_heading():
    course = Course(parked(5) + mowing(6))
    run = course.run(course.gyro() + course.compass() + course.fixes())
    assert run.yaw_error() < 0.06
    assert run.rmse() < RTK_ERROR


def test_a_standard_receiver_on_the_same_topic_does_not_degrade_rtk():
    course = Course(parked(5) + mowing(5))
    items = course.wheels() + course.gyro() + course.fixes(available=~course.during(100))
    standard = course.fixes(2 + course.drift(1.5, 60), noise=0.2, reported_std=2.0, period=1)
    both = course.run(items + [fix._replace(time=fix.time + 0.03) for fix in standard])
    assert both.rmse(10, 100) <= 1.01 * course.run(items).rmse(10, 100)
    assert both.tallies["gps"].dropped["outranked"] in range(98, 104)
    assert both.at(125).status != "dead reckoning"


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
def test_reliable_wheels_are_preferred_to_fixes_that_diverge_before_an_outage(seed):
    course = Course(parked(5) + mowing(10, 1.2), seed)
    divergence = (
        np.clip(course.t - 180, 0, 6) ** 2 * 1.5 * np.exp(1j * seed) * course.during(0, 186)
    )
    errors, available = course.drift(1.5, 60) + divergence, ~course.during(186, 246)
    fixes = course.fixes(errors, noise=0.1, reported_std=2.0, period=1, available=available)
    assert course.run(course.wheels() + course.compass() + fixes).errors(190, 245).max() < 10


def test_times_may_be_numpy_floats():
    course = Course(parked(5) + mowing(6, 1.5))
    items = [i._replace(time=np.float64(i.time)) for i in course.wheels() + course.fixes()]
    run = course.run([(item.time + 2 * isinstance(item, Fix), item) for item in items])
    assert [finding.kind for finding in run.localizer.findings()] == ["stamps"]


@pytest.mark.parametrize("at", [600, 604])
def test_a_spike_at_the_cars_previous_position_is_not_taken_for_a_stall(at):
    course = Course([*parked(5), (30, 8.0, 0)], ramp=4)
    errors = np.zeros(len(course.t), complex)
    errors[at - 4 : at + 12 : 4] = -2j, course.position[at - 4] - course.position[at], 5j, -5
    assert course.run(course.wheels() + course.fixes(errors)).errors(20).max() < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_without_wheels_a_burst_of_spikes_is_not_taken_for_a_manoeuvre(seed):
    course = Course([*parked(5), (90, 1.5, 0.02)], seed, ramp=4)
    hit = course.during(20) & (course.random.random(len(course.t)) < 0.25)
    errors = hit * course.random.uniform(0.6, 6, len(hit)) * np.exp(1j * course.noise(10))
    assert course.run(course.fixes(errors)).rmse(20) < 0.2 * np.sqrt(np.mean(abs(errors) ** 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_car_that_lags_its_commands_pulls_away_with_a_compass_offset_and_slow_fixes(seed):
    course = Course(parked(20) + streets(1, 14), seed, ramp=8)
    commands = course.wheels(1.1 * np.interp(course.t + 0.7, course.t, course.speed), noise=0)
    run = course.run(commands + course.compass(2.0, 0.002) + course.fixes(period=1))
    assert run.errors().max() < 15
    assert run.rmse(35) < 1


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
def test_the_course_corrects_a_compass_offset_though_the_wheels_report_commands(seed):
    legs = parked(5) + mowing(3, 2.0)
    course, commands = Course(legs, seed, ramp=2.5), Course(legs, ramp=0.1)
    wheels = course.wheels(1.1 * commands.speed, noise=0)
    run = course.run(wheels + course.compass(2.8, 0.002) + course.fixes(period=0.1))
    assert run.yaw_error(55) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_gyro_within_the_twist_holds_the_heading_while_the_encoders_are_dead(seed):
    course = Course(parked(8) + streets(4), seed, ramp=4)
    speeds = (course.speed * ~course.during(60, 70)).tolist()
    twists = [Motion(t, v, rate) for (t, rate), v in zip(course.gyro(), speeds, strict=True)]
    run = course.run(twists + course.fixes(noise=1, reported_std=1.5, period=1))
    assert run.yaw_error(50) < 0.1


def test_a_gnss_fault_is_cleared_by_a_long_outage():
    course = Course(parked(5) + mowing(9, 1.0), seed=2)
    offset, available = 6 * course.during(70, 80), ~course.during(80, 200)
    run = course.run(
        course.wheels() + course.fixes(offset, 0.3, 0.5, period=1, available=available)
    )
    assert run.errors(202).max() < 1
    assert not run.recoveries


def test_fixes_that_diverge_before_an_outage_do_not_turn_the_heading_of_a_gyro():
    course = Course(parked(8) + streets(4), ramp=4)
    divergence = (
        12j * np.exp(1j * np.interp(72, course.t, course.yaw)) * np.maximum(course.t - 72, 0)
    )
    fixes = course.fixes(
        divergence, noise=1, reported_std=2, period=1, available=course.during(0, 82)
    )
    assert course.run(course.wheels() + course.gyro() + fixes).yaw_error(90) < 0.15
