"""The smoother's model of the wheels, against the live filter's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.localizer import Parameters
from isekf_localization.localizer.filter.model import state as live
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.sources.rules import transition
from isekf_localization.localizer.localizer import WitnessedLocalizer
from isekf_localization.smoother import state as s
from isekf_localization.smoother.evidence import Evidence
from isekf_localization.smoother.forward_pass import ForwardPass
from isekf_localization.smoother.hindsight import Hindsight
from isekf_localization.smoother.sensors import gps
from isekf_localization.smoother.wheels import Wheels
from support.drives import samples


@pytest.fixture(scope="module")
def forward():
    forward, events = ForwardPass(Parameters()), []
    localizer = WitnessedLocalizer(Parameters(), lambda _: None, events.extend)
    list(run_cycles(((item.time, item) for item in samples(30, turn_rate=0.6)), localizer))
    for event in events:
        forward.consume(event)
    return forward


@given(st.integers(0, 10**6), st.integers(10, 28))
def test_a_link_moves_the_pose_as_the_live_filter_does(forward, seed, link):
    evidence = Evidence(forward, 0, 30)
    known = Hindsight(forward.story(), evidence, 60)
    x = np.random.default_rng(seed).normal(size=(1, live.SIZE))
    x[:, live.SKEW] = 0
    step = evidence.steps_of(link)
    moved, A = transition(x, (Modes(),), step, forward.context())

    wheels = Wheels(np.tile(x[0, s.LIVE_STATES], (len(evidence.times), 1)), evidence, known)
    way, turn, *_ = wheels.terms(0.0)
    assert way.residual[link] == pytest.approx(complex(*(moved - x)[0, live.POSITION]))
    assert turn.residual[link] == pytest.approx((moved - x)[0, live.YAW])
    for state in (s.SCALE, s.YAW, s.TURN_SCALE, s.RATE_BIAS):
        by_state = A[0, live.POSITION, s.LIVE_STATES[state]]
        assert way.jacobian[state][link] == pytest.approx(complex(*by_state))


@pytest.mark.parametrize("state", [s.POSITION, s.GPS_ERROR, s.LAG])
def test_the_jacobian_of_the_fixes_matches_the_numerical_one(forward, state):
    evidence = Evidence(forward, 0, 30)
    known = Hindsight(forward.story(), evidence, 60)
    x = np.zeros((len(evidence.times), s.NEXT))
    x[:, [s.SCALE, s.TURN_SCALE]], x[:, s.LAG] = 1.0, 0.0337
    x[:, :4] = np.random.default_rng(0).normal(size=(len(x), 4))

    def fixes(change):
        changed = x + change * np.eye(s.NEXT)[state]
        return next(gps(Wheels(changed, evidence, known), evidence, known, 1.0))

    numerical = (fixes(1e-4).residual - fixes(-1e-4).residual) / 2e-4
    jacobian = fixes(0.0).jacobian
    by_both_knots = jacobian[state] + jacobian.get(s.NEXT + state, 0.0)
    np.testing.assert_allclose(by_both_knots[5:-5], numerical[5:-5], atol=0.01)
