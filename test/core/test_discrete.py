import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization import ParameterError, core
from isekf_localization.core import kalman
from isekf_localization.localizer.measurements import wrap
from support.files import table

WIDE = core.SaturationGains(0.999, 0.5, 1.0, 1.0, sigma0=1e9)
GAINS = core.SaturationGains(0.05, 0.85, 20, 0.25)
seeds = st.integers(0, 10**6)


def test_matches_the_reference_run(shared):
    T = 0.1
    model = core.Model(
        f=lambda x, u: x + T * np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]]),
        A=lambda x, u: [
            [1, 0, -T * u[0] * np.sin(x[2])],
            [0, 1, T * u[0] * np.cos(x[2])],
            [0, 0, 1],
        ],
        h=lambda x: x,
        C=lambda x: np.eye(3),
        Q=np.diag([0.01, 0.01, 0.002]) ** 2,
        R=np.diag([0.5, 0.5, 0.008]) ** 2,
        residual=lambda y, h: [y[0] - h[0], y[1] - h[1], wrap(y[2] - h[2])],
    )
    position = core.SaturationGains(0.5, 0.1, 100, 9)
    heading = core.SaturationGains(0.1, 0.1, 5e-3, 9, 1e-3, 1e-3)
    limiter = core.PaperSaturation.start([position, position, heading])
    ekf = core.DiscreteFilter(model, np.zeros(3), np.diag([1e-2, 1e-2, 1e-4]), limiter)
    for row in table(shared / "paper/reference.csv").tolist():
        ekf.predict(row[1:3])
        ekf.correct(row[3:6])
        ours = [
            *ekf.x[:2],
            wrap(ekf.x[2]),
            *ekf.P.diagonal(),
            *ekf.limiter.sigma,
            *ekf.limiter.epsilon,
        ]
        np.testing.assert_allclose(ours[:6], row[6:12], rtol=0, atol=1e-7)
        np.testing.assert_allclose(ours[6:], row[12:], rtol=1e-7, atol=1e-7)


@given(seeds, st.integers(1, 4), st.integers(1, 3))
def test_every_filter_is_the_kalman_filter_while_nothing_is_limited(seed, n, p):
    draw = np.random.default_rng(seed)
    A, C, Q, R = 0.4 * draw.normal(size=(n, n)), draw.normal(size=(p, n)), np.eye(n), 2 * np.eye(p)
    textbook = KalmanFilter(n, p)
    textbook.F, textbook.H, textbook.Q, textbook.R, textbook.x = A, C, Q, R, np.zeros(n)
    limiters = (
        core.NoLimit(), core.SigmaGate(1e3), core.MahalanobisGate(1e3),
        core.PaperSaturation.start([WIDE] * p), core.NormalizedSaturation.start(WIDE),
    )  # fmt: skip
    filters = [
        core.DiscreteFilter(core.Model.linear(A, C, Q, R), np.zeros(n), np.eye(n), limiter)
        for limiter in limiters
    ]
    for y in draw.normal(size=(15, p)):
        textbook.predict()
        textbook.update(y)
        for ekf in filters:
            ekf.predict()
            assert ekf.correct(y) == 1
            np.testing.assert_allclose(ekf.x, textbook.x, atol=1e-9)
            np.testing.assert_allclose(ekf.P, textbook.P, atol=1e-9)


@given(seeds, st.floats(0, 30), st.floats(-3, 3), st.floats(0.01, 100))
def test_normalised_saturation_is_honest_and_ignores_axes_and_units(seed, size, angle, unit):
    draw = np.random.default_rng(seed)
    root, C, R = draw.normal(size=(3, 3)), draw.normal(size=(2, 3)), np.diag([0.5, 2.0])
    P, innovation = root @ root.T + 0.1 * np.eye(3), size * draw.normal(size=2)
    limiter = core.NormalizedSaturation.start(GAINS)
    plain = kalman.correct(np.zeros(3), P, innovation, C, R, limiter)
    K = plain.saturated.weight * P @ C.T @ np.linalg.inv(C @ P @ C.T + R)
    joseph = (np.eye(3) - K @ C) @ P @ (np.eye(3) - K @ C).T + K @ R @ K.T
    np.testing.assert_allclose(plain.P, joseph, atol=1e-9)
    M = unit * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    turned = kalman.correct(np.zeros(3), P, M @ innovation, M @ C, M @ R @ M.T, limiter)
    np.testing.assert_allclose(turned.x, plain.x, atol=1e-9)


def test_the_first_sample_of_a_fault_is_already_rejected_and_its_size_does_not_prolong_that():
    def weights(outlier):
        limiter, result = core.NormalizedSaturation.start(GAINS), []
        for value in [1.0] * 20 + [outlier] + [1.0] * 30:
            saturated = limiter.limit(np.array([value]), np.eye(1), value**2)
            limiter = saturated.limiter
            result.append(saturated.weight)
        return result

    assert weights(50)[19] == weights(50)[-1] == 1
    assert weights(50)[20] < 0.02
    assert weights(50)[21:] == weights(5e6)[21:]


def test_the_sigma_gate_zeroes_only_the_outlying_component():
    saturated = core.SigmaGate().limit(np.array([5.9, 6.1]), 4 * np.eye(2), 18.0)
    assert saturated.innovation.tolist() == [5.9, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Q": [1, 1]}, r"Q has shape \(2,\), expected \(2, 2\)"),
        ({"R": [[0]]}, "R must be symmetric and positive definite"),
        ({"P0": [[1, 2], [2, 1]]}, "P0 must be symmetric"),
        ({"y": [1, 2]}, "y has shape"),
        ({"y": [np.nan]}, "y holds a NaN"),
        ({"gains": [GAINS] * 2}, "2 gains for 1"),
        ({"gains": [core.SaturationGains(-1, 0.5, 1, 1)]}, r"in \(0, 1\)"),
    ],
)
def test_wrong_arguments_are_named(change, message):
    def run(Q=((1, 0), (0, 1)), R=((1,),), P0=((1, 0), (0, 1)), y=(0,), gains=(GAINS,)):
        model = core.Model.linear(np.eye(2), [[1, 0]], Q, R)
        core.DiscreteFilter(model, [0, 0], P0, core.PaperSaturation.start(gains)).correct(y)

    with pytest.raises(ParameterError, match=message):
        run(**change)
