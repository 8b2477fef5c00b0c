"""The paper's robot study: its model, outliers and gains, with our values where it gives none."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isekf_localization.core import NoLimit, PaperSaturation, SigmaGate, kalman
from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import Limiter
from isekf_localization.localizer import Fix, Heading, Localizer, Motion, Parameters, Pose
from isekf_localization.localizer.filter.paper_estimator import unicycle
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.presets import PAPER

PERIOD, STEPS = 0.1, 700
# A stage holds for first < k ≤ last, and hits x and the heading.
STAGES = ((150, 200), (350, 400), (450, 500), (550, 600))
FILTERS = ("plain EKF", "3σ gate", "paper's IS-EKF", "default")


@dataclass(frozen=True)
class Setup:
    """What the paper leaves open. Each pair is for position (m) and heading (rad)."""

    measurement_noise: tuple[float, float] = (0.5, 0.008)
    process_noise: tuple[float, float] = (0.01, 0.002)  # per step
    assumed_process_noise: float = 1.0  # times the true standard deviation
    initial_deviation: tuple[float, float] = (0.1, 0.01)
    initial_error: tuple[float, float] = (0.0, 0.0)
    saturation_start: float = 1.0  # times σ₀ = ε₀ = (1, 1, 0.001)
    zeta_from: float = 0.0  # ζ is uniform from this to 1
    outliers: bool = True


VARIANTS = {
    "as stated": Setup(),
    "GPS noise 0.1 m": Setup(measurement_noise=(0.1, 0.008)),
    "GPS noise 2 m": Setup(measurement_noise=(2.0, 0.008)),
    "compass noise 0.05 rad": Setup(measurement_noise=(0.5, 0.05)),
    "process noise × 10": Setup(process_noise=(0.1, 0.02)),
    "Q assumed × 100": Setup(assumed_process_noise=10.0),
    "Q assumed ÷ 100": Setup(assumed_process_noise=0.1),
    "ζ in [-1, 1]": Setup(zeta_from=-1.0),
    "σ₀, ε₀ ÷ 100": Setup(saturation_start=0.01),
}
POOR_STARTS = {
    "10 m off, P₀ unchanged": Setup(initial_error=(10.0, 0.0), outliers=False),
    "10 m off, P₀ to match": Setup(
        initial_error=(10.0, 0.0), initial_deviation=(10.0, 0.01), outliers=False
    ),
    "1 rad off, P₀ to match": Setup(
        initial_error=(0.0, 1.0), initial_deviation=(0.1, 1.0), outliers=False
    ),
}


class StudyRun(NamedTuple):
    """Row k - 1 is step k. The columns are x, y and the heading."""

    truth: Array
    measurements: Array
    estimates: dict[str, Array]

    def squared_errors(self) -> Array:
        """Of the position; a row per filter."""
        return np.array(
            [((self.estimates[name] - self.truth)[:, :2] ** 2).sum(axis=1) for name in FILTERS]
        )


def outlier(k: int, zeta: Array) -> Array:
    """The paper's d_k."""
    sizes = (np.array((5.0, 1.0)), 2 * zeta, np.array((100.0, 50.0)), np.array((100, 50)) * zeta)
    return next(
        (d for d, (first, last) in zip(sizes, STAGES, strict=True) if first < k <= last),
        np.zeros(2),
    )


def run(setup: Setup, seed: int) -> StudyRun:
    draw = np.random.default_rng(seed)
    inputs = [(1.5, 0.15 * math.sin(math.tau * k / 300)) for k in range(1, STEPS + 1)]
    x, truth, measurements = np.zeros(3), np.zeros((STEPS, 3)), np.zeros((STEPS, 3))
    for row, (speed, yaw_rate) in enumerate(inputs):
        x = truth[row] = unicycle(x, speed, yaw_rate, PERIOD)[0] + draw.normal(
            0, _triple(setup.process_noise)
        )
        measurements[row] = x + draw.normal(0, _triple(setup.measurement_noise))
        zeta = draw.uniform(setup.zeta_from, 1, 2)  # also without outliers, to keep the same noise
        if setup.outliers:
            measurements[row, [0, 2]] += outlier(row + 1, zeta)
    limiters = NoLimit(), SigmaGate(), _paper_saturation(setup.saturation_start)
    estimates = [_filter(setup, limiter, inputs, measurements) for limiter in limiters]
    estimates.append(_localize(setup, inputs, measurements))
    return StudyRun(truth, measurements, dict(zip(FILTERS, estimates, strict=True)))


def _triple(pair: tuple[float, float]) -> Array:
    return np.array((pair[0], pair[0], pair[1]))


def _paper_saturation(start: float) -> PaperSaturation:
    channels = Parameters().with_values(PAPER).saturation
    limiter = PaperSaturation.start(
        [c.gains() for c in (channels.position, channels.position, channels.heading)]
    )
    return limiter._replace(
        sigma=tuple(start * s for s in limiter.sigma),
        epsilon=tuple(start * e for e in limiter.epsilon),
    )


def _filter(
    setup: Setup, limiter: Limiter, inputs: list[tuple[float, float]], measurements: Array
) -> Array:
    x = np.array((setup.initial_error[0], 0.0, setup.initial_error[1]))
    P, Q, R = (
        np.diag(_triple(pair) ** 2)
        for pair in (setup.initial_deviation, setup.process_noise, setup.measurement_noise)
    )
    Q, C, estimates = Q * setup.assumed_process_noise**2, np.eye(3), []
    for (speed, yaw_rate), y in zip(inputs, measurements, strict=True):
        x, A = unicycle(x, speed, yaw_rate, PERIOD)
        innovation = y - x
        innovation[2] = wrap(innovation[2])
        x, P, _, limited = kalman.correct(x, kalman.propagate(P, A, Q), innovation, C, R, limiter)
        limiter = limited.limiter
        estimates.append(x)
    return np.array(estimates)


def _localize(setup: Setup, inputs: list[tuple[float, float]], measurements: Array) -> Array:
    """The default is told R and the start, as the others are, but nothing about Q."""
    localizer = Localizer(
        Parameters().with_values({"datum.latitude": 47.0, "datum.longitude": 8.0})
    )
    assert localizer.map
    (offset, turn), estimates = setup.initial_error, []
    gps, compass = (std**2 for std in setup.measurement_noise)
    localizer.add(Motion(0.0, *inputs[0]), 0.0)
    localizer.add(Pose(0.0, offset, 0.0, turn, *(d**2 for d in setup.initial_deviation)), 0.0)
    for k, (motion, (x, y, yaw)) in enumerate(zip(inputs, measurements.tolist(), strict=True), 1):
        t, place = k * PERIOD, localizer.map.to_geodetic(complex(x, y))
        for measurement in (Motion(t, *motion), Heading(t, yaw, compass), Fix(t, *place, 0.0, gps)):
            localizer.add(measurement, t)
        estimate = localizer.update(t)
        assert estimate
        estimates.append((estimate.x, estimate.y, estimate.yaw))
    return np.array(estimates)
