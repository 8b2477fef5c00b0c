"""The compass's way into the bank."""

from __future__ import annotations

import cmath
import math
from functools import partial

from isekf_localization.localizer.filter.aids.noise import CompassNoise
from isekf_localization.localizer.filter.aids.odometer import Odometer, Reading
from isekf_localization.localizer.filter.aids.stuck import StuckDetector
from isekf_localization.localizer.filter.bank import starts
from isekf_localization.localizer.filter.bank.bank import Bank
from isekf_localization.localizer.filter.bank.hypothesis import COMPASS
from isekf_localization.localizer.filter.bank.stack import Observation
from isekf_localization.localizer.filter.cloning import Cloneable
from isekf_localization.localizer.filter.model import sensor_model
from isekf_localization.localizer.filter.model.context import Context
from isekf_localization.localizer.filter.model.motion_model import beyond_noise
from isekf_localization.localizer.measurements import Heading, wrap
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Drop, Fusion, Gaussian, Note

STUCK_TURN = 0.1  # rad turned on one and the same heading


class CompassAid(Cloneable):
    """Averages samples as leads over the odometer's yaw, and measures their noise."""

    parts = ("_meter",)

    def __init__(self, parameters: Parameters, bias: Gaussian) -> None:
        self._first_bias = bias
        self._stated = parameters.heading.noise**2
        self._meter = CompassNoise(parameters.learn, self._stated)
        self.noise = self._meter.noise(self._stated)
        self.time = -math.inf  # when it was last used
        self.yaw = math.nan  # the latest sample
        self.samples = 0  # since then
        self.overruled = False  # the user has given the heading since
        self.reading = Heading(-math.inf, math.nan)  # the mean that was last used
        self._leads, self._times, self._yaws = 0j, 0.0, 0.0  # sums; the leads as unit vectors
        self._stuck_detector = StuckDetector()
        self._last: Reading | None = None

    def hear(self, heading: Heading, reckoned_yaw: float) -> bool:
        """Take a sample, or return False if it is stuck."""
        time, yaw, self._stated = heading
        self.yaw = yaw
        self._stuck_detector = self._stuck_detector.after(yaw, reckoned_yaw, STUCK_TURN)
        if self._stuck_detector.stuck:
            return False
        self._leads += cmath.rect(1.0, yaw - reckoned_yaw)
        self._times += time
        self._yaws += reckoned_yaw
        self.samples += 1
        return True

    def forget_samples(self) -> None:
        self._leads, self._times, self._yaws, self.samples = 0j, 0.0, 0.0, 0

    def use(
        self, bank: Bank, odometer: Odometer, context: Context, unreported: float
    ) -> list[Note]:
        """`unreported` is the turn that late wheels have yet to report."""
        time, samples, last = odometer.time, self.samples, self._last
        (resultant, lead), age = cmath.polar(self._leads / samples), time - self._times / samples
        turn = odometer.yaw - self._yaws / samples
        self.time, self._last = time, odometer.reading()
        self.forget_samples()
        if not odometer.blind:
            self._meter.add(time, lead, odometer.yaw, reversing=odometer.velocity.real < 0)
        if self._meter.mirrored:
            return [Drop(time, "heading", "mirrored")] * samples
        self.noise = self._meter.noise(self._stated, (1 - resultant**2) / max(samples - 1, 1))
        step = odometer.since(last or self._last)
        context = context._replace(compass=self.noise, compass_silence=0.0)
        yaw = wrap(odometer.yaw + lead)
        self.reading = Heading(time - age, yaw - turn)
        if not last:
            starts.meet_compass(bank, yaw, self._first_bias, context)
        elif self.overruled:
            starts.align_compass(bank, yaw, context)
        self.overruled = False
        model = partial(
            sensor_model.compass_innovations,
            yaw=yaw - turn,
            age=age,
            turn=turn - unreported,
            sure_turn=beyond_noise(turn, step.yaw_variance),
        )
        fit = bank.correct(Observation(time, COMPASS, model, self.noise.white), context)
        bound, weight = fit.saturated.bound, fit.saturated.weight
        return [Fusion(time, "heading", math.sqrt(fit.nis), bound, weight, samples)]
