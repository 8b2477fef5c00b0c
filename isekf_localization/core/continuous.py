"""The continuous-time filter for any system."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isekf_localization.core.arrays import Array, checked, covariance
from isekf_localization.core.model import Model
from isekf_localization.core.saturation import SaturationGains
from isekf_localization.errors import IsekfError, ParameterError


class ContinuousFilter:
    """The continuous IS-EKF, with one set of gains per measured value.

    With `gains=None` nothing is saturated: that is the extended Kalman-Bucy filter.
    """

    def __init__(
        self, model: Model, x0: ArrayLike, P0: ArrayLike, gains: Sequence[SaturationGains] | None
    ) -> None:
        self.t = 0.0
        self.x = checked("x0", x0, None)
        self.P = covariance("P0", P0, len(self.x))
        self._model, self._gains = model, tuple(gains or ())
        self._Q, R = model.noise(self.x)
        self._R_inverse = np.linalg.inv(R)
        if gains is not None and len(gains) != len(R):
            raise ParameterError(f"{len(gains)} gains for {len(R)} measured values")
        for channel in self._gains:
            channel.require_continuous()
        self.sigma: Array = np.array([channel.sigma0 for channel in self._gains])
        self.epsilon: Array = np.array([channel.epsilon0 for channel in self._gains])

    def advance(
        self,
        until: float,
        y: Callable[[float], ArrayLike] | ArrayLike,
        u: Any = None,
        **solver_options: Any,
    ) -> None:
        """Integrate up to the time `until`. y and u are each held, or a function of time.

        `solver_options` go to `scipy.integrate.solve_ivp`. Give `max_step` if y has short pulses.
        """
        from scipy.integrate import solve_ivp

        if not self.t <= until < np.inf:
            raise ParameterError(f"cannot advance from t = {self.t} to {until}")

        def rate(t: float, packed: Array) -> Array:
            return self._rate(packed, y(t) if callable(y) else y, u(t) if callable(u) else u)

        start = np.concatenate((self.x, self.P.ravel(), self.sigma, self.epsilon))
        options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-10} | solver_options
        solution = solve_ivp(rate, (self.t, until), start, **options)
        if not solution.success:
            raise IsekfError(f"the integration failed: {solution.message}")
        self.t = until
        self.x, self.P, self.sigma, self.epsilon = self._unpack(solution.y[:, -1])

    def _unpack(self, packed: Array) -> tuple[Array, Array, Array, Array]:
        n, p = len(self.x), len(self._gains)
        P = packed[n : n + n * n].reshape(n, n)
        # The solver may overshoot zero by its tolerance.
        sigma, epsilon = np.maximum(packed[n + n * n :], 0.0).reshape(2, p)
        return packed[:n], (P + P.T) / 2, sigma, epsilon

    def _rate(self, packed: Array, y: ArrayLike, u: Any) -> Array:
        x, P, sigma, epsilon = self._unpack(packed)
        f, A = self._model.motion(x, u)
        innovation, C = self._model.innovation(x, y)
        K = P @ C.T @ self._R_inverse
        saturated = (
            np.clip(innovation, -np.sqrt(sigma), np.sqrt(sigma)) if self._gains else innovation
        )
        return np.concatenate(
            (
                f + K @ saturated,
                (A @ P + P @ A.T + self._Q - K @ C @ P).ravel(),
                [g.sigma_law(sigma[i], epsilon[i]) for i, g in enumerate(self._gains)],
                [g.epsilon_law(epsilon[i], innovation[i] ** 2) for i, g in enumerate(self._gains)],
            )
        )
