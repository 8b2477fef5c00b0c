import math
from functools import partial
from itertools import product
from typing import get_args, get_type_hints

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isekf_localization.core import kalman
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
from isekf_localization.localizer.filter.bank import stack
from isekf_localization.localizer.filter.model import state as s
from isekf_localization.localizer.filter.model.context import Context, Noise
from isekf_localization.localizer.filter.model.hypothesis import Hypothesis
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.model.motion import Step
from isekf_localization.localizer.filter.model.state import Belief
from isekf_localization.localizer.filter.output import Output
from isekf_localization.localizer.filter.sources import rules, slam, velocity
from isekf_localization.localizer.filter.sources.compass.model import (
    innovations as compass_innovations,
)
from isekf_localization.localizer.filter.sources.gnss.model import innovations as fix_innovations
from isekf_localization.localizer.filter.sources.rules import transition
from isekf_localization.localizer.geodesy import LocalMap, displaced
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


ALL_MODES = [Modes(*modes) for modes in product(*map(get_args, get_type_hints(Modes).values()))]
CONTEXT = Context(Parameters(), NOISE, NOISE, gps_silence=1.0, velocity=1.5)


def random_state(draw, modes):
    x = 0.4 * draw.normal(size=s.FULL_SIZE)
    x[[s.SCALE, s.TURN_SCALE]] += 1
    if modes.wheels not in ("free", "veering"):
        x[s.SPIN] = 0
    if modes.wheels == "stalled":
        x[s.VELOCITY] = 0
    return x


def random_step(draw):
    chord, turn = complex(*draw.normal(size=2)), 0.3 * draw.normal()
    return Step(0.2, chord, 0.1j * turn, turn, 1.0, 0.2, 0.0, 0.0, 1.5 + 0.2j, False)


def random_hypothesis(draw, modes):
    root = 0.1 * draw.normal(size=(s.FULL_SIZE, s.FULL_SIZE))
    h = Hypothesis.start(Belief(random_state(draw, modes), root @ root.T), Parameters())
    h.modes = modes
    return h


seeds = st.integers(0, 10**6).map(np.random.default_rng)


@given(seeds, st.sampled_from(ALL_MODES), st.booleans())
def test_the_motion_models_jacobian_matches_the_numerical_one(draw, modes, guided):
    step, x, context = random_step(draw), random_state(draw, modes), CONTEXT._replace(guided=guided)
    moved, A = transition(x[None], (modes,), step, context)
    numerical = jacobian(lambda state: transition(state[None], (modes,), step, context)[0][0], x)
    rows = np.ones(s.FULL_SIZE, bool)
    rows[s.VELOCITY] = not modes.rolling  # otherwise it is only noted, and has no covariance
    np.testing.assert_allclose(A[0][rows], numerical[rows], atol=1e-6)
    h = random_hypothesis(draw, modes)
    h.belief.x = x
    move, turn = Output([h], 0.0, 0.0, guided=guided).ahead(step)
    change = moved[0] - x
    assert (move, turn) == pytest.approx((complex(*change[s.POSITION]), change[s.YAW]))


@given(seeds, st.sampled_from(ALL_MODES))
def test_the_sensor_models_jacobians_match_the_numerical_ones(draw, modes):
    x, columns = random_state(draw, modes), np.ones(s.FULL_SIZE, bool)
    columns[s.LAG] = modes.wheels != "free"  # free motion could explain any lag
    for model in (
        partial(fix_innovations, position=3j, antenna=1 - 2j),
        partial(compass_innovations, yaw=x[s.YAW], age=0.2, turn=0.1, sure_turn=0.1),
        partial(velocity.innovations, heard=1j, mean=0.9j, own=1 + 0.2j, swing=0.3j),
        slam.innovations,
    ):
        numerical = jacobian(lambda state, model=model: -model(state[None], (modes,))[0][0], x)
        C = model(x[None], (modes,))[1][0].T
        np.testing.assert_allclose(C[:, columns], numerical[:, columns], atol=1e-6)


@given(seeds)
def test_the_fix_that_a_pooled_one_is_checked_against_is_the_models(draw):
    h, step = random_hypothesis(draw, Modes()), random_step(draw)
    h.belief.x[s.SKEW] = h.belief.x[s.GPS_OFFSET] = 0
    steady = CONTEXT._replace(gps=Noise(0.3, 1.0, 1e12))
    moved = transition(h.belief.x[None], (h.modes,), step, steady)[0]
    innovation = fix_innovations(
        moved, (h.modes,), Output([h], 0.0, 0.0, guided=False).fix(step, 1 - 2j), 1 - 2j
    )[0]
    np.testing.assert_allclose(innovation, 0, atol=1e-9)


@given(seeds, st.lists(st.sampled_from(ALL_MODES), min_size=1, max_size=5), st.floats(0, 30))
def test_the_stacked_correction_is_that_of_the_core_for_each_hypothesis(draw, bank, distance):
    hypotheses = [random_hypothesis(draw, modes) for modes in bank]
    for sensor, model in enumerate(
        (
            partial(fix_innovations, position=distance + 0j, antenna=0.5j),
            partial(compass_innovations, yaw=distance, age=0.1, turn=0.1, sure_turn=0.0),
        )
    ):
        fits = stack.fit(hypotheses, stack.Observation(0.0, sensor, model, 0.3))
        for h, fit in zip(hypotheses, fits, strict=True):
            (innovation,), (Ct,) = model(h.belief.x[None], (h.modes,))
            R = 0.3 * np.eye(len(innovation))
            x, P, nis, _ = kalman.correct(
                h.belief.x, h.belief.P, innovation, Ct.T, R, h.limiters[sensor]
            )
            np.testing.assert_allclose(fit.belief.x, x, atol=1e-9)
            np.testing.assert_allclose(fit.belief.P, P, atol=1e-9)
            assert fit.nis == pytest.approx(nis)


@given(seeds, st.sampled_from(ALL_MODES))
def test_every_change_leaves_its_parent_alone_and_a_valid_covariance(draw, modes):
    parent = random_hypothesis(draw, modes)
    x, P = parent.belief.x.copy(), parent.belief.P.copy()
    everything = frozenset(need for change in rules.GRADUAL for need in change.needs.split())
    options = [option for sensor in (0, 1) for option in rules.sudden(modes, sensor)]
    for change, after in (*options, *rules.gradual(modes, everything)):
        child = change.apply(parent, CONTEXT, 4.0, after)
        np.testing.assert_allclose(child.belief.P, child.belief.P.T, atol=1e-9)
        assert np.linalg.eigvalsh(child.belief.P)[0] > -1e-9
        assert child.modes.identifiable
    assert (parent.belief.x == x).all()
    assert (parent.belief.P == P).all()


def test_the_table_names_real_modes_and_has_a_way_out_of_each_fault():
    known = {sensor: set(get_args(modes)) for sensor, modes in get_type_hints(Modes).items()}
    left = {sensor: known[sensor] & {"unaligned", "absent"} for sensor in known}
    for change in (*rules.SUDDEN, *rules.GRADUAL):
        sensor, *before = change.before.split()
        assert set(before) <= known[sensor]
        assert all(mode in known[name] for name, mode in change.after.items())
        if change.after.get(sensor) == "sound":
            left[sensor] |= set(before)
    assert {sensor: modes | {"sound"} for sensor, modes in left.items()} == known


@given(st.floats(-90, 90), st.floats(-180, 180), st.complex_numbers(max_magnitude=5e4))
def test_the_map_is_true_to_the_ellipsoid_and_reversible(latitude, longitude, offset):
    place = LocalMap(latitude, longitude)
    assert place.to_map(*displaced(latitude, longitude, offset)) == pytest.approx(offset, abs=0.6)
    assert place.to_map(*place.to_geodetic(offset)) == pytest.approx(offset, abs=0.01)
    assert math.isfinite(place.convergence(offset))
