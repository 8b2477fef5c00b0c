"""Error bounds for the IS-EKF on a linear, noise-free system with bounded outliers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isekf_localization.core.arrays import Array, checked, covariance
from isekf_localization.core.saturation import SaturationGains
from isekf_localization.core.stability import Condition, LinearSystem
from isekf_localization.errors import IsekfError, ParameterError

ALPHAS = np.geomspace(1.0, 1e-3, 16)  # shares of the largest α that the gains allow
SOLVED_OVER = 12  # values of P that the solver sees; its answer is checked on all
MARGIN = 1e-6  # relative; keeps the answer valid in spite of the solver's tolerance


@dataclass(frozen=True)
class Certificate:
    """W, U and α that satisfy a theorem's condition, checked by eigenvalues."""

    theorem: str
    checked_over: str  # for which P the condition was verified
    alpha: float
    W: Array
    U: Array
    smallest_eigenvalue: float  # of S_t or Z_k over those P; never negative
    continuous: bool
    times: Array  # or steps
    covariances: list[Array]  # P at those times; the last is the limit
    drive: float  # c₁μ² + ρ
    saturation_start: float  # Σσ₀ + Σε₀

    @property
    def limit_bound(self) -> float:
        """What ‖e‖ stays under in the long run."""
        return math.sqrt(self.drive / self.alpha * np.linalg.eigvalsh(self.covariances[-1])[-1])

    def transient_bound(self, t: float, e0: ArrayLike) -> float:
        """What ‖e‖ is under at the time or step t, after starting with the error e0.

        In discrete time e is the error of the prediction, before the step's correction.
        """
        error = checked("e0", e0, len(self.covariances[0]))
        if not t >= 0:
            raise ParameterError(f"t must not be negative, not {t}")
        start = error @ np.linalg.solve(self.covariances[0], error) + self.saturation_start
        # The paper prints k - 1 in the geometric sum, which is one term short.
        decay = math.exp(-self.alpha * t) if self.continuous else (1 - self.alpha) ** t
        index = int(np.searchsorted(self.times, t, side="right")) - 1
        nearby = self.covariances[index : index + (2 if self.continuous else 1)]
        largest = max(np.linalg.eigvalsh(P)[-1] for P in nearby)
        return math.sqrt(largest * (decay * start + (1 - decay) * self.drive / self.alpha))


def certify(
    A: ArrayLike,
    C: ArrayLike,
    D: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    P0: ArrayLike | None,
    gains: Sequence[SaturationGains],
    mu: float,
    *,
    continuous: bool = False,
    vanishing: bool = False,
) -> Certificate | None:
    """Search for the lowest bound on the error when y = C·x + D·d and ‖d‖ ≤ mu.

    Return None if no certificate is found, which does not show that the error is unbounded.
    `P0=None` starts the filter at the limit of P. `vanishing` asks for Corollary 1 or the second
    part of Theorem 2, whose bounds go to zero with mu but which ask more of the gains.
    """
    system = _checked_system(A, C, D, Q, R, gains, continuous)
    start = None if P0 is None else covariance("P0", P0, len(system.A), definite=True)
    if not 0 <= mu < math.inf:
        raise ParameterError(f"mu must be finite and not negative, not {mu}")
    slowest = max(max(g.lambda1, g.lambda2 + g.gamma1 if vanishing else g.lambda2) for g in gains)
    largest_alpha = -slowest if continuous else 1 - slowest
    if largest_alpha <= 0:
        return None
    if continuous:
        times, covariances = system.continuous_riccati(start)
        conditions = system.continuous_conditions(covariances)
        theorem = "Corollary 1" if vanishing else "Theorem 1"
        path = f"P_t at {len(times) - 1} times up to {times[-1]:.3g} (not between them), and "
    else:
        times, covariances = system.discrete_riccati(start)
        conditions = system.discrete_conditions(covariances)
        theorem = "Theorem 2, part 2" if vanishing else "Theorem 2, part 1"
        path = f"each of the {len(times) - 1} P_k|k-1 until they converged, and "
    checked_over = f"{path}the limit of P" if len(times) > 1 else "the limit of P"
    rho = 0.0 if vanishing else sum(g.gamma1 for g in gains) / math.e
    found = []
    for alpha, W, U in _candidates(system, conditions, largest_alpha):
        smallest = min(np.linalg.eigvalsh(system.matrix(c, alpha, W, U))[0] for c in conditions)
        if smallest >= 0 and W.diagonal().min() > 0 and np.linalg.eigvalsh(U)[0] > 0:
            c1 = max(0.0, *(np.linalg.eigvalsh(c.outlier_cost + U)[-1] for c in conditions))
            found.append(
                Certificate(
                    theorem=theorem,
                    checked_over=checked_over,
                    alpha=alpha,
                    W=W,
                    U=U,
                    smallest_eigenvalue=float(smallest),
                    continuous=continuous,
                    times=times,
                    covariances=covariances,
                    drive=float(c1 * mu**2 + rho),
                    saturation_start=sum(g.sigma0 + g.epsilon0 for g in gains),
                )
            )
    return min(found, key=lambda certificate: certificate.limit_bound, default=None)


def _checked_system(
    A: ArrayLike, C: ArrayLike, D: ArrayLike, Q: ArrayLike, R: ArrayLike,
    gains: Sequence[SaturationGains], continuous: bool,
) -> LinearSystem:  # fmt: skip
    c = checked("C", C, len(gains), None)
    p, n = c.shape
    a = checked("A", A, n, n)
    for channel in gains:
        if continuous:
            channel.require_continuous()
        else:
            channel.require_discrete()
    if not continuous and np.linalg.matrix_rank(a) < n:
        raise ParameterError("Theorem 2 needs an invertible A")
    noise = covariance("Q", Q, n), covariance("R", R, p, definite=True)
    return LinearSystem(a, c, checked("D", D, p, None), *noise, np.array([g.gamma2 for g in gains]))


def _candidates(
    system: LinearSystem, conditions: list[Condition], largest_alpha: float
) -> Iterator[tuple[float, Array, Array]]:
    """For each α on a grid, yield the solver's W and U with the least c₁, if it has any."""
    try:
        import cvxpy
    except ImportError as error:
        raise IsekfError("certificates need the extra: pip install '.[certificates]'") from error

    p, m = system.D.shape
    alpha, c1 = cvxpy.Parameter(nonneg=True), cvxpy.Variable()
    w, U = cvxpy.Variable(p), cvxpy.Variable((m, m), symmetric=True)
    margin = MARGIN * np.abs(conditions[-1].fixed).max()
    constraints = [w >= margin, U >> margin * np.eye(m)]
    picks = np.concatenate(
        [space(1, len(conditions), SOLVED_OVER // 2) for space in (np.geomspace, np.linspace)]
    )
    for index in sorted({round(pick) - 1 for pick in picks}):
        matrix = system.matrix(conditions[index], alpha, cvxpy.diag(w), U)
        constraints.append((matrix + matrix.T) / 2 >> margin * np.eye(matrix.shape[0]))
        constraints.append(conditions[index].outlier_cost + U << c1 * np.eye(m))
    problem = cvxpy.Problem(cvxpy.Minimize(c1), constraints)
    for share in ALPHAS:
        alpha.value = share * largest_alpha
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # "may be inaccurate": the caller verifies
                problem.solve(solver=cvxpy.CLARABEL)
        except cvxpy.SolverError:
            continue
        if w.value is not None:
            yield float(alpha.value), np.diag(w.value), U.value
