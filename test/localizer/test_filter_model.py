"""The filter's equations and tables, on random states."""

import ast
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.core import kalman as core_kalman
from isekf_localization.localizer import Localizer, Parameters, schema
from isekf_localization.localizer import filter as filter_package
from isekf_localization.localizer.filter.bank import kalman
from isekf_localization.localizer.filter.bank.prediction import process_model
from isekf_localization.localizer.filter.estimator import Estimator
from isekf_localization.localizer.filter.model import state
from isekf_localization.localizer.filter.model.belief import Belief
from isekf_localization.localizer.filter.model.context import Course, Noise
from isekf_localization.localizer.filter.model.hypothesis import Hypothesis
from isekf_localization.localizer.filter.model.measurement import Observation
from isekf_localization.localizer.filter.model.modes import Modes, SourceId
from isekf_localization.localizer.filter.odometry.increment import Increment
from isekf_localization.localizer.filter.output import Output
from isekf_localization.localizer.filter.priors import Priors
from isekf_localization.localizer.filter.sources import fault_model
from isekf_localization.localizer.filter.sources.compass import transitions as compass
from isekf_localization.localizer.filter.sources.compass.model import HeadingModel
from isekf_localization.localizer.filter.sources.gnss import transitions as gnss
from isekf_localization.localizer.filter.sources.gnss.model import FixModel
from isekf_localization.localizer.filter.sources.slam.model import PositionModel
from isekf_localization.localizer.filter.sources.velocity.model import VelocityModel
from isekf_localization.localizer.filter.sources.wheels.record import WheelMode
from support.drives import samples
from tools.processes import ROOT

FILTER = Path(filter_package.__file__).parent
ALL_MODES = [Modes(*modes) for modes in product(*map(type, Modes()))]
NOISE = Noise(white_variance=0.3, drift_variance=1.0, drift_time=30.0)
CONTEXT = (
    Estimator(Parameters(), Priors(), notes=[])
    .context()
    ._replace(
        gnss_noise=NOISE,
        compass_noise=NOISE,
        time_since_fix=1.0,
        antenna=1 - 2j,
        course=Course(yaw=2.0, variance=0.01, wheel_scale=3.0, scale_variance=0.1, radius=5.0),
        has_compass=True,
        wheels_timed_out=False,
        stationary=False,
        wheel_velocity=1.5,
        review_interval=0.35,
    )
)

generators = st.integers(0, 10**6).map(np.random.default_rng)


def numerical_jacobian(function, x):
    steps = 1e-6 * np.eye(len(x))
    return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in steps]).T


def random_state(random, modes):
    x = 0.4 * random.normal(size=state.EXTENDED_SIZE)
    x[[state.WHEEL_SCALE, state.TURN_SCALE, state.GYRO_SCALE]] += 1
    x[state.UNDERSTEER] /= 100
    if modes.wheels not in (WheelMode.CONSTANT_VELOCITY, WheelMode.SKIDDING):
        x[state.YAW_RATE_ERROR] = 0
    if modes.wheels is WheelMode.STALLED:
        x[state.VELOCITY] = 0
    return x


def random_increment(random):
    displacement, turn = complex(*random.normal(size=2)), 0.3 * random.normal()
    return Increment(
        duration=0.2,
        body_displacement=displacement,
        turn_displacement=0.1j * turn,
        turn=turn,
        distance=1.0,
        moving_time=0.2,
        position_variance=0.0,
        yaw_variance=0.0,
        final_velocity=1.5 + 0.2j,
        final_yaw_rate=0.4,
        turn_is_from_gyro=bool(random.integers(2)),
    )


def random_hypothesis(random, modes):
    root = 0.1 * random.normal(size=(state.EXTENDED_SIZE, state.EXTENDED_SIZE))
    hypothesis = Hypothesis.initial(Belief(random_state(random, modes), root @ root.T), CONTEXT)
    hypothesis.modes = modes
    return hypothesis


def output_of(hypothesis, *, velocity_follows_heading=False):
    return Output(
        [hypothesis],
        Priors(),
        antenna=CONTEXT.antenna,
        odometry_yaw=0.0,
        wheel_lag=0.0,
        velocity_follows_heading=velocity_follows_heading,
    )


@given(generators, st.sampled_from(ALL_MODES), st.booleans())
def test_the_motion_models_jacobian_matches_the_numerical_one(random, modes, follows_heading):
    increment, hypothesis = random_increment(random), random_hypothesis(random, modes)
    x, context = hypothesis.belief.x, CONTEXT._replace(velocity_follows_heading=follows_heading)

    def predict(start):
        return process_model(start[None], (modes,), increment, context)

    (predicted,), (A,) = predict(x)
    numerical = numerical_jacobian(lambda start: predict(start)[0][0], x)
    rows = np.ones(state.EXTENDED_SIZE, bool)
    rows[state.VELOCITY] = not modes.uses_wheel_speed  # Otherwise it has no covariance.
    np.testing.assert_allclose(A[rows], numerical[rows], atol=1e-6)

    motion = output_of(hypothesis, velocity_follows_heading=follows_heading).motion(increment)
    change = predicted - x
    assert motion == pytest.approx((complex(*change[state.POSITION]), change[state.YAW]))


@given(generators, st.sampled_from(ALL_MODES))
def test_the_measurement_jacobians_match_the_numerical_ones(random, modes):
    x, columns = random_state(random, modes), np.ones(state.EXTENDED_SIZE, bool)
    # The constant-velocity model could explain any lag, so it must not learn that.
    columns[state.GNSS_LAG] = modes.wheels is not WheelMode.CONSTANT_VELOCITY
    for model in (
        FixModel(position=3j),
        HeadingModel(
            heading=x[state.YAW],
            age=0.2,
            turn=0.1,
            significant_turn=0.1,
            turn_scale_state=state.GYRO_SCALE,
        ),
        VelocityModel(measured=1j, measured_mean=0.9j, wheel_velocity=1 + 0.2j, antenna_swing=0.3j),
        PositionModel(antenna=1 - 2j),
    ):

        def expected(at, model=model):
            return -model.linearize(at[None], (modes,)).innovations[0]

        C = model.linearize(x[None], (modes,)).C_transposed[0].T
        numerical = numerical_jacobian(expected, x)
        np.testing.assert_allclose(C[:, columns], numerical[:, columns], atol=1e-6)


@given(generators)
def test_the_output_expects_the_same_fix_as_the_measurement_model(random):
    hypothesis, increment = random_hypothesis(random, Modes()), random_increment(random)
    hypothesis.belief.x[state.SLIP] = hypothesis.belief.x[state.GNSS_OFFSET] = 0
    constant_drift = CONTEXT._replace(gnss_noise=NOISE._replace(drift_time=1e12))
    predicted, _ = process_model(hypothesis.belief.x[None], (Modes(),), increment, constant_drift)
    fix = output_of(hypothesis).expected_fix(increment)
    innovations, _ = FixModel(position=fix).linearize(predicted, (Modes(),))
    np.testing.assert_allclose(innovations, 0, atol=1e-9)


@given(generators, st.lists(st.sampled_from(ALL_MODES), min_size=1, max_size=5), st.floats(0, 30))
def test_the_stacked_update_is_that_of_the_core_for_each_hypothesis(random, bank, measured):
    hypotheses = [random_hypothesis(random, modes) for modes in bank]
    fix = FixModel(position=measured + 0j)
    heading = HeadingModel(
        heading=measured, age=0.1, turn=0.1, significant_turn=0.0, turn_scale_state=state.TURN_SCALE
    )
    for observation in (
        Observation(source=SourceId.GNSS, model=fix, variance=0.3, clear_fault=gnss.CLEAR),
        Observation(
            source=SourceId.COMPASS, model=heading, variance=0.3, clear_fault=compass.CLEAR
        ),
    ):
        updates = kalman.correct(hypotheses, observation)
        for hypothesis, update in zip(hypotheses, updates, strict=True):
            belief, limiter = (
                hypothesis.belief,
                hypothesis.sensor_records[observation.source].limiter,
            )
            (innovation,), (Ct,) = observation.model.linearize(belief.x[None], (hypothesis.modes,))
            R = 0.3 * np.eye(len(innovation))
            x, P, nis, _ = core_kalman.correct(belief.x, belief.P, innovation, Ct.T, R, limiter)
            np.testing.assert_allclose(update.belief.x, x, atol=1e-9)
            np.testing.assert_allclose(update.belief.P, P, atol=1e-9)
            assert update.nis == pytest.approx(nis)


@given(generators, st.sampled_from(ALL_MODES))
def test_every_transition_leaves_its_parent_alone_and_a_valid_covariance(random, modes):
    parent = random_hypothesis(random, modes)
    before = parent.fork()
    for transition in fault_model.TRANSITIONS:
        if transition.is_open_from(modes):
            child = transition.apply(parent, CONTEXT, 4.0)
            np.testing.assert_allclose(child.belief.P, child.belief.P.T, atol=1e-9)
            assert np.linalg.eigvalsh(child.belief.P)[0] > -1e-9
            assert child.modes.is_observable
            assert not np.isnan(transition.cost(parent, CONTEXT))
    np.testing.assert_array_equal(parent.belief.x, before.belief.x)
    np.testing.assert_array_equal(parent.belief.P, before.belief.P)
    before.belief = parent.belief
    assert parent == before


def test_each_transition_has_its_own_name_and_starts_from_modes_of_one_source():
    assert len({row.name for row in fault_model.TRANSITIONS}) == len(fault_model.TRANSITIONS)
    for transition in fault_model.TRANSITIONS:
        assert len({type(mode) for mode in transition.from_modes}) == 1, transition.name


@pytest.mark.parametrize("source", SourceId)
def test_each_fault_has_a_transition_back_to_health(source):
    mode_type = type(Modes()[source])
    faults = {mode for mode in mode_type if mode.name not in ("HEALTHY", "ABSENT")}
    for transition in fault_model.TRANSITIONS:
        if mode_type.HEALTHY in transition.to_modes:
            faults -= set(transition.from_modes)
    assert not faults


def assignments_in_filter():
    """Yield each file of the filter with the text of each attribute that it assigns."""
    for path in FILTER.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                yield path.relative_to(FILTER).as_posix(), ast.unparse(node)


@pytest.mark.parametrize(
    ("fields", "owners"),
    [
        ("score", {"bank/scoring.py"}),
        (
            "is_baseline|is_overdue|probation_time|may_have_followed_faulty_sensor",
            {"bank/baseline.py"},
        ),
        ("last_recovery", {"bank/baseline.py"}),
        ("time_rejecting|time_since_full_update|unused_innovation", {"sources/gnss/"}),
        (
            r"fault_share|top_speed|time_since_overspeed|recent_stop_weight|slip_variance_\w+",
            {"sources/wheels/"},
        ),
    ],
)
def test_only_its_owner_writes_a_field_of_a_hypothesis(fields, owners):
    writers = {file for file, name in assignments_in_filter() if re.search(rf"\.({fields})$", name)}
    assert writers
    assert {file for file in writers if not file.startswith(tuple(owners))} == set()


def test_every_prior_has_a_unit_and_a_sentence_and_is_used():
    source = "".join(path.read_text(encoding="utf-8") for path in FILTER.parent.rglob("*.py"))
    for name, _, spec in schema.walk(Priors()):
        assert spec.unit, name
        assert re.fullmatch(r"[A-Z].+\.", spec.description), name
        assert re.search(rf"\.{name.partition('.')[2]}\b", source), name


def test_a_trial_can_vary_a_prior():
    def variance_after_driving(priors):
        localizer = Localizer(priors=priors)
        for sample in samples(20):
            if type(sample).__name__ != "Truth":
                localizer.add(sample, sample.time)
                estimate = localizer.update(sample.time)
        return estimate.var_x

    slippery = Priors().with_values({"wheels.position_noise": 1.0})
    assert variance_after_driving(slippery) > 1.2 * variance_after_driving(Priors())


def test_the_manual_names_every_state_and_only_priors_that_exist():
    manual = (ROOT / "docs/algorithm.md").read_text(encoding="utf-8")
    states = re.findall(r"(?m)^(\w+) = _(?:scalar|vector)", Path(state.__file__).read_text("utf-8"))
    assert [name for name in states if f"`{name}`" not in manual] == []

    manual += (ROOT / "docs/transitions.md").read_text(encoding="utf-8")
    known = {name for group in (Priors(), Parameters()) for name, _, _ in schema.walk(group)}
    groups = "|".join({name.partition(".")[0] for name, _, _ in schema.walk(Priors())})
    named = set(re.findall(rf"`((?:{groups})\.(?!py`)\w+)`", manual))
    assert named - known == set()
