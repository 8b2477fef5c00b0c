"""From the bank to the estimate: the leader's pose, with the doubt that the others cast on it."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.hypothesis import Hypothesis
from isekf_localization.localizer.filter.motion_model import wheel_noise
from isekf_localization.localizer.filter.odometer import Odometer, Step
from isekf_localization.localizer.filter.outlook import Outlook
from isekf_localization.localizer.filter.rewrites import gain_is_pinned
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import (
    UNKNOWN_YAW_VARIANCE,
    Calibration,
    Estimate,
    Status,
)

HUMILITY = 0.4  # times the scores: they come from a model, and are surer than the world allows
ROUNDING = 1e-7

_POSE_ENTRIES = np.ravel_multi_index(
    ((0, 0, 1, 0, 1, s.YAW), (0, 1, 1, s.YAW, s.YAW, s.YAW)), (s.SIZE, s.SIZE)
)


class Output(Outlook):
    """What the bank says until its next step."""

    def __init__(self, hypotheses: list[Hypothesis]) -> None:
        h, belief = hypotheses[0], hypotheses[0].belief
        super().__init__(h)
        self._wheels, self._skew_angle = h.modes.wheels, _skew_angle(h)
        self._doubt = _doubt(hypotheses)
        self._pose_covariance: list[float] = belief.P.take(_POSE_ENTRIES).tolist()
        self._velocity_variance = belief.variance(s.VELOCITY)
        self._skew_variance = belief.variance(s.SKEW)
        aligned = self._wheels != "unaligned"
        self.knows_heading = aligned and belief.variance(s.YAW) < UNKNOWN_YAW_VARIANCE

    def estimate(self, odometer: Odometer, step: Step, least: float, status: Status) -> Estimate:
        """Return the estimate after `step`, with a position variance of at `least` so much."""
        move, turn = self.ahead(step)
        yaw, velocity = self.yaw + turn, self.velocity
        if self.rolling:
            velocity = self.gain * cmath.rect(1.0, yaw) * step.velocity
        position = self.position + move
        if self.lag < 0:  # no sensor is early: if the fixes lead the wheels, the wheels are late
            position -= self.lag * velocity
        yaw += self._skew_angle
        if not (self.knows_heading or self.rolling) and velocity:
            yaw = cmath.phase(velocity)  # the best guess is that it faces where it goes
        yaw_rate = self.spin
        if odometer.turning and (step.by_gyro or not self.stalled):
            yaw_rate += self.turn_scale * odometer.yaw_rate - self.rate_bias
        own = velocity * cmath.rect(1.0, -yaw)
        covariance = self._covariance(move, step, least)
        pose = position.real, position.imag, wrap(yaw)
        return Estimate(odometer.time, *pose, *covariance, own.real, yaw_rate, status, own.imag)

    def _covariance(
        self, move: complex, step: Step, least: float
    ) -> tuple[float, float, float, float, float, float]:
        (xx, xy, yy, xa, ya, aa), doubt = self._pose_covariance, self._doubt
        growth, yaw_growth = wheel_noise(step)
        a, b = (-move.imag, move.real) if self.rolling else (0.0, 0.0)  # position by yaw
        if self._wheels != "sound":
            growth += self._velocity_variance * step.duration**2
            growth += self._skew_variance * step.travel**2
        xx, xy, yy = (
            xx + a * (2 * xa + a * aa),
            xy + a * ya + b * xa + a * b * aa,
            yy + b * (2 * ya + b * aa),
        )
        xa, ya, aa = xa + a * aa, ya + b * aa, aa + yaw_growth
        if self._wheels == "skewed":
            aa += min(self._skew_variance, 1.0)
        if aa >= UNKNOWN_YAW_VARIANCE or self._wheels == "unaligned":
            xa, ya, aa = 0.0, 0.0, UNKNOWN_YAW_VARIANCE
        growth = max(growth, least - (xx + yy) / 2)
        xx, xy, yy = xx + growth + doubt[0], xy + doubt[1], yy + growth + doubt[2]
        if _is_definite(xx, xy, yy, xa, ya, aa):
            return xx, xy, yy, xa, ya, aa
        circle = abs(xx) + abs(yy) + ROUNDING  # around the ellipse
        return circle, 0.0, circle, 0.0, 0.0, abs(aa) + ROUNDING


def calibration(h: Hypothesis, *, has_compass: bool) -> Calibration:
    item = h.belief.x.item
    bias = wrap(item(s.COMPASS_BIAS) - _skew_angle(h)) if has_compass else 0.0
    return Calibration(item(s.SCALE), item(s.TURN_SCALE), item(s.RATE_BIAS), bias, item(s.LAG))


def _doubt(hypotheses: list[Hypothesis]) -> tuple[float, float, float]:
    """Return the mixture's scatter about the leader: xx, xy and yy."""
    centre = hypotheses[0].belief.vector(s.POSITION)
    total, xx, xy, yy = 1.0, 0.0, 0.0, 0.0
    for h in hypotheses[1:]:
        weight, gap = math.exp(HUMILITY * h.score), h.belief.vector(s.POSITION) - centre
        total += weight
        xx += weight * gap.real * gap.real
        xy += weight * gap.real * gap.imag
        yy += weight * gap.imag * gap.imag
    return xx / total, xy / total, yy / total


def _skew_angle(h: Hypothesis) -> float:
    """A skew that began on the way turns the heading only once it is taken for real."""
    from_start = h.modes.wheels == "skewed" and not h.concession.cause
    counts = h.modes.wheels == "unaligned" or (from_start and gain_is_pinned(h.belief))
    return cmath.phase(h.belief.gain) if counts else 0.0


def _is_definite(xx: float, xy: float, yy: float, xa: float, ya: float, aa: float) -> bool:
    """Wild input can stretch an ellipse until rounding decides; such a one does not count."""
    minor = xx * yy - xy * xy
    determinant = aa * minor - yy * xa * xa + 2 * xy * xa * ya - xx * ya * ya
    return xx > 0 and aa > 0 and minor > 0 and determinant > ROUNDING * xx * yy * aa
