"""The motion model as residuals over all links at once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.filter.model import motion as live
from isekf_localization.localizer.filter.model.motion import FREE_SPEED, FREE_SPIN
from isekf_localization.localizer.filter.sources.wheels.gyro import STILL_YAW_RATE
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE
from isekf_localization.smoother import state as s
from isekf_localization.smoother.evidence import SPACING, Evidence
from isekf_localization.smoother.hindsight import Hindsight
from isekf_localization.smoother.state import planar
from isekf_localization.smoother.terms import (
    ANYWHERE,
    RIGID,
    VEER_CORE,
    Numbers,
    Term,
    both_axes,
    chain,
)

SLIP_TAIL, VEER_TAIL = 4.0, 3.0  # deviations
FALSE_TURN = 0.2  # rad² per radian that useless wheels report
FASTEST = 50.0  # m/s; beyond it, a free robot gets no more agile


class Between(NamedTuple):
    """The pose at some times."""

    links: NDArray[np.intp]
    share: Array  # of the link that has passed
    position: ComplexArray
    yaw: Array
    by_pivot: ComplexArray | complex = 0j  # the position's derivative

    def of(self, values: Numbers) -> Numbers:
        """Interpolate values at the knots."""
        return values[self.links] + self.share * np.diff(values)[self.links]

    def by(self, state: int, factor: Numbers | complex = 1.0) -> dict[int, Numbers | complex]:
        """Return the Jacobian of `factor` times an interpolated state."""
        return {state: (1 - self.share) * factor, s.NEXT + state: self.share * factor}


class Wheels:
    """The motion over each link, given the states `x` at the knots."""

    def __init__(self, x: Array, evidence: Evidence, known: Hindsight) -> None:
        self.x, self._evidence, self._known = x, evidence, known
        steps, start = evidence.steps, x[:-1]
        self._rolling = ~known.free
        turn_scale, pivot = start[:, s.TURN_SCALE], planar(x, s.PIVOT)[:-1]
        self.turn: Array = live.wheel_turn(turn_scale, start[:, s.RATE_BIAS], steps)
        self._gain = self._rolling * (start[:, s.SCALE] + known.skewed * planar(x, s.SKEW)[:-1])
        self._roll = live.Roll(start[:, s.YAW], self.turn, self._gain, turn_scale, pivot, steps)
        self.move: ComplexArray = self._roll.move
        self._sure_turn = live.beyond_noise(steps.turn, steps.yaw_variance)

        speed = np.minimum(abs(planar(x, s.VELOCITY)[:-1]), FASTEST)
        self._agility = live.agility(speed, float(speed.max())) * SPACING
        slip = np.where(known.free, self._agility * SPACING**2 / 12, evidence.slip)
        self._slack = slip + RIGID + ANYWHERE * known.carried

    def between(self, times: Array) -> Between:
        """Join the knots on either side by the shape of the wheels' own path."""
        x, evidence = self.x, self._evidence
        (links, share), path, knots = evidence.locate(times), evidence.path_at(times), evidence.path
        at = Between(links, share, path.position, path.yaw)
        to_map = self._gain * np.exp(1j * (x[:-1, s.YAW] - knots.yaw[:-1]))
        bow = to_map[links] * (path.position - at.of(knots.position))
        speeding_up = self._known.free * np.diff(planar(x, s.VELOCITY))
        bow -= speeding_up[links] * SPACING * share * (1 - share) / 2
        swing = x[links, s.TURN_SCALE] * (path.yaw - at.of(knots.yaw))
        yaw = at.of(x[:, s.YAW]) + swing
        arc = self._gain[links] * (np.exp(1j * yaw) - at.of(np.exp(1j * x[:, s.YAW])))
        position = at.of(planar(x, s.POSITION)) + bow + arc * planar(x, s.PIVOT)[links]
        return Between(links, share, position, yaw, arc)

    def play(self, at: Between) -> Array:
        """Return the variance by which a position between two knots may miss that shape."""
        return np.array(abs(at.share * (1 - at.share)) * self._slack[at.links])

    def terms(self, heavy: float) -> Iterator[Term]:
        yield self._way().tailed(SLIP_TAIL, heavy)
        yield self._turn().tailed(VEER_TAIL, heavy)
        # The velocity matters only in free motion. Before and after, it is that of the wheels.
        known, velocity = self._known, planar(self.x, s.VELOCITY)
        yield chain(velocity, s.VELOCITY, 1.0, np.where(known.free, self._agility, np.inf))
        rolled = self.move / SPACING
        variance = np.where(known.free, ANYWHERE, FREE_SPEED + abs(rolled) ** 2)
        for state, own in ((s.VELOCITY, velocity[:-1]), (s.NEXT + s.VELOCITY, velocity[1:])):
            yield Term(own - rolled, variance, both_axes({state: 1.0}))

    def _way(self) -> Term:
        known, steps, move = self._known, self._evidence.steps, self.move
        velocity, coasting = planar(self.x, s.VELOCITY), known.free * SPACING / 2
        way = move + coasting * (velocity[:-1] + velocity[1:])
        by_gain, by_yaw, by_turn_scale, by_pivot = self._roll.derivatives()
        by_vectors = {
            s.POSITION: 1.0,
            s.NEXT + s.POSITION: -1.0,
            s.VELOCITY: coasting,
            s.NEXT + s.VELOCITY: coasting,
            s.SKEW: known.skewed * by_gain,
            s.PIVOT: by_pivot,
        }
        jacobian = both_axes(by_vectors) | {
            s.SCALE: self._rolling * by_gain,
            s.YAW: by_yaw,
            s.TURN_SCALE: by_yaw / 2 * self._sure_turn + by_turn_scale,
            s.RATE_BIAS: -by_yaw / 2 * steps.moving_time,
        }
        return Term(way - np.diff(planar(self.x, s.POSITION)), self._slack, jacobian)

    def _turn(self) -> Term:
        x, known, steps = self.x, self._known, self._evidence.steps
        # A yaw rate that is far too large, as in degrees, is noisy in its own unit.
        veer = VEER_CORE * self._evidence.veer * np.clip(4 * x[:-1, s.TURN_SCALE] ** 2, 1e-3, 1.0)
        unguided = FALSE_TURN * abs(steps.turn) + known.free * FREE_SPIN * SPACING**2
        veer += ~self._rolling * np.where(steps.inertial, STILL_YAW_RATE**2 * SPACING, unguided)
        jacobian = {
            s.YAW: 1.0,
            s.NEXT + s.YAW: -1.0,
            s.TURN_SCALE: self._sure_turn,
            s.RATE_BIAS: -steps.moving_time,
        }
        variance = veer + RIGID + UNKNOWN_YAW_VARIANCE * known.turned
        return Term(self.turn - np.diff(x[:, s.YAW]), variance, jacobian)
