import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isekf_localization.localizer import Fix, Heading, Localizer, Motion, Parameters, Pose, YawRate
from isekf_localization.localizer.course_filter import CourseFilter
from isekf_localization.localizer.geodesy import LocalMap, displaced
from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.noise import Noise
from isekf_localization.localizer.odometer import Step
from isekf_localization.localizer.pose_filter import SCALE, SIZE, TURN_SCALE, PoseFilter
from isekf_localization.localizer.presets import FILTERS
from support.drives import is_sound, samples

NOISE = Noise(0.3, 1.0, 30.0)


def near(value, spread):
    return st.floats(value - spread, value + spread) | st.floats()


variances = st.sampled_from([1e-7, 1e-4, 1.0, 9.0, 1e7]) | st.floats()
ages = st.sampled_from([0.0, 0.0, 0.0, 0.01, 1.0, -0.3]) | st.floats()
measurements = st.one_of(
    st.builds(
        Fix,
        ages,
        near(47, 1e-3) | near(47, 5),
        near(8, 1e-3),
        st.floats(),
        variances,
        st.integers(-2, 2),
    ),
    st.builds(Heading, ages, near(0, 4), variances),
    st.builds(Motion, ages, near(0, 70), near(0, 10), variances, variances),
    st.builds(YawRate, ages, near(0, 10)),
    st.builds(Pose, ages, near(0, 1e3), near(0, 1e3), near(0, 4), variances, variances),
)
waits = st.sampled_from([0.0, 1e-6, 0.02, 0.1, 0.1, 1.0, 3.0, 9.0])
WARM_UP = [sample for sample in samples(8) if isinstance(sample, Fix | Heading | Motion)]


@settings(max_examples=250)
@given(
    st.sampled_from([{}, {}, *FILTERS.values()]),
    st.booleans(),
    st.lists(st.tuples(waits, measurements, st.integers(1, 6)), max_size=40),
)
def test_any_stream_keeps_the_state_finite_and_the_covariance_positive(values, warm, stream):
    localizer, now = Localizer(Parameters().with_values(values)), 8.0
    for sample in WARM_UP * warm:
        localizer.add(sample, sample.time)
    for wait, measurement, repeats in stream:
        for _ in range(repeats):
            now += wait
            localizer.add(measurement._replace(time=now - measurement.time), now)
            estimate = localizer.update(now)
            assert estimate is None or is_sound(estimate)
    localizer.finish()
    assert all(0 <= tally.used <= tally.received for tally in localizer.tallies.values())


def jacobian(function, x):
    steps = 1e-6 * np.eye(len(x))
    return np.array([(function(x + h) - function(x - h)) / 2e-6 for h in steps]).T


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_jacobians_match_numerical_ones(seed, blind, has_heading):
    draw = np.random.default_rng(seed)
    step = Step(
        0.2,
        complex(*draw.normal(size=2)),
        0.3 * draw.normal(),
        1.0,
        0.2,
        0.0,
        0.0,
        1.5,
        blind,
        False,
    )
    model = CourseFilter(MapFix(0, 0j, 1, 0j), NOISE, Parameters())
    x = 0.4 * draw.normal(size=SIZE if has_heading else len(model.x))
    if has_heading:
        model = PoseFilter(model, 0.0, 0.1, NOISE, NOISE)
        model.predict(step, NOISE, NOISE)
        x[[SCALE, TURN_SCALE]] += 1

    def at(state):
        model.x = state
        return model

    def fix(state):
        expected = at(state).expect_fix(1 - 2j, 1.5)[0]
        return np.array([expected.real, expected.imag])

    np.testing.assert_allclose(at(x).expect_fix(1 - 2j, 1.5)[1], jacobian(fix, x), atol=1e-6)
    if has_heading:
        numerical = jacobian(lambda state: at(state).transition(step, NOISE, NOISE)[0], x)
        np.testing.assert_allclose(at(x).transition(step, NOISE, NOISE)[1], numerical, atol=1e-6)


@given(st.floats(-90, 90), st.floats(-180, 180), st.complex_numbers(max_magnitude=5e4))
def test_the_map_is_true_to_the_ellipsoid_and_reversible(latitude, longitude, offset):
    place = LocalMap(latitude, longitude)
    assert place.to_map(*displaced(latitude, longitude, offset)) == pytest.approx(offset, abs=0.6)
    assert place.to_map(*place.to_geodetic(offset)) == pytest.approx(offset, abs=0.01)
    assert math.isfinite(place.convergence(offset))
