"""Whatever the filter has learned wrongly, healthy sensors correct it within `RECOVERY_TIME`.

A localizer is run twice on one healthy drive. In the second run, one learned value is overwritten
and its variance is kept, so the filter is confident and wrong. The runs are compared after the
recovery time, first with fixes and then in an outage, since good fixes hide a wrong calibration.

The property does not yet hold for every value on every robot. `CORRUPTIONS` lists where it does.
"""

import math
from collections import deque
from functools import cache, partial
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.localizer import Localizer, Parameters
from isekf_localization.localizer.filter.model import state
from isekf_localization.localizer.filter.sources.common.running_quantile import RunningQuantile
from support.courses import DATUM, Course, parked

RECOVERY_TIME = 300  # s of driving
MOMENTS = (45, 80)  # s after the start, at which a value may be corrupted
COMPARED_TIME = 20  # s with fixes, and then as long without them

POSITION_TOLERANCE = {"rtk": 0.05, "plain": 1.0}  # m, with fixes
OUTAGE_TOLERANCE = 0.03  # share of the distance driven without fixes, which is added to that
HEADING_TOLERANCE = math.radians(3)

SPEED = 2.0  # m/s
LAP = [(12, SPEED, 0), (4, SPEED / 2, 0.4), (8, SPEED, 0), (6, SPEED, -0.2)]  # 30 s


class Robot(NamedTuple):
    receiver: str
    has_compass: bool
    has_gyro: bool


def robots(receivers=("rtk", "plain"), compass=(False, True), gyro=(False, True)):
    return [Robot(*sensors) for sensors in product(receivers, compass, gyro)]


ALL = robots()
RTK = robots(receivers=["rtk"])
PLAIN = robots(receivers=["plain"])
COMPASS = robots(compass=[True])
GYRO = robots(gyro=[True])
NO_GYRO = robots(gyro=[False])
ONLY_WHEELS = robots(compass=[False], gyro=[False])
ONLY_COMPASS = robots(compass=[True], gyro=[False])
ONLY_GYRO = robots(compass=[False], gyro=[True])
COMPASS_AND_GYRO = robots(compass=[True], gyro=[True])


# Each corruption takes the estimator, and a sign that says in which direction the value is wrong.


def shift_state(index, error, estimator, sign):
    for hypothesis in estimator.bank.editable():
        hypothesis.belief.x[index] += sign * error


def set_wheel_record(field, low, high, estimator, sign):
    for hypothesis in estimator.bank.hypotheses:
        setattr(hypothesis.wheels, field, high if sign > 0 else low)


def scale_noise(owner, name, estimator, sign):
    """Fill a noise estimator's window with samples whose standard deviation is 10 times off."""
    noise_estimator = attrgetter(owner)(estimator)
    old = getattr(noise_estimator, name)
    new = RunningQuantile.from_guess(old.value * 100.0**sign)
    while len(new.samples) < len(old.samples):
        new = new.including(new.value, window=len(old.samples))
    setattr(noise_estimator, name, new)


def set_yaw_noise(estimator, sign):
    """Make the largest or the smallest candidate level all but certain."""
    gnss = estimator.gnss
    for yaw_noise in gnss.wheel_yaw_noise, gnss.gyro_yaw_noise:
        yaw_noise._log_likelihoods = sign * 10.0 * np.arange(len(yaw_noise._log_likelihoods))
        yaw_noise.noise = yaw_noise._mean_noise()


def shift_bias_measured_at_rest(estimator, sign):
    odometry = estimator.odometry
    odometry.gyro = odometry.gyro.clone()
    odometry.gyro.bias += sign * 0.02


# How each learned value is corrupted, and the robots on which its recovery is required.
CORRUPTIONS = {
    "yaw": (partial(shift_state, state.YAW, 2.0), ONLY_WHEELS),
    "reversed yaw": (partial(shift_state, state.YAW, math.pi), ONLY_WHEELS),
    "wheel scale": (partial(shift_state, state.WHEEL_SCALE, 0.3), RTK),
    "turn scale": (partial(shift_state, state.TURN_SCALE, 0.4), NO_GYRO),
    "yaw-rate bias": (partial(shift_state, state.YAW_RATE_BIAS, 0.02), ONLY_COMPASS),
    "steering offset": (partial(shift_state, state.STEERING_OFFSET, 0.01), ONLY_COMPASS),
    "understeer": (partial(shift_state, state.UNDERSTEER, 0.01), NO_GYRO),
    "gyro scale": (partial(shift_state, state.GYRO_SCALE, 0.1), COMPASS_AND_GYRO),
    "gyro bias": (partial(shift_state, state.GYRO_BIAS, 0.02), ONLY_GYRO),
    "gyro bias at rest": (shift_bias_measured_at_rest, GYRO),
    "reference ahead": (partial(shift_state, state.REFERENCE_AHEAD, 1.0), PLAIN + NO_GYRO),
    "reference left": (partial(shift_state, state.REFERENCE_LEFT, 0.5), ALL),
    "gnss lag": (partial(shift_state, state.GNSS_LAG, 0.3), robots(["plain"], compass=[True])),
    "compass bias": (partial(shift_state, state.COMPASS_BIAS, 1.0), COMPASS),
    "compass iron": (partial(shift_state, state.COMPASS_IRON, 0.2), COMPASS),
    "agreement time": (partial(set_wheel_record, "agreement_time", 0.0, 3600.0), ALL),
    "fault share": (partial(set_wheel_record, "fault_share", 0.0, 1.0), ALL),
    "slip along": (partial(set_wheel_record, "slip_variance_along", 1e-5, 0.016), ALL),
    "slip across": (partial(set_wheel_record, "slip_variance_across", 1e-5, 0.016), ALL),
    "top speed": (partial(set_wheel_record, "top_speed", 0.0, 40.0), ALL),
    "overspeed": (partial(set_wheel_record, "time_since_overspeed", 0.0, 1.0), ALL),
    "recent stop": (partial(set_wheel_record, "recent_stop_weight", 0.5, 1.0), ALL),
    "gnss white noise": (partial(scale_noise, "gnss.noise_estimator", "_white"), ALL),
    "gnss drift": (partial(scale_noise, "gnss.noise_estimator", "_drift_rate"), ALL),
    "compass white noise": (partial(scale_noise, "compass._noise_estimator", "_white"), COMPASS),
    "compass drift": (partial(scale_noise, "compass._noise_estimator", "_drift_rate"), COMPASS),
    "yaw noise": (set_yaw_noise, ALL),
}


@cache
def healthy_samples(robot, outage_start):
    """Return the samples in the order in which the filter takes them, so that it never rewinds."""
    course = Course(parked(5) + LAP * 14, ramp=1.5)
    samples = course.wheels(1.02 * course.speed, 1.03 * course.rate)[::2]
    if robot.has_gyro:
        samples += course.gyro(0.003)[::2]
    if robot.has_compass:
        samples += course.compass(0.05)[::2]
    available = course.during(0, outage_start)
    if robot.receiver == "rtk":
        samples += course.fixes(period=1, available=available)
    else:
        samples += course.fixes(course.drift(1, 100), 0.2, 1.5, period=1, available=available)
    return sorted(samples, key=attrgetter("time"))


def last_poses(robot, moment, corrupt=None, *, learns=True):
    """Return the positions and the yaws, once a second from the end of the recovery time."""
    values = DATUM | {"motion.use_gyro": robot.has_gyro, "learn.calibration": learns}
    localizer = Localizer(Parameters().with_values(values))
    outage_start = moment + RECOVERY_TIME + COMPARED_TIME
    waiting, estimates = deque(healthy_samples(robot, outage_start)), []
    for now in range(1, outage_start + COMPARED_TIME):
        while waiting[0].time <= now:
            sample = waiting.popleft()
            localizer.add(sample, sample.time)
        estimate = localizer.update(now)
        if corrupt and now == moment:
            corrupt(localizer._timeline.estimator)
        if now >= moment + RECOVERY_TIME:
            estimates.append(estimate)
    return np.array([complex(e.x, e.y) for e in estimates]), np.array([e.yaw for e in estimates])


uncorrupted_poses = cache(last_poses)


def assert_recovery(name, robot, sign, moment, *, learns=True):
    corrupt, _ = CORRUPTIONS[name]
    positions, yaws = last_poses(robot, moment, partial(corrupt, sign=sign), learns=learns)
    expected_positions, expected_yaws = uncorrupted_poses(robot, moment, learns=learns)

    time_since_fix = np.maximum(np.arange(len(positions)) - COMPARED_TIME + 1, 0)
    tolerances = POSITION_TOLERANCE[robot.receiver] + OUTAGE_TOLERANCE * SPEED * time_since_fix
    assert (abs(positions - expected_positions) / tolerances).max() < 1
    assert abs(wrap_angles(yaws - expected_yaws)).max() < HEADING_TOLERANCE


@st.composite
def cases(draw, names=tuple(CORRUPTIONS)):
    name = draw(st.sampled_from(names))
    _, suitable_robots = CORRUPTIONS[name]
    return {
        "name": name,
        "robot": draw(st.sampled_from(suitable_robots)),
        "sign": draw(st.sampled_from([1, -1])),
        "moment": draw(st.sampled_from(MOMENTS)),
    }


@settings(max_examples=12)
@given(cases())
def test_healthy_sensors_correct_a_wrong_learned_value(case):
    assert_recovery(**case)


@pytest.mark.thorough
@pytest.mark.parametrize("name", CORRUPTIONS)
@settings(max_examples=4)
@given(data=st.data())
def test_healthy_sensors_correct_each_of_the_learned_values(name, data):
    assert_recovery(**data.draw(cases([name])))


def test_the_comparison_notices_a_value_that_is_never_learned_again():
    robot = Robot(receiver="rtk", has_compass=False, has_gyro=False)
    with pytest.raises(AssertionError):
        assert_recovery("turn scale", robot, sign=1, moment=MOMENTS[0], learns=False)
