"""The compass's way into the bank."""

from __future__ import annotations

import cmath
import math
from functools import partial

from isekf_localization.localizer.measurements import Heading, wrap
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Drop, Gaussian

from ...bank.bank import Bank
from ...bank.stack import Observation
from ...model import state as s
from ...model.context import Context
from ...model.modes import COMPASS
from ...model.motion import beyond_noise
from ...model.scales import SIGNIFICANT, UPDATE_PERIOD
from ..source import Scene, Source, fusion
from ..stuck import StuckDetector
from ..wheels import faults as wheels
from ..wheels.odometer import Reading
from . import model
from .noise import CLEAR_TURN, CompassNoise

WAIT = 1.5 * UPDATE_PERIOD  # s for another source to step the bank
_NOTHING = 0, 0j, 0.0, 0.0  # the sums of samples, leads as unit vectors, times and odometer yaws


class Compass(Source):
    """Averages samples as leads over the odometer's yaw."""

    parts = ("_meter", "_stuck_detector")

    def __init__(self, parameters: Parameters, bias: Gaussian) -> None:
        self._first_bias, self._stated = bias, parameters.heading.noise**2
        self._meter = CompassNoise(parameters.learn, self._stated)
        self.noise = self._meter.noise(self._stated)
        self.time, self.yaw = -math.inf, math.nan  # the latter is the latest sample's
        self.overruled = False  # the user has given the heading since
        self.reading = Heading(-math.inf, math.nan)  # the mean that was last used
        self._sums = _NOTHING
        self._stuck_detector = StuckDetector()
        self._last: Reading | None = None

    def hear(self, sample: Heading, scene: Scene) -> bool:
        (time, self.yaw, self._stated), reckoned = sample, scene.odometer.yaw
        if not scene.bank:  # only the latest sample is of use to start from
            self._sums = _NOTHING
        if self._stuck_detector.is_stuck_at(self.yaw, reckoned, CLEAR_TURN / 2):
            scene.notes.append(Drop(time, "heading", "stuck"))
            return False
        count, leads, times, yaws = self._sums
        lead = cmath.rect(1.0, self.yaw - reckoned)
        self._sums = count + 1, leads + lead, times + time, yaws + reckoned
        return time - self.time > WAIT

    def fuse(self, bank: Bank, scene: Scene) -> None:
        odometer, (count, leads, times, yaws), last = scene.odometer, self._sums, self._last
        if not count or (time := odometer.time) - self.time < UPDATE_PERIOD:
            return
        (resultant, lead), age = cmath.polar(leads / count), time - times / count
        self.time, self._last, self._sums = time, odometer.reading(), _NOTHING
        if not odometer.blind:
            self._meter.add(time, lead, odometer.yaw, reversing=odometer.velocity.real < 0)
        if self._meter.mirrored:
            scene.notes += [Drop(time, "heading", "mirrored")] * count
            return
        self.noise = self._meter.noise(self._stated, (1 - resultant**2) / max(count - 1, 1))
        context, yaw, turn = scene.context(), wrap(odometer.yaw + lead), odometer.yaw - yaws / count
        self.reading = Heading(time - age, yaw - turn)
        if not last:
            _meet(bank, yaw, self._first_bias, context)
        elif self.overruled:
            _align(bank, yaw, context)
        self.overruled = False
        sure_turn = beyond_noise(turn, odometer.since(last or self._last).yaw_variance)
        innovations = partial(model.innovations, yaw=yaw - turn, age=age, sure_turn=sure_turn)
        innovations = partial(innovations, turn=turn - scene.unreported_turn)
        observation = Observation(time, COMPASS, innovations, self.noise.white, model.MEND)
        scene.notes.append(fusion(time, "heading", bank.correct(observation, context), count))


def _meet(bank: Bank, yaw: float, bias: Gaussian, context: Context) -> None:
    """Prepare for its first reading: that gives the heading, or else the compass's own bias."""
    if not wheels.lacks_heading(bank.leader):
        for h in bank.forks():
            h.belief.reset(s.COMPASS_BIAS, *bias)
        _align(bank, yaw, context)
        return
    h = wheels.headed(bank.leader, yaw - bias.mean, wheels.LOST, context)
    h.belief.reset(s.COMPASS_BIAS, *bias)
    bank.restart(h)
    if h.modes.healthy:  # many a compass does not count from east
        bank.allow_for(wheels.WRONG_HEADING, context)


def _align(bank: Bank, yaw: float, context: Context) -> None:
    """The heading is known, so a compass that disagrees, or was never checked, has a bias."""
    for h in bank.forks() if context.parameters.learn.calibration else ():
        belief = h.belief
        lead = wrap(yaw - belief.x.item(s.YAW))
        variance = belief.variance(s.YAW) + belief.variance(s.COMPASS_BIAS) + context.compass.total
        innovation = wrap(lead - belief.x.item(s.COMPASS_BIAS))
        if not h.proven or innovation**2 > SIGNIFICANT**2 * variance:
            belief.reset(s.COMPASS_BIAS, lead, wheels.LOST)
