"""The fixes' way into the bank."""

from __future__ import annotations

import cmath
import math
from functools import partial

import numpy as np

from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import REJECTION_WEIGHT, Drop, Fusion

from ...bank.bank import Bank
from ...bank.stack import Fit, Observation
from ...model import state as s
from ...model.context import LEAST_FAULT, Context, Noise
from ...model.hypothesis import Hypothesis
from ...model.modes import GPS
from ...model.scales import JITTER, MOMENT, SIGNIFICANT, SILENT_AFTER, SILENT_PERIODS
from ..source import Scene, Source, fusion
from ..stuck import StuckDetector
from ..tercile import WHITE_MARGIN
from . import faults, model
from .noise import GpsNoise

STUCK_DISTANCE = 0.3  # m driven on one and the same fix
SURPRISE = 4.0  # a factor on a variance that means another kind of fix, not another sky
UNDERSTATEMENT = 100.0  # times its stated variance, by which an RTK float may be off
INDEPENDENT = 0.2  # s; fixes closer than this share their errors, and count as less evidence
LASTING_SHARE = 1 / 3  # of the receiver's error is a bias that no averaging reveals

_UNUSED = np.zeros(2)


class Gnss(Source):
    """Measures the receiver's noise, keeps the bank in step with it, and hands over the fixes."""

    parts = ("meter", "_stuck_detector")

    def __init__(self, parameters: Parameters) -> None:
        self.meter = GpsNoise(parameters.learn)
        self.noise = self.meter.noise(parameters.gps.noise**2)
        self.time = self._used_at = self._heard_at = -math.inf
        self.usual_lag, self._period, self.timeout = 0.0, 1.0, SILENT_AFTER
        self.fix = MapFix(-math.inf, 0j, math.nan, 0j)
        self.agrees = True  # the estimate, with the last fix
        self.least_variance = 0.0  # that the position may claim
        self._stuck_detector = StuckDetector()
        # The stated variance, and the drift per stated variance, that the bank was last fitted to.
        self.stated = self._drift_share = math.nan
        self.pooled: tuple[complex, ...] = ()  # the innovations of fixes that wait to be averaged
        self._due: tuple[MapFix, complex, bool] | None = None  # a fix, the expected one, and news

    def noise_of(self, fix: MapFix) -> Noise:
        noise = self.meter.noise(fix.variance)
        return noise._replace(white=max(noise.white, fix.variance)) if fix.resolution else noise

    def unsteadiness(self, fix: MapFix) -> float:
        """Return the metres by which the error of such a fix changes within a few seconds."""
        measured = self.noise.white + 2 * MOMENT * self.noise.drift / self.noise.memory
        # Wrong wheels inflate the measured drift, but hardly the scatter.
        scattered = fix.variance * max(1.0, WHITE_MARGIN * self.meter.scatter.value)
        return math.sqrt(min(measured, scattered))

    def hear(self, sample: MapFix, scene: Scene) -> bool:
        if self._is_stuck_after(sample, scene):
            scene.notes.append(Drop(sample.time, "gps", "stuck"))
            return False
        self.fix = sample
        if not scene.bank:
            self._expect(sample, scene.context().parameters)
            scene.start(sample.position, self.noise.total, sample.antenna)
        assert scene.bank
        assert scene.output
        expected = scene.output.fix(scene.step(), sample.antenna)
        pooled = self._pool(sample, scene.bank.leader, expected)
        if pooled and sample.time - self._used_at < 1 - JITTER:
            self.time = sample.time
            scene.notes.append(pooled)
        else:
            self._due = sample, expected, not pooled
        return bool(self._due)

    def fuse(self, bank: Bank, scene: Scene) -> None:
        if scene.odometer.time - self.time > SILENT_AFTER:
            self.pooled = ()
        if not self._due:
            return
        (fix, expected, has_news), pooled, context = self._due, self.pooled, scene.context()
        self._due, self.pooled = None, ()
        mean = expected + sum(pooled) / len(pooled) if pooled else fix.position
        if pooled and has_news:
            mean, pooled = fix.position, ()
        context = self._follow_receiver(fix, bank, context)
        fit = self._correct(fix._replace(position=mean), len(pooled) or 1, bank, context)
        self.time = self._used_at = fix.time
        near = abs(bank.leader.belief.vector(s.GPS_DRIFT)) ** 2 < SIGNIFICANT**2 * context.gps_unit
        self.agrees = fit.saturated.weight >= REJECTION_WEIGHT and near
        scene.notes.append(fusion(fix.time, "gps", fit, place=fix.position))

    def _is_stuck_after(self, fix: MapFix, scene: Scene) -> bool:
        """Learn from a fix, unless it is the last one again."""
        odometer, output = scene.odometer, scene.output
        reckoned = odometer.position + fix.antenna * cmath.rect(1.0, odometer.yaw)
        interval, self._heard_at = fix.time - self._heard_at, fix.time
        if interval < math.inf:
            self._period = (self._period + min(interval, 2 * self._period)) / 2
            self.timeout = max(SILENT_AFTER, SILENT_PERIODS * self._period)
        if fix.position != self._stuck_detector.value:
            shaped = odometer.knows_turn  # else its path is straight, whatever the robot's is
            to_map = output.to_map if output and shaped else 0j
            self.meter.add(fix, reckoned, to_map, has_driven=shaped and odometer.travel > 1.0)
        limit = STUCK_DISTANCE + 2 * fix.resolution
        return self._stuck_detector.is_stuck_at(fix.position, reckoned, limit)

    def _pool(self, fix: MapFix, leader: Hypothesis, expected: complex) -> Fusion | None:
        """Let a fix without news wait for the next ones, so that a fast receiver costs no more.

        RTK always has news: it is finer than the wheels are over that wait.
        """
        healthy = leader.modes.gps == leader.modes.wheels == "sound"
        if not healthy or self.noise.white <= LEAST_FAULT**2 or self._is_another_kind(fix):
            return None
        nis = abs(innovation := fix.position - expected) ** 2 / self.noise.white
        if (saturated := leader.limiters[GPS].limit(_UNUSED, _UNUSED, nis)).weight < 1:
            return None
        self.pooled = (*self.pooled, innovation)
        return Fusion(fix.time, "gps", math.sqrt(nis / 2), saturated.bound, 1.0, 1, fix.position)

    def _correct(self, mean: MapFix, count: int, bank: Bank, context: Context) -> Fit:
        # Among fixes that mostly jump about, any story finds a few that fit it.
        evidence = min((mean.time - self.time) / INDEPENDENT, 1.0) * (self.meter.jumping <= 1 / 2)
        evidence /= 1 + context.smoothing  # its own filter has carried errors on
        innovations = partial(model.innovations, position=mean.position, antenna=mean.antenna)
        sample = mean.time, GPS, innovations, self.noise.white / count, faults.MEND
        return bank.correct(Observation(*sample, evidence, context.gps_unit, anchors=True), context)

    def _expect(self, fix: MapFix, parameters: Parameters) -> None:
        self.noise = self.noise_of(fix)
        self.usual_lag = model.usual_lag(fix.variance, self.noise.white, parameters)

    def _is_another_kind(self, fix: MapFix) -> bool:
        return not 1 / SURPRISE <= fix.variance / self.stated <= SURPRISE

    def _follow_receiver(self, fix: MapFix, bank: Bank, context: Context) -> Context:
        stated, old = fix.variance, self.noise.drift
        self._expect(fix, context.parameters)
        share = self.noise.drift / stated
        context = context._replace(gps=self.noise, gps_silence=0.0)
        self.least_variance = LASTING_SHARE * max(stated - self.noise.white, self.noise.drift)
        if self._is_another_kind(fix):
            _resize_drift(bank, old, self.noise.drift, same_receiver=False)
            if stated < self.stated / SURPRISE**2 and not context.strays:  # RTK wins at once
                bank.hypotheses = [faults.MEND.apply(h, context) for h in bank.hypotheses]
                for h in bank.hypotheses:
                    h.belief.loosen(s.POSITION, UNDERSTATEMENT * self.stated)
            self.stated, self._drift_share = stated, share
        elif not self._drift_share / 2 <= share <= 2 * self._drift_share:
            _resize_drift(bank, self._drift_share * stated, self.noise.drift, same_receiver=True)
            self._drift_share = share
        return context


def _resize_drift(bank: Bank, old: float, new: float, *, same_receiver: bool) -> None:
    """The receiver has changed mode, as from RTK float to fixed, or only our opinion of it has.

    In that case a position that rests on its fixes makes up for the drift.
    """
    kept = min(new / old, 1.0) if old else 0.0
    for belief in (h.belief for h in bank.forks()):
        share = min(2 * belief.variance(s.POSITION) / old, 1.0) if same_receiver else 0.0
        belief.add(s.POSITION, s.GPS_DRIFT, share)
        belief.add(s.GPS_DRIFT, s.GPS_DRIFT, kept - 1)
        belief.loosen(s.GPS_DRIFT, new - kept**2 * old)
        belief.add(s.POSITION, s.GPS_DRIFT, -share)
