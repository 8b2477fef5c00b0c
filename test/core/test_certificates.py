import numpy as np
import pytest
from scipy.linalg import expm

from isekf_localization import ParameterError, core
from isekf_localization.core import SaturationGains, certificates, certify
from isekf_localization.core.stability import LinearSystem

MU = 3.0
DISCRETE = SaturationGains(0.5, 0.1, 0.3, 0.01)
CONTINUOUS = SaturationGains(-2, -2, 1, 0.05)
inv = np.linalg.inv


def random_system(seed, continuous):
    draw = np.random.default_rng(seed)
    A = expm(draw.normal(size=(2, 2)) * 0.3)
    A = -A if continuous else 0.5 * A / np.linalg.norm(A, 2)
    return (
        A,
        0.5 * draw.normal(size=(2, 2)),
        draw.normal(size=(2, 1)),
        0.5 * np.eye(2),
        np.eye(2),
        0.3 * np.eye(2),
    )


def adversaries(C, D):
    """Outliers as functions of the time and the error: the last two push the error outwards."""
    yield lambda t, e: MU
    yield lambda t, e: MU * (-1) ** int(t)
    yield lambda t, e: MU * np.sign((C @ e) @ D).item()
    yield lambda t, e: 0.3 * MU * np.sign((C @ e) @ D).item()


@pytest.mark.parametrize("vanishing", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_discrete_errors_stay_under_the_bounds(seed, vanishing):
    A, C, D, Q, R, P0 = system = random_system(seed, continuous=False)
    certificate = certify(*system, [DISCRETE] * 2, MU, vanishing=vanishing)
    assert certificate.theorem == f"Theorem 2, part {1 + vanishing}"
    assert "until they converged" in certificate.checked_over
    for outlier in adversaries(C, D):
        x = e0 = np.array([20.0, -10.0])
        limiter = core.PaperSaturation.start([DISCRETE] * 2)
        ekf = core.DiscreteFilter(core.Model.linear(A, C, Q, R), [0, 0], P0, limiter)
        for k in range(80):
            assert np.linalg.norm(ekf.x - x) <= certificate.transient_bound(k, e0)
            ekf.correct(C @ x + D[:, 0] * outlier(k, ekf.x - x))
            ekf.predict()
            x = A @ x
        assert np.linalg.norm(ekf.x - x) <= certificate.limit_bound < 50
    assert certificate.transient_bound(1e4, e0) == pytest.approx(certificate.limit_bound)


@pytest.mark.parametrize("vanishing", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_continuous_errors_stay_under_the_bounds(seed, vanishing):
    A, C, D, Q, R, P0 = system = random_system(seed, continuous=True)
    certificate = certify(*system, [CONTINUOUS] * 2, MU, continuous=True, vanishing=vanishing)
    assert certificate.theorem == ("Corollary 1" if vanishing else "Theorem 1")
    for outlier in adversaries(C, D):
        ekf = core.ContinuousFilter(core.Model.linear(A, C, Q, R), [5, -5], P0, [CONTINUOUS] * 2)
        for t in np.arange(0.5, 10, 0.5):  # the true state rests at zero
            ekf.advance(t, D[:, 0] * outlier(t, ekf.x), rtol=1e-5, atol=1e-7)
            assert np.linalg.norm(ekf.x) <= certificate.transient_bound(t, [5, -5])
        assert np.linalg.norm(ekf.x) <= certificate.limit_bound < 50


def test_the_conditions_are_the_papers_matrices():
    A, C, D, Q, R, P = random_system(0, continuous=False)
    R, G, W, U, alpha = R + 0.3, np.diag([0.1, 0.2]), np.diag([1.5, 0.7]), np.array([[2.0]]), 0.05
    system, Ri = LinearSystem(A, C, D, Q, R, G.diagonal()), inv(R)

    def symmetric(a, b, c, d, e):
        return np.block([[a - alpha * inv(P), b, c], [b.T, d, e], [c.T, e.T, U]])

    M = inv(P) @ Q @ inv(P) + C.T @ (Ri - G) @ C
    S = symmetric(M, -C.T @ (Ri + W), C.T @ (G - Ri) @ D, 2 * W, W @ D)
    np.testing.assert_allclose(
        system.matrix(*system.continuous_conditions([P]), alpha, W, U), S, atol=1e-9
    )

    Pi, H = inv(P) + C.T @ Ri @ C, C.T @ Ri
    Qb = inv(np.linalg.eigvalsh(Pi)[-1] * np.eye(2) + A.T @ inv(Q) @ A)
    N = H.T @ (inv(Pi) - Qb) @ H
    T1 = H @ C + Pi @ Qb @ Pi - Pi @ Qb @ H @ C - H @ C @ Qb @ Pi - C.T @ (N + G) @ C
    T2 = -H + Pi @ Qb @ H + C.T @ N
    Z = symmetric(T1, T2 - C.T @ W, (T2 + C.T @ G) @ D, 2 * W - N, (W - N) @ D)
    (condition,) = system.discrete_conditions([P])
    np.testing.assert_allclose(system.matrix(condition, alpha, W, U), Z, atol=1e-9)
    np.testing.assert_allclose(condition.outlier_cost, D.T @ (N + G) @ D)


def scalar(a, gamma2, mu=1.0, continuous=False, **options):
    gains = SaturationGains(*((-1, -1) if continuous else (0.5, 0.1)), 0.1, gamma2)
    return certify(
        [[a]], [[1]], [[1]], [[0.1]], [[1]], None, [gains], mu, continuous=continuous, **options
    )


def test_an_integrator_gets_no_certificate():
    assert scalar(0.9, 0.1)
    assert scalar(1.0, 0.1) is None
    assert scalar(1.0, 1e-6) is None
    assert scalar(-0.5, 0.1, continuous=True)
    assert scalar(0.0, 1e-6, continuous=True) is None


def test_the_papers_own_gain_gets_none_either():
    assert scalar(0.5, 9.0) is None


def test_a_vanishing_bound_goes_to_zero_with_the_outlier():
    assert scalar(0.5, 0.1, mu=0, vanishing=True).limit_bound == 0
    assert scalar(0.5, 0.1, mu=0).limit_bound > 0


def test_a_wrong_answer_from_the_solver_is_caught(monkeypatch):
    monkeypatch.setattr(
        certificates, "_candidates", lambda *_: [(0.1, np.eye(1), 1e-3 * np.eye(1))]
    )
    assert scalar(0.5, 0.1) is None


def test_a_singular_system_is_refused():
    with pytest.raises(ParameterError, match="invertible"):
        scalar(0.0, 0.1)
