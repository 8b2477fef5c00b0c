import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.smoother.banded import Solution
from isekf_localization.smoother.terms import Term


@given(st.integers(0, 10**6), st.integers(2, 9), st.integers(1, 4))
def test_step_and_covariances_are_those_of_the_dense_problem(seed, knots, size):
    random = np.random.default_rng(seed)

    def draw(count):
        return random.normal(size=count) + 1j * random.normal(size=count)

    links = np.sort(random.integers(0, knots - 1, 12))  # some have several samples, some none
    terms = [
        *(Term(draw(knots).real, np.ones(knots), {state: 1.0}) for state in range(size)),
        Term(draw(knots - 1), random.uniform(0.1, 9, knots - 1), {0: 1j, size: draw(knots - 1)}),
        Term(draw(12), random.uniform(0.1, 9, 12), {i: draw(12) for i in range(2 * size)}, links),
    ]
    rows = []
    for residual, variance, jacobian, at in terms:
        for i, knot in enumerate(range(len(residual)) if at is None else at):
            row = np.zeros(knots * size + 1, complex)
            for state, by in jacobian.items():
                row[knot * size + state] = np.broadcast_to(by, len(residual))[i]
            row[-1] = residual[i]
            rows += [part / np.sqrt(variance[i]) for part in (row.real, row.imag)]
    J, r = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    blocks = np.linalg.inv(J.T @ J).reshape(knots, size, knots, size)

    solution = Solution(terms, knots, size)
    np.testing.assert_allclose(solution.step.ravel(), -np.linalg.pinv(J) @ r, atol=1e-8)
    np.testing.assert_allclose(
        solution.covariances(list(range(size))), np.einsum("kikj->kij", blocks), atol=1e-8
    )
