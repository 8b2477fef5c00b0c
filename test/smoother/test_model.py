"""The smoother's residuals, against the filter's model and numerical derivatives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.localizer import Parameters
from isekf_localization.localizer.filter.bank.prediction import process_model
from isekf_localization.localizer.filter.estimator import Estimator
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.smoother_interface import ForwardPass, Priors, state
from isekf_localization.localizer.localizer import EventReportingLocalizer
from isekf_localization.smoother.drive_data import DriveData
from isekf_localization.smoother.fault_intervals import FaultIntervals
from isekf_localization.smoother.least_squares import Column
from isekf_localization.smoother.residuals.gnss import fix_residuals
from isekf_localization.smoother.residuals.motion import displacement_residuals, turn_residuals
from isekf_localization.smoother.trajectory import Trajectory
from support.drives import samples


@pytest.fixture(scope="module")
def drive():
    forward_pass, events = ForwardPass(Parameters(), Priors()), []
    localizer = EventReportingLocalizer(Parameters(), lambda _: None, events.extend)
    list(run_cycles(((item.time, item) for item in samples(30, turn_rate=0.6)), localizer))
    for event in events:
        forward_pass.consume(event)
    log = forward_pass.log()
    data = DriveData(log, 0, 30, Parameters(), Priors())
    return data, FaultIntervals(log.snapshots, data)


@given(st.integers(0, 10**6), st.integers(10, 28))
def test_a_link_moves_the_pose_as_the_live_filter_does(drive, seed, link):
    data, faults = drive
    x = np.random.default_rng(seed).normal(size=(1, state.SIZE))
    x[:, state.SLIP] = x[:, state.YAW_RATE_ERROR] = 0
    context = Estimator(Parameters(), Priors(), notes=[]).context()
    predicted, A = process_model(x, (Modes(),), data.increments_of(link), context)
    change = (predicted - x)[0]

    trajectory = Trajectory(np.tile(x, (len(data.knot_times), 1)), data, faults)
    displacements = displacement_residuals(trajectory)
    assert displacements.value[link] == pytest.approx(complex(*change[state.POSITION]))
    assert turn_residuals(trajectory).value[link] == pytest.approx(change[state.YAW])
    for index in (state.WHEEL_SCALE, state.YAW, *state.indices(state.TURN_CALIBRATION)):
        derivative = displacements.jacobian[Column(knot_offset=0, state=index)][link]
        assert derivative == pytest.approx(complex(*A[0, state.POSITION, index]))


@pytest.mark.parametrize("index", [state.POSITION.start, state.GNSS_DRIFT.start, state.GNSS_LAG])
def test_the_jacobian_of_the_fixes_matches_the_numerical_one(drive, index):
    data, faults = drive
    x = np.zeros((len(data.knot_times), state.SIZE))
    x[:, [state.WHEEL_SCALE, state.TURN_SCALE]] = 1.0
    x[:, state.GNSS_LAG] = 0.0337
    random_states = state.indices(state.POSITION, state.GNSS_DRIFT)
    x[:, random_states] = np.random.default_rng(0).normal(size=(len(x), 4))

    def fixes(change):
        return fix_residuals(Trajectory(x + change * np.eye(state.SIZE)[index], data, faults))

    numerical = (fixes(1e-4).value - fixes(-1e-4).value) / 2e-4
    jacobian = fixes(0.0).jacobian
    by_both_knots = sum(by for column, by in jacobian.items() if column.state == index)
    np.testing.assert_allclose(by_both_knots[5:-5], numerical[5:-5], atol=0.01)
