import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isekf_localization.localizer import (
    Fix,
    Heading,
    Localizer,
    Motion,
    Parameters,
    Pose,
    SlamPose,
    Velocity,
    YawRate,
)
from isekf_localization.localizer.geodesy import LocalMap, displaced
from isekf_localization.localizer.presets import FILTERS
from support.drives import is_valid, samples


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
        st.none() | st.complex_numbers(max_magnitude=3),
        st.none(),
    ),
    st.builds(Heading, ages, near(0, 4), variances),
    st.builds(Motion, ages, near(0, 70), near(0, 10), variances, variances, near(0, 1)),
    st.builds(Velocity, ages, near(0, 30), near(0, 30), variances),
    st.builds(SlamPose, ages, near(0, 1e3), near(0, 1e3), near(0, 4), st.booleans()),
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
    for sample in WARM_UP if warm else ():
        localizer.add(sample, sample.time)
    for wait, measurement, repeats in stream:
        for _ in range(repeats):
            now += wait
            localizer.add(measurement._replace(time=now - measurement.time), now)
            estimate = localizer.update(now)
            assert estimate is None or is_valid(estimate)
    localizer.finish()
    assert all(0 <= tally.used <= tally.received for tally in localizer.tallies.values())


@given(st.floats(-90, 90), st.floats(-180, 180), st.complex_numbers(max_magnitude=5e4))
def test_the_map_is_true_to_the_ellipsoid_and_reversible(latitude, longitude, offset):
    place = LocalMap(latitude, longitude)
    assert place.to_map(*displaced(latitude, longitude, offset)) == pytest.approx(offset, abs=0.6)
    assert place.to_map(*place.to_geodetic(offset)) == pytest.approx(offset, abs=0.01)
    assert math.isfinite(place.convergence(offset))
