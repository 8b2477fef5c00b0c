"""A stationary robot, such as a mower with RTK on its dock."""

import math

import numpy as np
import pytest

from isekf_localization.localizer import Motion, Pose
from isekf_localization.localizer.measurements import wrap
from isekf_localization.simulation.faults import Fault
from support.courses import Course, mowing, parked
from support.drives import Run, changed, samples
from support.marks import first_then_thorough

DOCKED, LEAVES = 105, 285
AT_TRUTH_RATE = {"frequency": 5}  # more estimates than truths would only take longer

DAY = parked(5) + mowing(4) + parked(LEAVES - DOCKED) + mowing(3)


def dock_pose(course, time):
    row = np.searchsorted(course.t, time)
    place = course.position[row]
    return Pose(time, place.real, place.imag, course.yaw[row], 0.02**2, 0.02**2)


@pytest.mark.parametrize(("bias", "vibration"), [(0.023, 0.003), (0.0, 0.05), (-0.09, 0.02)])
def test_a_raw_gyro_turns_neither_the_heading_nor_odom(bias, vibration):
    course = Course(parked(5) + mowing(2) + parked(600))
    items = course.wheels() + course.gyro(bias, vibration) + course.fixes(period=1)
    run = course.run(items, {"frequency": 2})
    assert run.yaw_error(20) < 0.1
    assert abs(wrap(run.localizer.reckoned_pose[2] - course.yaw[-1] + course.yaw[0])) < 0.2
    assert run.localizer.calibration.yaw_rate_bias == pytest.approx(bias, abs=0.004)


@pytest.mark.parametrize("degrees", first_then_thorough([100, 25]))
@pytest.mark.parametrize("has_gyro", [True, False])
def test_a_compass_step_on_the_dock_does_not_change_the_heading(degrees, has_gyro):
    course = Course(DAY)
    compass = course.compass(math.radians(degrees) * course.during(DOCKED + 20))
    run = course.run(
        course.wheels() + course.gyro() * has_gyro + compass + course.fixes(), AT_TRUTH_RATE
    )
    assert run.yaw_error(30) < 0.06
    assert run.errors().max() < 0.1


@pytest.mark.parametrize("degrees", first_then_thorough([100, 25, 180]))
@pytest.mark.parametrize("sensors", ["gyro", "compass", "gyro compass", ""])
def test_a_robot_that_was_turned_by_hand_is_right_within_three_metres(degrees, sensors):
    course = Course(DAY[:9] + parked(20) + [(4, 0, math.radians(degrees) / 4)] + DAY[9:])
    items = changed(course.wheels(), Motion, lambda m: Motion(m.time, 0, 0), DOCKED + 5, LEAVES)
    items += course.gyro() * ("gyro" in sensors) + course.compass() * ("compass" in sensors)
    run = course.run(items + course.fixes(), AT_TRUTH_RATE)
    assert run.yaw_error(LEAVES + 24 + 6) < 0.15
    assert run.rmse(LEAVES) < 0.1


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
@pytest.mark.parametrize("has_dock_node", [False, True], ids=["alone", "with a dock node"])
def test_the_pose_stays_while_the_receiver_reports_rtk_float(seed, has_dock_node):
    course = Course(DAY, seed)
    floats = course.during(DOCKED + 10, LEAVES - 10)
    fixes = course.fixes(floats * course.drift(0.4, 20), reported_std=np.where(floats, 0.3, 0.014))
    poses = [dock_pose(course, time + 0.01) for time in range(DOCKED + 2, LEAVES, 2)]
    run = course.run(course.wheels() + course.gyro() + fixes + poses * has_dock_node, AT_TRUTH_RATE)
    assert run.errors(DOCKED, LEAVES).max() < 0.1
    assert run.yaw_error(30) < 0.06
    assert run.rmse(LEAVES) < 0.03
    assert not run.localizer.findings(past=True)


@pytest.mark.parametrize("time", [0.01, 5.01])
def test_a_set_heading_overrides_an_imu_whose_yaw_starts_at_zero(time):
    course = Course(parked(100) + mowing(2), seed=3)
    imu = course.compass(-course.yaw[0], noise=0.002)
    items = course.wheels() + course.gyro() + imu + course.fixes()
    assert abs(course.yaw[0]) > 2
    assert course.run([*items, dock_pose(course, time)]).yaw_error(time + 1) < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_a_gyro_within_the_twist_has_its_bias_measured_at_rest(seed):
    course = Course(parked(30), seed)
    twists = [Motion(time, 0.0, rate) for time, rate in course.gyro(0.003, 0.001)]
    run = course.run(twists + course.fixes())
    assert run.localizer.calibration.yaw_rate_bias == pytest.approx(0.003, abs=2e-4)


def test_a_slow_turn_after_the_wheels_have_stopped_is_not_taken_for_bias():
    course = Course(parked(30))
    creeping = course.gyro(0.01 * (course.during(0, 2) | course.during(20, 25)), 0.001)
    run = course.run([Motion(time, 0.0, rate) for time, rate in creeping] + course.fixes())
    assert abs(run.localizer.calibration.yaw_rate_bias) < 2e-4


@pytest.mark.parametrize("fault", first_then_thorough([None, Fault("dropout", "both", 60, 9999)]))
def test_standing_for_an_hour_neither_drifts_nor_grows_the_covariance(fault):
    run = Run(
        samples(3600, fault, standstill=9999, gps_rate=1, heading_rate=1, odometry_rate=1),
        {"frequency": 1},
    )
    assert run.errors(100).max() < 0.6
    assert run.at(3600).var_x <= 1.05 * run.at(100).var_x
    assert run.at(3600).var_yaw <= 1.05 * run.at(100).var_yaw
