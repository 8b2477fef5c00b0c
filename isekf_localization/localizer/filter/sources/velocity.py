"""The receiver's Doppler velocity: that of the antenna, plus an offset or the fixes' own rate."""

from __future__ import annotations

import cmath
import math
from functools import partial

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.measurements import MapVelocity
from isekf_localization.localizer.results import Drop

from ..bank.bank import Bank
from ..bank.changes import Change
from ..bank.stack import Observation
from ..model import state as s
from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.modes import GPS, VELOCITY, WHEELS, Stack, having
from ..model.motion import FREE_SPEED, MANOEUVRE, agility
from ..model.scales import (
    COMMON,
    DISTURBANCE,
    MOMENT,
    OCCASIONAL,
    SILENT_AFTER,
    UNUSUAL,
    UPDATE_PERIOD,
)
from ..model.state import planar
from . import source, tercile
from .gnss import faults as gnss
from .gnss.model import USUAL_LAG, as_axes
from .source import Scene, Source
from .tercile import BLOCK, DRIFT_WINDOW, WHITE_MARGIN, WHITE_WINDOW, Tercile
from .wheels.faults import manoeuvring

FINEST_VELOCITY = 0.05  # m/s
STATED_MARGIN, BY_SPEED = 25.0, 0.1  # times the stated variance; share of the speed
REPEATING = 0.03  # of the fixes' own change of error; what misses them by less is made from them
OFFSET = source.Offset(VELOCITY, s.DOPPLER)


def innovations(
    x: Array, stack: Stack, heard: complex, mean: complex, own: complex, swing: complex
) -> tuple[Array, Array]:
    """A free robot's velocity is its `mean` over the last step. Else the wheels give their `own`.

    `swing` is that of the antenna about the base, in the robot's axes.
    """
    free, straying = having(stack, WHEELS, "stalled free"), having(stack, VELOCITY, "straying")
    forward, C = np.exp(1j * x[:, s.YAW]), np.zeros(x.shape, dtype=complex)
    per_gain = (1 - free) * forward * own
    turned = per_gain * (x[:, s.SCALE] + planar(x, s.SKEW)) + forward * swing
    C[:, s.SKEW.start : s.SCALE + 1], C[:, s.YAW] = np.outer(per_gain, (1, 1j, 1)), 1j * turned
    expected = turned
    for state, factor in (
        (s.VELOCITY, free),
        (s.GPS_OFFSET_RATE, straying),
        (s.DOPPLER, 1 - straying),
    ):
        C[:, state], expected = np.outer(factor, (1, 1j)), expected + factor * planar(x, state)
    return as_axes(heard + free * (mean - heard) - expected, C)


def stray(h: Hypothesis, context: Context, square: float) -> None:
    """The receiver is misled as a whole, so its fixes leave at the rate of this error."""
    if h.modes.gps != "wandering":
        gnss.stray(h, context, square)
    h.belief.loosen(s.GPS_OFFSET_RATE, source.JUMP * square)


def manoeuvre(h: Hypothesis, context: Context, square: float) -> None:
    gnss.manoeuvre(h, context, square)
    h.belief.loosen(s.VELOCITY, MANOEUVRE * UPDATE_PERIOD)


def _straying(h: Hypothesis, context: Context) -> float:
    """Only wheels can tell: without them it would explain anything."""
    if not (h.seasoned and h.modes.wheels == "sound" and context.strays):
        return math.inf
    return COMMON + (h.modes.gps != "wandering") * source.straying(h, context)


_ASTRAY = {"gps": "wandering", "velocity": "straying"}
MEND = Change("velocity straying offset", {"velocity": "sound"}, OFFSET.mend, COMMON)
SUDDEN = (
    Change("velocity sound", {"velocity": "offset"}, OFFSET.jump, UNUSUAL),
    Change("velocity offset", {}, OFFSET.jump, OCCASIONAL),
    Change("velocity sound straying", _ASTRAY, stray, _straying),
    Change("velocity sound", {}, manoeuvre, manoeuvring),
    MEND,
)
GRADUAL = (
    Change("velocity sound", _ASTRAY, stray, _straying, "fixes"),
    MEND._replace(before="velocity straying"),
    MEND._replace(
        before="velocity offset", cost=lambda h, context: OFFSET.fading(h, FINEST_VELOCITY**2)
    ),
)


def age(h: Hypothesis, context: Context) -> None:
    if h.modes.velocity == "sound" and not context.witnessed:
        h.modes = h.modes._replace(velocity="absent")
    elif h.modes.velocity == "straying" and h.modes.gps != "wandering":
        h.modes = h.modes._replace(velocity="sound")


class Doppler(Source):
    """Its noise is measured against the wheels or itself, and what it adds against the fixes."""

    def __init__(self) -> None:
        self.white = FREE_SPEED  # of the last sample that was used
        self._scatter, self._miss = Tercile.guess(0.0, 0.0), Tercile.guess(1.0)
        self._contradiction = Tercile.guess(0.0)  # share of the way by which it misses the fixes
        self._samples: tuple[MapVelocity, ...] = ()
        self._bias = Tercile.guess(0.0)
        self._surplus: complex | None = None  # of the latest over the wheels' velocity
        self._way = 0j  # its integral
        self._block = -math.inf, 0j, 0j  # the time, fix and way at its start
        self._due = False

    @property
    def repeats(self) -> bool:
        """Whether it only says again what the receiver's filter has put into the fixes."""
        return self._miss.value < REPEATING

    def hear(self, sample: MapVelocity, scene: Scene) -> bool:
        if self._samples and (dt := sample.time - self._samples[-1].time) < SILENT_AFTER:
            self._way += (sample.velocity + self._samples[-1].velocity) * dt / 2
        else:
            self._samples, self._surplus, self._block = (), None, (-math.inf, 0j, 0j)
        self._samples = (*self._samples[-1:], sample)
        self._compare_with_fixes(sample, scene)
        if self._contradiction.value > 1 / 2:
            scene.notes.append(Drop(sample.time, "velocity", "contradicted"))
            return False
        self._due = sample.time - self.time >= UPDATE_PERIOD and self._is_of_use(scene)
        return self._due

    def fuse(self, bank: Bank, scene: Scene) -> None:
        if not (self._due and scene.output):
            return
        (before, *_, sample), odometer = self._samples * 2, scene.odometer
        passed, self._due, self.time = min(sample.time - self.time, 1.0), False, sample.time
        context, heard = scene.context(), sample.velocity
        push = (heard - before.velocity) / ((sample.time - before.time) or math.inf)
        by_wheels = scene.output.to_map * cmath.rect(1.0, odometer.yaw) * odometer.velocity
        self._measure(heard - by_wheels * (not odometer.blind), odometer.blind)
        white = max(STATED_MARGIN * sample.variance, WHITE_MARGIN * self._scatter.value)
        white += FINEST_VELOCITY**2 + (BY_SPEED * abs(heard)) ** 2
        # An error that lasts is no news each time, nor is what the fixes have already said.
        lasting = WHITE_MARGIN * self._bias.value * DISTURBANCE * (not odometer.blind)
        lasting += self.repeats * self._fix_unsteadiness(context) * DISTURBANCE / BLOCK**2
        white = max(white, MANOEUVRE * (len(self._scatter.samples) < 2 * MOMENT))  # still unknown
        self.white = white + abs(push * USUAL_LAG) ** 2 + lasting / passed
        for h in source.extended(bank):
            if h.modes.velocity == "absent":
                h.modes = h.modes._replace(velocity="sound")
            elif h.modes.velocity == "offset":  # as agile as a free robot, so that they fit alike
                h.belief.loosen(s.DOPPLER, agility(abs(heard), h.top_speed) * passed)
                h.score -= passed * COMMON / 2
            if odometer.blind and before is sample:  # nothing has vouched for the way across a gap
                h.confirmed[GPS] = 0.0
        swing = 1j * odometer.yaw_rate * odometer.turning * scene.gnss.fix.antenna
        mean = heard - push * scene.last_step.duration / 2
        model = partial(innovations, heard=heard, mean=mean, own=odometer.velocity, swing=swing)
        observation = Observation(
            sample.time, VELOCITY, model, self.white, MEND, passed, self.white
        )
        scene.notes.append(
            source.fusion(sample.time, "velocity", bank.correct(observation, context))
        )

    def _is_of_use(self, scene: Scene) -> bool:
        """Wheels gain nothing from one that repeats the fixes, or drifts more than they."""
        if not scene.bank:
            return False
        guided = scene.bank.leader.modes.wheels not in ("free", "unaligned")
        lost = scene.odometer.time - scene.gnss.fix.time > SILENT_AFTER
        return not guided or lost or REPEATING <= self._miss.value < 1 / 2

    def _measure(self, surplus: complex, blind: bool) -> None:
        """Take its surplus over the wheels'. The steps show white noise, the size the rest."""
        if self._surplus is not None:
            change = abs(surplus - self._surplus) ** 2 / 2 / tercile.OF_TWO
            self._scatter = self._scatter.including(change, WHITE_WINDOW)
            if not blind and surplus != self._samples[-1].velocity:
                level = abs(surplus + self._surplus) ** 2 / 4 / tercile.OF_TWO
                self._bias = self._bias.including(
                    max(level - self._scatter.value / 2, 0.0), WHITE_WINDOW
                )
        self._surplus = surplus

    def _compare_with_fixes(self, sample: MapVelocity, scene: Scene) -> None:
        fix, (since, start, way_then) = scene.gnss.fix, self._block
        if not fix.time - since >= BLOCK or sample.time - fix.time > SILENT_AFTER / 2:
            return
        mean = (sample.velocity + self._samples[0].velocity) / 2
        way = self._way - mean * (sample.time - fix.time)
        self._block, moved = (fix.time, fix.position, way), fix.position - start
        unsteadiness = self._fix_unsteadiness(scene.context())
        if fix.time - since < 2 * BLOCK and abs(moved) > BLOCK * math.sqrt(FREE_SPEED) / 2:
            miss = abs(moved - (way - way_then)) ** 2
            self._miss = self._miss.including(miss / unsteadiness / tercile.OF_TWO, DRIFT_WINDOW)
            if min(abs(moved), abs(way - way_then)) ** 2 > source.JUMP * unsteadiness:
                share = math.sqrt(miss) / abs(moved)
                self._contradiction = self._contradiction.including(share, DRIFT_WINDOW)

    @staticmethod
    def _fix_unsteadiness(context: Context) -> float:
        """Return the variance by which the fixes' error changes over a block."""
        return 2 * (context.gps.white + context.gps.drift * BLOCK / context.gps.memory)
