import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.smoother.least_squares import (
    Column,
    GaussNewtonStep,
    Residuals,
    by,
    by_next,
)


@given(st.integers(0, 10**6), st.integers(2, 9), st.integers(1, 4))
def test_step_and_covariances_are_those_of_the_dense_problem(seed, knots, size):
    random = np.random.default_rng(seed)
    estimated = list(range(1, 2 * size, 2))  # Every other state is left out.

    def draw(count):
        return random.normal(size=count) + 1j * random.normal(size=count)

    links = np.sort(random.integers(0, knots - 1, 12))  # Some have several samples, and some none.
    by_everything = {Column(offset, state): draw(12) for offset in (0, 1) for state in estimated}
    by_first_state = by(1, 1j) | by_next(1, draw(knots - 1))
    all_residuals = [
        *(Residuals(draw(knots).real, np.ones(knots), by(state, 1.0)) for state in estimated),
        Residuals(draw(knots - 1), random.uniform(0.1, 9, knots - 1), by_first_state),
        Residuals(draw(12), random.uniform(0.1, 9, 12), by_everything, links),
    ]
    rows = []
    for value, variance, jacobian, at in all_residuals:
        for i, knot in enumerate(range(len(value)) if at is None else at):
            row = np.zeros(knots * size + 1, complex)
            for (offset, state), derivative in jacobian.items():
                place = (knot + offset) * size + estimated.index(state)
                row[place] = np.broadcast_to(derivative, len(value))[i]
            row[-1] = value[i]
            rows += [part / np.sqrt(variance[i]) for part in (row.real, row.imag)]
    J, r = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    blocks = np.linalg.inv(J.T @ J).reshape(knots, size, knots, size)

    solution = GaussNewtonStep(all_residuals, (knots, 2 * size), estimated)
    assert not solution.step[:, ::2].any()
    np.testing.assert_allclose(solution.step[:, 1::2].ravel(), -np.linalg.pinv(J) @ r, atol=1e-8)
    np.testing.assert_allclose(
        solution.covariances(estimated), np.einsum("kikj->kij", blocks), atol=1e-8
    )
