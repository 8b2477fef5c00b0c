import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are

from isekf_localization import ParameterError
from isekf_localization.core import ContinuousFilter, Model, SaturationGains

A, C, Q, R = (
    np.array([[0, 1], [-2, -0.5]]),
    np.array([[1.0, 0]]),
    0.1 * np.eye(2),
    np.array([[0.2]]),
)
MODEL, X0 = Model.linear(A, C, Q, R), np.array([1.0, 0])
NEVER = [SaturationGains(-1e-3, -1, 1, 1, sigma0=1e6)]


@pytest.mark.parametrize("gains", [None, NEVER])
def test_equals_the_closed_form_of_the_kalman_bucy_filter_while_nothing_saturates(gains):
    P = solve_continuous_are(A.T, C.T, Q, R)
    estimator = ContinuousFilter(MODEL, [0, 0], P, gains)
    estimator.advance(3, lambda t: C @ expm(A * t) @ X0)
    error = expm((A - P @ C.T @ C / 0.2) * 3) @ -X0
    np.testing.assert_allclose(estimator.x, expm(A * 3) @ X0 + error, atol=1e-6)


def test_the_covariance_follows_the_riccati_equation():
    estimator = ContinuousFilter(MODEL, X0, np.eye(2), NEVER)
    estimator.advance(1.5, [0.0])
    flow = expm(1.5 * np.block([[A, Q], [C.T @ C / 0.2, -A.T]])) @ np.vstack([np.eye(2)] * 2)
    np.testing.assert_allclose(estimator.P, flow[:2] @ np.linalg.inv(flow[2:]), atol=1e-6)


def test_rejects_a_lasting_outlier():
    def worst_error(gains):
        estimator, errors = ContinuousFilter(MODEL, X0, 0.05 * np.eye(2), gains), []
        for t in range(1, 21):
            estimator.advance(t, lambda t: C @ expm(A * t) @ X0 + (30 if t > 5 else 0))
            errors.append(np.linalg.norm(estimator.x - expm(A * t) @ X0))
        return max(errors)

    assert worst_error([SaturationGains(-5, -2, 5, 1)]) < 0.1
    assert worst_error(None) > 10


def test_refuses_discrete_gains_and_going_back():
    with pytest.raises(ParameterError, match="negative"):
        ContinuousFilter(MODEL, X0, Q, [SaturationGains(0.5, 0.1, 1, 1)])
    with pytest.raises(ParameterError, match="cannot advance"):
        ContinuousFilter(MODEL, X0, Q, None).advance(-1, [0])
