"""Tells lying wheels from straying fixes: after those, the path is back where the wheels lead."""

from __future__ import annotations

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.model.motion import Roll, wheel_turn
from isekf_localization.smoother import state as s
from isekf_localization.smoother.evidence import SPACING, Evidence
from isekf_localization.smoother.terms import RIGID

# What sound wheels may miss besides their noise.
BEARING, LENGTH = 0.05, 0.005  # per metre, across their way and along it
TWIST = 0.2  # rad
TOLERANCE = 4.5  # deviations


def closes(x: Array, evidence: Evidence, links: slice) -> bool:
    """Whether sound wheels could have led from the track's pose before `links` to that after."""
    steps, start = evidence.steps_of(links), x[:-1][links]
    turns, turn_scale = np.diff(x[:, s.YAW])[links], start[:, s.TURN_SCALE]
    moves = Roll(start[:, s.YAW], turns, start[:, s.SCALE], turn_scale, 0j, steps).move
    way, travel = moves.sum(), abs(moves).sum()
    gap = (np.diff(s.planar(x, s.POSITION))[links].sum() - way) * np.exp(-1j * np.angle(way))
    reckoned = wheel_turn(turn_scale, start[:, s.RATE_BIAS], steps)

    _, drift, memory = (values[:-1][links] for values in evidence.noise(evidence.fixes))
    strayed = (drift[0] + drift[-1]) * -np.expm1(-(SPACING / memory).sum())
    variance = strayed + evidence.slip[links].sum() + (LENGTH * travel) ** 2 + RIGID
    squares = (
        gap.real**2 / (variance + (BEARING * (travel - abs(way))) ** 2)
        + gap.imag**2 / (variance + (BEARING * travel) ** 2)
        + (turns - reckoned).sum() ** 2 / (evidence.veer[links].sum() + TWIST**2)
    )
    return bool(squares < TOLERANCE**2)
