"""The heading stays right when one sensor is faulty, and its variance covers its error."""

import numpy as np
import pytest

from isekf_localization.localizer import Pose
from support.courses import Course, mowing, parked, streets
from support.marks import first_then_thorough


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
def test_a_dead_encoder_is_reported_and_does_not_turn_the_heading(seed):
    course, track = Course(parked(5) + mowing(10), seed), 0.4
    left, right = (course.speed + side * course.rate * track / 2 for side in (-1, 1))
    left = left * ~course.during(90)
    wheels = course.wheels((left + right) / 2, (right - left) / track)
    run = course.run(wheels + course.compass() + course.fixes())
    assert run.yaw_error(95, quantile=0.9) < np.radians(20)
    assert run.rmse(90) < 0.1
    assert {finding.sensor for finding in run.localizer.findings()} == {"motion"}


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
def test_a_gyro_holds_the_heading_of_a_mower_that_slides_down_a_slope(seed):
    course = Course(parked(10) + mowing(10), seed)
    downhill = 1j * np.exp(1j * course.yaw[0])
    course.position += downhill * 0.15 * np.cumsum(course.during(115) * (course.speed > 0.1)) * 0.05
    run = course.run(course.wheels() + course.gyro() + course.fixes(), {"motion.use_gyro": True})
    assert run.yaw_error(60) < np.radians(6)
    assert run.rmse(60) < 0.05


@pytest.mark.parametrize("seed", first_then_thorough(range(3)))
@pytest.mark.parametrize("rtk", [True, False])
def test_without_wheels_a_turn_on_the_spot_follows_compass_and_gyro(rtk, seed):
    course = Course([(40, 1.5, 0), (5, 0, np.pi / 5)] * 3, seed, ramp=0.1)
    fixes = course.fixes() if rtk else course.fixes(course.drift(1, 60), 0.2, 1.5, 1.0)
    run = course.run(course.compass() + course.gyro() + fixes, {"motion.use_gyro": True})
    assert run.yaw_error(20) < np.radians(20)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rtk", [True, False])
def test_a_base_far_ahead_of_the_axle_causes_little_heading_error_in_the_first_turns(rtk, seed):
    course = Course([*parked(5), *[(15, 6, 0), (4, 3, 0), (4, 3, 0.45)] * 4], seed, ramp=3)
    course.position += 1.3 * np.exp(1j * course.yaw)
    fixes = course.fixes() if rtk else course.fixes(course.drift(1, 100), 0.1, 1.5, 0.2)
    assert course.run(course.wheels() + fixes).yaw_error(18, 1 if rtk else 0.9) < np.radians(8)


def test_without_a_measurement_the_position_uncertainty_never_collapses():
    course = Course([(150, 1.0, 0)])
    run = course.run([*course.wheels(noise=0.15), Pose(0.0, 0, 0, course.yaw[0], 0.01, 0.01)])
    stds = np.sqrt([e.var_x + e.var_y for e in run.estimates])
    assert run.estimates[0].var_yaw < 1 < max(e.var_yaw for e in run.estimates)
    assert (stds[1:] / stds[:-1])[50:].min() > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_the_yaw_uncertainty_covers_an_alternative_hypothesis(seed):
    course = Course(parked(5) + streets(2, 1.0), seed)
    fixes = course.fixes(course.drift(1, 60), 0.3, 2.0, 1.0)
    run = course.run(course.wheels() + course.compass(np.pi / 2) + fixes)
    yaws = np.interp(run.times, course.t, course.yaw)
    errors = abs(np.angle(np.exp(1j * ([e.yaw for e in run.estimates] - yaws))))
    assert (errors / np.sqrt([e.var_yaw for e in run.estimates]))[80:].max() < 4
