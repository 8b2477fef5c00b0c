"""The receiver's velocity and the SLAM pose as residuals: each gives the motion over a link."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.integrate import cumulative_trapezoid

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.model.scales import SILENT_AFTER
from isekf_localization.localizer.filter.sources.slam import FINEST_YAW, FRAME_VEER
from isekf_localization.smoother import state as s
from isekf_localization.smoother.evidence import SPACING, Evidence
from isekf_localization.smoother.hindsight import Flags, Hindsight
from isekf_localization.smoother.terms import Term, both_axes

TAIL = 2.0  # deviations
_BY_POSITIONS = both_axes({s.POSITION: 1.0, s.NEXT + s.POSITION: -1.0})


def velocity(x: Array, evidence: Evidence, known: Hindsight, heavy: float) -> Iterator[Term]:
    times, east, north, white = evidence.velocities
    if len(times) < 2:
        return
    knots = evidence.times
    way = np.interp(knots, times, cumulative_trapezoid(east + 1j * north, times, initial=0))
    lever = evidence.antennas[-1] * np.exp(1j * x[:, s.YAW])
    residual = np.diff(way - s.planar(x, s.POSITION) - lever)
    variance = np.interp(knots[1:], times, white) * SPACING * np.median(np.diff(times))
    variance[known.velocity_faulty | ~_covered(knots, times)] = np.inf
    jacobian = _BY_POSITIONS | {s.YAW: 1j * lever[:-1], s.NEXT + s.YAW: -1j * lever[1:]}
    yield Term(residual, variance, jacobian).tailed(TAIL, heavy)


def slam(x: Array, evidence: Evidence, known: Hindsight, heavy: float) -> Iterator[Term]:
    times, east, north, yaws, white, drift, mount = evidence.poses
    if len(times) < 2:
        return
    knots = evidence.times
    way, yaws = np.diff(np.interp(knots, times, east + 1j * north)), np.unwrap(yaws)
    yaw = np.interp(knots, times, yaws)
    moved = way * np.exp(1j * (x[:-1, s.YAW] - yaw[:-1] - mount[-1]))
    lost = np.where(known.slam_faulty | ~_covered(knots, times), np.inf, 0.0)
    variance = lost + drift[-1] * abs(way) + np.interp(knots[1:], times, white)
    residual = moved - np.diff(s.planar(x, s.POSITION))
    yield Term(residual, variance, _BY_POSITIONS | {s.YAW: 1j * moved}).tailed(TAIL, heavy)
    variance = lost + FRAME_VEER * drift[-1] * abs(way) + FINEST_YAW**2
    turn = Term(np.diff(yaw - x[:, s.YAW]), variance, {s.YAW: 1.0, s.NEXT + s.YAW: -1.0})
    yield turn.tailed(TAIL, heavy)


def _covered(knots: Array, times: Array) -> Flags:
    """Flag the links that have a sample near each end, on its far side."""
    padded = np.r_[-np.inf, times, np.inf]
    before, after = (
        padded[np.searchsorted(times, knots, "right")],
        padded[np.searchsorted(times, knots) + 1],
    )
    return np.array(after[1:] - before[:-1] < SILENT_AFTER + SPACING)
