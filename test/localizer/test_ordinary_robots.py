"""Robots whose sensors work, in conditions that are common in the field."""

import numpy as np
import pytest

from benchmarks.accuracy import scoring, tuned_baseline
from benchmarks.accuracy.simulator import DT
from benchmarks.accuracy.trial import SCORED_FROM, FixSamples, Trajectory, Trial, WheelSamples
from isekf_localization.analysis.scores.metrics import rms
from isekf_localization.localizer import steered
from isekf_localization.localizer.filter.bank.bank import Bank
from isekf_localization.localizer.findings.direction_checks import COMPASS_ERROR_TOLERANCE
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.simulation.faults import Fault
from isekf_localization.simulation.robot import Truth
from support.courses import PLACE, Course, mowing, parked, streets
from support.drives import Run, samples
from support.marks import first_then_thorough

WITH_GYRO = {"motion.use_gyro": True}
NEAR_BASELINE = 1.5  # times the RMS error of the tuned baseline

each_seed = pytest.mark.parametrize("seed", first_then_thorough(range(3)))


def antenna_at(lever_arm):
    return {"gps.antenna_x": lever_arm.real, "gps.antenna_y": lever_arm.imag}


def rtk_fixes(course, lever_arm):
    return course.fixes(lever_arm * np.exp(1j * course.yaw))


def plain_fixes(course, period=1.0, available=True):
    return course.fixes(course.drift(1.0, 100), 0.2, 1.5, period, available)


def rmse_of_tuned_baseline(course, wheels, fixes):
    """Return the error of the textbook Kalman filter that suits these samples best."""
    trial = Trial(
        kinds=(),
        truth=Trajectory(time=course.t, position=course.position, yaw=course.yaw).thinned(4),
        first_yaw=course.yaw[0],
        fixes=FixSamples(
            time=np.array([fix.time for fix in fixes]),
            position=np.array([PLACE.to_map(fix.latitude, fix.longitude) for fix in fixes]),
            variance=np.array([fix.variance for fix in fixes]),
        ),
        wheels=WheelSamples(*np.array([(m.time, m.speed, m.yaw_rate) for m in wheels]).T),
    )
    return scoring.position_errors(trial, tuned_baseline.tracks(trial)).min()


@each_seed
@pytest.mark.parametrize("has_gyro", [True, False])
def test_the_heading_is_found_if_the_first_move_is_a_turn_on_the_spot(has_gyro, seed):
    course, lever_arm = Course([*parked(5), (12, 0, 0.5), *parked(3), (35, 0.4, 0)], seed), 0.3
    items = course.wheels() + course.gyro() * has_gyro + rtk_fixes(course, lever_arm)
    run = course.run(items, {"motion.use_gyro": has_gyro} | antenna_at(lever_arm))
    assert run.yaw_error(30) < np.radians(5)  # it has driven 4 m by then


@each_seed
@pytest.mark.parametrize("degrees", [10, 45, -90, 180])
def test_a_dual_antenna_heading_offset_moves_no_position_and_blames_no_other_sensor(degrees, seed):
    course, lever_arm = Course(parked(3) + [(8, 2, 0.25), (8, 2, -0.2)] * 7, seed), 0.5 + 0.4j
    headings = course.compass(np.radians(degrees), noise=0.004)
    items = course.wheels() + headings + rtk_fixes(course, lever_arm)
    run = course.run(items, antenna_at(lever_arm))
    assert run.errors(90).max() < 0.1
    named = {finding.sensor for finding in run.localizer.findings(past=True)}
    is_reported = abs(np.radians(degrees)) > COMPASS_ERROR_TOLERANCE
    assert named == ({"heading"} if is_reported else set())


@each_seed
def test_half_a_degree_of_turn_at_rest_does_not_reset_a_skid_steer_turn_scale(seed):
    bends = [(10, 1, 0), (6, 1, 0.35), (10, 1, 0), (6, 1, -0.35)]

    def after_a_turn_of(degrees):
        stop = [*parked(2), (1.5, 0, np.radians(degrees) / 1.5), *parked(2)]
        course = Course(bends * 4 + stop + bends * 2, seed)
        # The encoders' noise vanishes with the speed, and would otherwise hide so small a turn.
        rate = course.rate / 0.7 + course.noise(0.003) * (course.speed > 0)
        wheels = course.wheels(course.speed * (1 + course.noise(0.01)), rate, noise=0)
        return course.run(wheels + plain_fixes(course, 0.2, available=course.during(0, 135)))

    undisturbed, turned = after_a_turn_of(0), after_a_turn_of(0.5)
    turn_scale = undisturbed.localizer.calibration.turn_scale
    assert turn_scale == pytest.approx(0.7, abs=0.03)
    assert turned.localizer.calibration.turn_scale == pytest.approx(turn_scale, abs=0.005)
    assert turned.errors(135).max() < 1.1 * undisturbed.errors(135).max()


@each_seed
@pytest.mark.parametrize("legs", [mowing(6), streets(5)], ids=["mower", "car"])
def test_a_healthy_gyro_does_not_make_the_heading_worse_with_a_plain_receiver(legs, seed):
    course = Course(parked(10) + legs, seed, ramp=2)
    items = course.wheels(1.02 * course.speed, 1.03 * course.rate) + plain_fixes(course)
    gyro = course.gyro(bias=0.005 + 0.001 * course.t / course.t[-1])
    without, with_gyro = course.run(items), course.run(items + gyro, WITH_GYRO)
    assert with_gyro.yaw_error(40, quantile=0.9) <= without.yaw_error(40, quantile=0.9)


@each_seed
def test_the_heading_follows_a_gyro_whose_bias_grows_as_it_warms_up(seed):
    course, lever_arm = Course(parked(20) + mowing(6, 0.4), seed), 0.3
    warmth = 1 - np.exp(-np.maximum(course.t - 20, 0) / 90)
    items = course.wheels() + course.gyro(np.radians(1.3) * warmth) + rtk_fixes(course, lever_arm)
    run = course.run(items, WITH_GYRO | antenna_at(lever_arm))
    assert run.yaw_error(30) < np.radians(6)


@each_seed
def test_a_car_with_sparse_and_late_rtk_and_no_compass_is_near_the_tuned_baseline(seed):
    course = Course(parked(5) + streets(6, 15), seed, ramp=4)
    late = np.interp(course.t - 0.1, course.t, course.position) - course.position
    wheels = course.wheels(1.02 * course.speed, 1.03 * course.rate)
    fixes = course.fixes(late, period=2.0)
    baseline = rmse_of_tuned_baseline(course, wheels, fixes)
    # A lag this short is put down only partly to the receiver, which costs a metre at this speed.
    assert course.run(wheels + fixes).rmse(SCORED_FROM) < 2 * baseline


@each_seed
@pytest.mark.parametrize("period", [1.0, 0.2])
def test_a_car_with_a_steering_offset_and_short_outages_is_near_the_tuned_baseline(period, seed):
    course, wheelbase = Course(parked(5) + streets(7, 18), seed, ramp=4), 2.7
    angles = np.arctan2(wheelbase * course.rate, course.speed)
    understeer = 0.003 * course.speed * course.rate
    angles = 1.1 * (angles + understeer) + 0.008 + course.noise(0.0005)
    speeds = 1.01 * course.speed * (1 + course.noise(0.002))
    wheels = [steered(*row, wheelbase) for row in course.rows(speeds, angles)]
    outages = course.lasting(55, 10) | course.lasting(110, 15) | course.lasting(165, 20)
    fixes = plain_fixes(course, period, available=~outages)
    baseline = rmse_of_tuned_baseline(course, wheels, fixes)
    assert course.run(wheels + fixes).rmse(SCORED_FROM) < NEAR_BASELINE * baseline


@pytest.mark.parametrize("frequency", [10, 50])
@pytest.mark.parametrize("std", [0.01, 0.5], ids=["single", "averaged"])
def test_fast_fixes_give_as_much_evidence_per_second_as_those_at_5_hz(std, frequency, monkeypatch):
    weights, correct = [], Bank.correct

    def recording(bank, observation, context):
        weights.append(observation.evidence_weight)
        return correct(bank, observation, context)

    monkeypatch.setattr(Bank, "correct", recording)

    stop = Course(parked(20))

    def evidence_at(frequency):
        # A course has a sample only every `DT`, so these fixes get their times afterwards.
        course = Course(parked(20 * frequency * DT))
        fixes = course.fixes(noise=std, reported_std=std, period=DT)
        fixes = [fix._replace(time=count / frequency) for count, fix in enumerate(fixes)]
        weights.clear()
        stop.run(stop.wheels() + fixes)
        return sum(weights)

    assert evidence_at(frequency) == pytest.approx(evidence_at(5), rel=0.1)


@each_seed
@pytest.mark.parametrize("has_compass", [True, False])
def test_rtk_that_has_passed_through_float32_at_a_large_longitude(has_compass, seed):
    course, place = Course(parked(5) + mowing(8), seed), LocalMap(40.0, -105.0)

    def on_the_grid(fix):
        """At this place, float32 has steps of 0.42 m to the north and 0.65 m to the east."""
        position = PLACE.to_map(fix.latitude, fix.longitude)
        latitude, longitude = np.float32(place.to_geodetic(position)).tolist()
        return fix._replace(latitude=latitude, longitude=longitude)

    fixes = [on_the_grid(fix) for fix in course.fixes()]
    truths = [
        Truth(t, *place.to_geodetic(position), yaw)
        for t, position, yaw in course.rows(course.position, course.yaw)[::4]
    ]
    items = course.wheels() + course.compass() * has_compass + fixes + truths
    run = Run(items, {"datum.latitude": place.latitude, "datum.longitude": place.longitude})
    assert run.errors(30).max() < 0.5


@each_seed
def test_the_heading_of_a_car_whose_base_is_far_ahead_of_the_axle(seed):
    course = Course(parked(5) + streets(4), seed, ramp=4)
    course.position += 1.3 * np.exp(1j * course.yaw)
    assert course.run(course.wheels() + course.fixes()).yaw_error(10) < np.radians(8)


@each_seed
@pytest.mark.parametrize("speed", [0.5, 3.0])
def test_without_wheels_the_heading_follows_a_sudden_stop_and_a_half_turn(speed, seed):
    course = Course([(30, speed, 0), (5, 0, np.pi / 5), (30, speed, 0)], seed, ramp=DT)
    run = course.run(course.compass() + course.gyro() + course.fixes(), WITH_GYRO)
    assert run.yaw_error() < np.radians(20)


@each_seed
@pytest.mark.parametrize("degrees", [90, 150, -110])
def test_a_slow_robot_with_a_plain_receiver_finds_the_offset_of_its_heading(degrees, seed):
    course = Course(parked(5) + mowing(8, 0.5), seed)
    fixes = course.fixes(course.drift(1.5, 80), noise=0.3, reported_std=3, period=1)
    run = course.run(course.wheels() + course.compass(np.radians(degrees)) + fixes)
    assert run.yaw_error(150) < np.radians(20)


@each_seed
def test_coarse_speeds_between_fast_rtk_fixes_are_not_taken_for_a_late_receiver(seed):
    course = Course(parked(5) + streets(6, 18), seed, ramp=6)
    in_whole_km_per_hour = np.round(3.6 * (course.speed + course.noise(0.05))) / 3.6
    wheels = course.wheels(in_whole_km_per_hour * (course.speed > 0), noise=0)[::10]
    run = course.run(wheels + course.fixes(period=0.1))
    assert run.rmse(SCORED_FROM) < 0.1


@each_seed
def test_good_fixes_are_taken_at_once_after_an_outage_that_left_the_car_far_off(seed):
    course, outage = Course([*streets(4), (150, 15, 0.002)], seed, ramp=4), (120, 220)
    missed_turn = 0.02 * course.during(*outage)
    wheels = course.wheels(rate=course.rate + missed_turn)
    run = course.run(wheels + plain_fixes(course, available=~course.during(*outage)))
    assert run.errors(215, 219).min() > 500  # no sensor shows the turn
    assert run.errors(230).max() < 20


@each_seed
@pytest.mark.parametrize("speed", [1.4, 12.0], ids=["on foot", "in a car"])
def test_without_wheels_fixes_that_keep_jumping_are_not_made_worse(speed, seed):
    block = [(30, speed, 0), (6, min(speed, 4), 0.26), (20, speed, 0), *parked(10)]
    course = Course(block * 5, seed, ramp=4)
    # Between tall buildings, each change of the visible satellites gives another error.
    changes = np.cumsum(course.random.random(len(course.t)) < DT / 4)
    sizes = course.random.standard_t(3, (changes[-1] + 1, 2)) @ (8, 8j)
    fixes = course.fixes(sizes[changes], noise=1, reported_std=3, period=0.2)
    scored = [fix for fix in fixes if fix.time >= SCORED_FROM]
    truth = np.interp([fix.time for fix in scored], course.t, course.position)
    raw = np.array([PLACE.to_map(fix.latitude, fix.longitude) for fix in scored])
    run = course.run(fixes)
    estimated = np.array([run.at(fix.time).pose_at(fix.time)[0] for fix in scored])
    assert rms(estimated - truth) <= 1.05 * rms(raw - truth)


def test_encoders_that_turn_very_slowly_on_the_spot_are_followed():
    course = Course([*mowing(2), *parked(6), (3, 0, 0.01), *parked(2)])
    run = course.run(course.wheels(noise=0) + course.fixes())
    assert run.estimates[-1].yaw - run.at(55).yaw == pytest.approx(0.03, abs=0.003)


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
def test_fixes_that_run_ahead_at_four_times_the_speed_are_not_taken_for_slip(seed):
    course = Course([*mowing(4), (60, 0.5, 0)], seed)
    bump = np.sin(np.pi * (course.t - 105) / 45) ** 2 * course.during(105, 150)
    fixes = course.fixes(24 * bump * np.exp(1j * course.yaw), noise=1.0, reported_std=1.5)
    assert course.run(course.wheels() + course.compass() + fixes).errors(100).max() < 8


def test_a_ramp_that_would_make_the_robot_a_third_faster_than_its_wheels_is_no_slip():
    ramp = Fault("ramp", "gps", 70, 30, east=20, north=-10)
    assert Run(samples(120, ramp, seed=0)).errors(60).max() < 4
