"""The GPS's way into the bank."""

from __future__ import annotations

import cmath
import math
from functools import partial

import numpy as np

from isekf_localization.localizer.filter.aids.noise import GpsNoise, Noise
from isekf_localization.localizer.filter.aids.odometer import Odometer
from isekf_localization.localizer.filter.aids.stuck import StuckDetector
from isekf_localization.localizer.filter.bank import starts
from isekf_localization.localizer.filter.bank.bank import Bank
from isekf_localization.localizer.filter.bank.hypothesis import FAR, GPS, Hypothesis
from isekf_localization.localizer.filter.bank.stack import Fit, Observation
from isekf_localization.localizer.filter.cloning import Cloneable
from isekf_localization.localizer.filter.model import sensor_model
from isekf_localization.localizer.filter.model import state as s
from isekf_localization.localizer.filter.model.context import (
    LEAST_FAULT,
    SILENT_AFTER,
    UPDATE_PERIOD,
    Context,
)
from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import AGREEMENT, Fusion

STUCK_DISTANCE = 0.3  # m driven on one and the same fix; more than a coarse driver rounds away
SURPRISE = 4.0  # a factor on a variance that means another kind of fix, not another sky
RTK_RETURN = 20.0  # and one that means centimetres after decimetres
AVERAGING_PERIOD = 0.95  # s for which fixes without news are averaged
INDEPENDENT = 0.2  # s; fixes closer than this share their errors, and count as less evidence
SMOOTHED = 0.52  # and so do those of a plain receiver with a filter of its own
MOST_JUMPING = 0.5  # share of the fixes; beyond it they are no evidence at all
OUTAGE_PERIODS = 2.2
UNSTEADY_SPAN, SCATTER_MARGIN = 10.0, 3.0  # s of drift; a factor on the measured scatter
LASTING_SHARE = 0.35  # of the receiver's error is a bias that no averaging reveals

_UNUSED = np.zeros(2)


class GpsAid(Cloneable):
    """Measures the receiver's noise, keeps the bank in step with it, and hands over the fixes."""

    parts = ("meter",)

    def __init__(self, parameters: Parameters) -> None:
        self.meter = GpsNoise(parameters.learn)
        self.noise = self.meter.noise(parameters.gps.noise**2)
        self.time = self._used_at = self._heard_at = -math.inf
        self.usual_lag, self._period, self.timeout = 0.0, 1.0, SILENT_AFTER
        self.agrees = True  # the estimate, with the last fix
        self.least_variance = 0.0  # that the position may claim
        self._stuck_detector = StuckDetector()
        # The stated variance, and the drift per stated variance, that the bank was last fitted to.
        self._stated = self._drift_share = math.nan
        self.pooled: tuple[complex, ...] = ()  # the misses of fixes that wait to be averaged
        self._has_news = False  # the latest fix, which is then not among them

    def unsteadiness(self, fix: MapFix) -> float:
        """Return the metres by which the error of such a fix changes within a few seconds."""
        measured = self.noise.white + UNSTEADY_SPAN * self.noise.drift / self.noise.memory
        # Wrong wheels inflate the measured drift, but hardly the scatter.
        return math.sqrt(
            min(measured, fix.variance * max(1.0, SCATTER_MARGIN * self.meter.scatter.value))
        )

    def hear(self, fix: MapFix, odometer: Odometer, to_map: complex) -> bool:
        """Learn from a fix, or return False if it is stuck. `to_map` turns the odometer's path."""
        reckoned = odometer.position + fix.antenna * cmath.rect(1.0, odometer.yaw)
        interval, self._heard_at = fix.time - self._heard_at, fix.time
        if interval < math.inf:
            self._period = (self._period + min(interval, 2 * self._period)) / 2
            self.timeout = max(SILENT_AFTER, OUTAGE_PERIODS * self._period)
        if fix.position != self._stuck_detector.value:
            shaped = odometer.knows_turn  # else its path is straight, whatever the robot's is
            self.meter.add(
                fix, reckoned, to_map * shaped, has_driven=shaped and odometer.travel > 1.0
            )
        self._stuck_detector = self._stuck_detector.after(
            fix.position, reckoned, STUCK_DISTANCE + 2 * fix.resolution
        )
        return not self._stuck_detector.stuck

    def pool(self, fix: MapFix, leader: Hypothesis, expected: complex) -> Fusion | None:
        """Let a fix without news wait for the next ones, so that a fast receiver costs no more.

        RTK always has news: it is finer than the wheels are over that wait.
        """
        healthy, self._has_news = leader.modes.gps == leader.modes.wheels == "sound", True
        if healthy and self.noise.white > LEAST_FAULT**2 and not self._is_another_kind(fix):
            miss = fix.position - expected
            nis = abs(miss) ** 2 / self.noise.white
            saturated = leader.limiters[GPS].limit(_UNUSED, _UNUSED, nis)
            if saturated.weight == 1:
                self.pooled, self._has_news = (*self.pooled, miss), False
                if fix.time - self._used_at >= AVERAGING_PERIOD:
                    return None
                self.time = fix.time
                length = math.sqrt(nis / 2)
                return Fusion(fix.time, "gps", length, saturated.bound, 1.0, 1, fix.position)
        return None

    def use(self, fix: MapFix, expected: complex, bank: Bank, context: Context) -> Fusion:
        pooled, self.pooled = self.pooled, ()
        mean = expected + sum(pooled) / len(pooled) if pooled else fix.position
        if pooled and self._has_news:
            jumped = abs(fix.position - expected) ** 2 > FAR**2 * context.gps_unit
            # The fixes that waited show that a jump took an instant, and not their whole wait.
            if jumped and fix.time - self.time < UPDATE_PERIOD:
                self._correct(fix._replace(position=mean), len(pooled), bank, context)
            mean, pooled = fix.position, ()
        context = self._follow_receiver(fix, bank, context)
        fit = self._correct(fix._replace(position=mean), len(pooled) or 1, bank, context)
        self.time = self._used_at = fix.time
        saturated = fit.saturated
        drift = abs(bank.leader.belief.vector(s.GPS_DRIFT))
        self.agrees = saturated.weight >= AGREEMENT and drift**2 < FAR**2 * context.gps_unit
        length = math.sqrt(fit.nis / 2)
        return Fusion(fix.time, "gps", length, saturated.bound, saturated.weight, 1, fix.position)

    def _correct(self, mean: MapFix, count: int, bank: Bank, context: Context) -> Fit:
        # Among fixes that jump about, any story finds a few that fit it.
        evidence = min((mean.time - self.time) / INDEPENDENT, 1.0) * (
            self.meter.jumping <= MOST_JUMPING
        )
        evidence *= SMOOTHED if context.smoothing else 1.0
        model = partial(sensor_model.fix_innovations, position=mean.position, antenna=mean.antenna)
        white = self.noise.white / count
        return bank.correct(Observation(mean.time, GPS, model, white, evidence), context)

    def noise_of(self, fix: MapFix) -> Noise:
        noise = self.meter.noise(fix.variance)
        return noise._replace(white=max(noise.white, fix.variance)) if fix.resolution else noise

    def expect(self, fix: MapFix, parameters: Parameters) -> None:
        """Take the noise and the lag that go with such a fix."""
        self.noise = self.noise_of(fix)
        self.usual_lag = sensor_model.usual_lag(fix.variance, self.noise.white, parameters)

    def _is_another_kind(self, fix: MapFix) -> bool:
        return not 1 / SURPRISE <= fix.variance / self._stated <= SURPRISE

    def _follow_receiver(self, fix: MapFix, bank: Bank, context: Context) -> Context:
        stated, old = fix.variance, self.noise.drift
        self.expect(fix, context.parameters)
        share, context = (
            self.noise.drift / stated,
            context._replace(gps=self.noise, gps_silence=0.0),
        )
        self.least_variance = LASTING_SHARE * max(stated - self.noise.white, self.noise.drift)
        if self._is_another_kind(fix):
            starts.resize_drift(bank, old, context, same_receiver=False)
            if stated < self._stated / RTK_RETURN:  # the fixes before may have understated
                starts.distrust_position(bank, self._stated, context)
            self._stated, self._drift_share = stated, share
        elif not self._drift_share / 2 <= share <= 2 * self._drift_share:
            starts.resize_drift(bank, self._drift_share * stated, context, same_receiver=True)
            self._drift_share = share
        return context
