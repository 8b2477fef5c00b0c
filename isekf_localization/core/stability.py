"""The paper's matrix conditions for a linear system: S_t (Theorem 1) and Z_k (Theorem 2).

Both are quadratic forms in z = (e, s, d): the error, the part of the innovation that saturation
cut off, and the outlier. Built from the proofs' own terms, they take a few lines each.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.errors import ParameterError

CONVERGED = 1e-10  # relative distance of P from its limit
MAX_STEPS = 100_000
SAMPLES = 400  # of the continuous Riccati solution


class Condition(NamedTuple):
    """At one P, the condition is `fixed - α·weight + (the terms in W and U) ⪰ 0`."""

    fixed: Array
    weight: Array  # of the error in the Lyapunov function: P⁻¹
    outlier_cost: Array  # with U, it gives c₁: DᵀΓ₂D or T₆


@dataclass(frozen=True)
class LinearSystem:
    A: Array
    C: Array
    D: Array
    Q: Array
    R: Array
    gamma2: Array  # the diagonal of Γ₂

    def selectors(self) -> tuple[Array, Array, Array, Array]:
        """Return the matrices that take z to e, s, d and the innovation r = C·e - D·d."""
        n, (p, m) = len(self.A), self.D.shape
        e, s, d = np.split(np.eye(n + p + m), (n, n + p))
        return e, s, d, self.C @ e - self.D @ d

    def matrix(self, condition: Condition, alpha: Any, W: Any, U: Any) -> Any:
        """Return S_t or Z_k. The unknowns may be arrays or a solver's variables."""
        _, s, d, r = self.selectors()
        sector = s.T @ W @ (s - r)  # never positive, whatever the bounds are
        return condition.fixed - alpha * condition.weight + sector + sector.T + d.T @ U @ d

    def continuous_conditions(self, covariances: list[Array]) -> list[Condition]:
        e, s, _, r = self.selectors()
        R_inverse, conditions = np.linalg.inv(self.R), []
        pull = (self.C @ e).T @ R_inverse @ (r - s)
        for P in covariances:
            information = np.linalg.inv(P)
            spread = self.C.T @ R_inverse @ self.C - information @ self.Q @ information
            conditions.append(self._condition(e.T @ spread @ e - pull - pull.T, information))
        return conditions

    def discrete_conditions(self, covariances: list[Array]) -> list[Condition]:
        """`covariances` are those of the predictions."""
        e, s, _, r = self.selectors()
        inv, A, C = np.linalg.inv, self.A, self.C
        posteriors = [inv(P) + C.T @ inv(self.R) @ C for P in covariances]  # P_{k|k}⁻¹
        epsilon = max(np.linalg.eigvalsh(posterior)[-1] for posterior in posteriors)
        # The paper's (εI + AᵀQ⁻¹A)⁻¹, in a form that allows a singular Q.
        pulled_back = inv(A) @ self.Q @ inv(A).T
        Q_bar = np.linalg.solve(np.eye(len(A)) + epsilon * pulled_back, pulled_back)
        conditions = []
        for P, posterior in zip(covariances, posteriors, strict=True):
            corrected = e - inv(posterior) @ C.T @ inv(self.R) @ (r - s)
            after = corrected.T @ (posterior - posterior @ Q_bar @ posterior) @ corrected
            conditions.append(self._condition(after - e.T @ inv(P) @ e, inv(P)))
        return conditions

    def _condition(self, growth: Array, information: Array) -> Condition:
        """`growth` is the form by which eᵀP⁻¹e grows."""
        e, _, d, r = self.selectors()
        total = growth + r.T @ np.diag(self.gamma2) @ r
        total = (total + total.T) / 2
        outlier_cost = d @ total @ d.T
        return Condition(d.T @ outlier_cost @ d - total, e.T @ information @ e, outlier_cost)

    def discrete_riccati(self, P0: Array | None) -> tuple[Array, list[Array]]:
        """Return the steps and every P_{k|k-1} from P0 until it has converged, then the limit."""
        from scipy.linalg import solve_discrete_are

        A, C = self.A, self.C
        limit = self._limit(solve_discrete_are)
        P, covariances = limit if P0 is None else P0, []
        while not _converged(P, limit):
            covariances.append(P)
            if len(covariances) > MAX_STEPS:
                raise ParameterError(f"P has not converged after {MAX_STEPS} steps; pass P0=None")
            P = A @ (P - P @ C.T @ np.linalg.solve(C @ P @ C.T + self.R, C @ P)) @ A.T + self.Q
        return np.arange(len(covariances) + 1.0), [*covariances, limit]

    def continuous_riccati(self, P0: Array | None) -> tuple[Array, list[Array]]:
        """Return times and samples of P_t from P0 until it has converged, then the limit."""
        from scipy.integrate import solve_ivp
        from scipy.linalg import solve_continuous_are

        A, gain = self.A, self.C.T @ np.linalg.solve(self.R, self.C)
        limit = self._limit(solve_continuous_are)
        if P0 is None:
            return np.zeros(1), [limit]

        def rate(_: float, flat: Array) -> Array:
            P = flat.reshape(A.shape)
            return np.ravel(A @ P + P @ A.T + self.Q - P @ gain @ P)

        horizon = 20 / -np.linalg.eigvals(A - limit @ gain).real.max()  # the error falls by e⁴⁰
        times = np.append(0.0, np.geomspace(1e-6 * horizon, horizon, SAMPLES))
        solution = solve_ivp(rate, (0, horizon), P0.ravel(), "LSODA", times, rtol=1e-10, atol=1e-14)
        return times, [*(flat.reshape(A.shape) for flat in solution.y.T[:-1]), limit]

    def _limit(self, solve: Any) -> Array:
        try:
            limit: Array = solve(self.A.T, self.C.T, self.Q, self.R)
        except (np.linalg.LinAlgError, ValueError):
            raise ParameterError("(A, C) must be detectable and (A, √Q) stabilisable") from None
        if np.linalg.eigvalsh(limit)[0] <= 1e-14 * np.abs(limit).max():
            raise ParameterError("the limit of P is singular; Q must reach every state")
        return limit


def _converged(P: Array, limit: Array) -> bool:
    return bool(np.linalg.norm(P - limit) <= CONVERGED * np.linalg.norm(limit))
