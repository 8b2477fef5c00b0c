"""The filters that comparisons put side by side, as parameter values."""

from __future__ import annotations

from collections.abc import Mapping

_PAPER_GAINS = {  # the paper gives no σ₀ and ε₀
    "position": {
        "lambda1": 0.5,
        "lambda2": 0.1,
        "gamma1": 100.0,
        "gamma2": 9.0,
        "sigma0": 1.0,
        "epsilon0": 1.0,
    },
    "heading": {
        "lambda1": 0.1,
        "lambda2": 0.1,
        "gamma1": 5e-3,
        "gamma2": 9.0,
        "sigma0": 1e-3,
        "epsilon0": 1e-3,
    },
}

PAPER: Mapping[str, object] = {"filter": "paper"} | {
    f"saturation.{channel}.{name}": value
    for channel, gains in _PAPER_GAINS.items()
    for name, value in gains.items()
}

FILTERS: Mapping[str, Mapping[str, object]] = {
    "default": {},
    "paper's IS-EKF": PAPER,
    "3σ gate": {"filter": "gate"},
    "plain EKF": {"filter": "ekf"},
}
