"""The limit on corrections, height and tilt, the minimum fix status, and a new datum."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.errors import ParameterError
from isekf_localization.localizer import Estimate, Fix, Localizer, Parameters, Pose, Tilt
from isekf_localization.localizer.parameters import CorrectionLimits
from isekf_localization.localizer.shaping.rate_limit import RateLimit
from support.courses import Course, mowing
from support.drives import changed, is_valid

USER_REQUESTED_DROPS = {"correction.max_speed": 0.5, "correction.max_yaw_rate": 0.1}


def after_an_outage(values):
    """Undetected wheel slip leaves the estimate 2 m ahead when the fixes return at 60 s."""
    course = Course([(90, 1.0, 0.0)])
    wheels = course.wheels(course.speed * (1 + 0.07 * course.during(30, 60)))
    fixes = course.fixes(available=~course.during(30, 60))
    return course.run(wheels + fixes + course.compass(), values)


def test_a_correction_applies_gradually_and_the_covariance_covers_the_pending_part():
    sudden, gradual = after_an_outage({}), after_an_outage(USER_REQUESTED_DROPS)
    steps = [abs(abs(np.diff(run.track[100:])) - 0.1).max() for run in (sudden, gradual)]
    assert steps[0] > 1.5
    assert steps[1] < 0.065
    pending = abs(gradual.track - sudden.track)
    variance = np.array([e.var_x + e.var_y for e in gradual.estimates])
    assert (variance >= pending**2).all()
    assert pending[-1] < 0.01


def test_a_correction_that_would_take_long_applies_at_once():
    run = after_an_outage(USER_REQUESTED_DROPS | {"correction.max_duration": 1.0})
    assert abs(np.diff(run.track[100:])).max() > 1.5


def test_set_pose_applies_at_once():
    localizer = Localizer(Parameters().with_values(USER_REQUESTED_DROPS))
    for time, x in ((1.0, 0.0), (1.1, 2.0)):
        localizer.add(Pose(time, x, 0.0, x / 10), time)
        assert localizer.update(time)[1:4] == pytest.approx((x, 0, x / 10))


@given(st.lists(st.tuples(*[st.floats(-1, 1)] * 3), min_size=2, max_size=30))
def test_the_output_never_moves_faster_than_the_limit_and_ends_at_the_estimate(poses):
    limit, limits = RateLimit(), CorrectionLimits(0.5, 0.2, 600.0)
    estimates = [
        Estimate(i / 10, *pose, 1, 0, 1, 0, 0, 0.1, 0, 0, "tracking")
        for i, pose in enumerate(poses + poses[-1:] * 101)
    ]
    outputs = [limit.apply(estimate, limits) for estimate in estimates]
    assert abs(np.diff([complex(e.x, e.y) for e in outputs])).max() < 0.05 + 1e-9
    assert abs(np.diff([e.yaw for e in outputs])).max() < 0.02 + 1e-9
    assert outputs[-1][1:4] == pytest.approx(poses[-1])
    assert all(map(is_valid, outputs))


def hills(fault, noise=0.5):
    """Return the error in height over time, on hills with grades of up to 10 %."""
    course = Course([(200, 2.0, 0.01)])

    def ground(time):
        return 8 * np.sin(time / 40)

    def climb(fix):
        error = course.random.normal(0, 2 * noise) + fault(fix.time)
        return fix._replace(altitude=401.5 + ground(fix.time) + error)

    fixes = changed(course.fixes(noise=noise, reported_std=noise), Fix, climb)
    values = {"two_d_mode": False, "datum.altitude": 400, "gps.antenna_z": 1.5}
    run = course.run(course.wheels() + fixes, values)
    return run.times, np.array([e.z for e in run.estimates]) - ground(run.times)


@pytest.mark.parametrize(
    ("fault", "worst"),
    [
        (lambda t: 0, 1.2),
        (lambda t: 80 * (round(5 * t) % 7 == 0), 1.2),
        (lambda t: math.nan if 60 < t < 65 else 0, 2),
        (lambda t: 50 * (100 < t < 115), 4),
    ],
)
def test_height_is_smoother_than_the_altitudes_and_robust_to_outliers(fault, worst):
    times, errors = hills(fault)
    assert abs(errors[times > 10]).max() < worst
    assert np.median(abs(errors)) < 0.3  # the raw altitudes have 0.67


def test_a_lasting_change_of_altitude_is_accepted_in_the_end():
    times, errors = hills(lambda t: 300 * (t > 50), noise=0.02)
    assert abs(errors[(times > 10) & (times < 90)]).max() < 10
    assert errors[times > 120] == pytest.approx(300, abs=0.2)


@pytest.mark.parametrize("planar", [True, False])
def test_tilt_passes_through_while_it_is_fresh(planar):
    localizer = Localizer(Parameters(two_d_mode=planar))
    for measurement in (Fix(1, 47, 8, 400), Tilt(1, 0.1, -0.2), Tilt(1, math.nan, 0)):
        localizer.add(measurement, 1.0)
    fresh, stale = localizer.update(1.0), localizer.update(3.0)
    assert (fresh.z, fresh.roll, fresh.pitch) == ((0, 0, 0) if planar else (0, 0.1, -0.2))
    assert stale.roll == 0
    assert planar or stale.var_tilt > fresh.var_tilt > 0


@pytest.mark.parametrize(
    ("min_status", "kept"),
    [
        ("any", [-2, 0, 1, 2, 18, 19, 20, 33]),
        ("sbas", [1, 2, 18, 19, 20, 33]),
        ("rtk_float", [2, 19, 20]),
        ("rtk", [2, 19]),
    ],
)
def test_the_minimum_status_is_ordered_by_quality_and_not_by_number(min_status, kept):
    def is_used(status):
        localizer = Localizer(Parameters().with_values({"gps.min_status": min_status}))
        localizer.add(Fix(1, 47, 8, status=status), 1)
        return localizer.update(1)

    assert list(filter(is_used, (-2, -1, 0, 1, 2, 18, 19, 20, 33))) == kept


def test_a_new_datum_leaves_the_robot_where_it_is_on_earth():
    course = Course(mowing(3))
    run = course.run(course.wheels(1.1 * course.speed) + course.fixes())
    localizer, before = run.localizer, run.estimates[-1]
    place, scale = localizer.map.to_geodetic(run.track[-1]), localizer.calibration.wheel_scale
    for latitude in (math.nan, 91.0):
        with pytest.raises(ParameterError):
            localizer.set_datum(latitude, 8.0)
    localizer.set_datum(47.01, 8.0)
    after = localizer.update(before.time)
    assert localizer.map.to_map(*place) == pytest.approx(complex(after.x, after.y), abs=0.05)
    assert (after.y, after.yaw) == pytest.approx((before.y - 1111.7, before.yaw), abs=0.1)
    assert localizer.calibration.wheel_scale == pytest.approx(scale)
