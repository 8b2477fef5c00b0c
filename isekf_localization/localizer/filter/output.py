"""From the bank to the estimate: the leader's pose, with the doubt that the others cast on it."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.hypothesis import Hypothesis
from isekf_localization.localizer.filter.motion_model import ahead, wheel_noise
from isekf_localization.localizer.filter.odometer import Odometer, Step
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

Spread = tuple[float, float, float]  # xx, xy and yy


def doubt(hypotheses: list[Hypothesis]) -> Spread:
    """Return the mixture's scatter about the leader."""
    centre = hypotheses[0].belief.vector(s.POSITION)
    total, xx, xy, yy = 1.0, 0.0, 0.0, 0.0
    for h in hypotheses[1:]:
        weight, gap = math.exp(HUMILITY * h.score), h.belief.vector(s.POSITION) - centre
        total += weight
        xx += weight * gap.real * gap.real
        xy += weight * gap.real * gap.imag
        yy += weight * gap.imag * gap.imag
    return xx / total, xy / total, yy / total


def calibration(h: Hypothesis, *, has_compass: bool) -> Calibration:
    item = h.belief.x.item
    bias = wrap(item(s.COMPASS_BIAS) - _skew_angle(h)) if has_compass else 0.0
    return Calibration(item(s.SCALE), item(s.TURN_SCALE), item(s.RATE_BIAS), bias, item(s.LAG))


def knows_heading(h: Hypothesis) -> bool:
    return h.modes.wheels != "unaligned" and h.belief.variance(s.YAW) < UNKNOWN_YAW_VARIANCE


def estimate(
    h: Hypothesis, odometer: Odometer, step: Step, spread: Spread, least: float, status: Status
) -> Estimate:
    """Return the leader's estimate after `step`, with a position variance of at `least` so much."""
    belief, item = h.belief, h.belief.x.item
    move, turn = ahead(belief, h.modes, step)
    yaw, velocity = item(s.YAW) + turn, belief.vector(s.VELOCITY)
    if h.modes.rolling:
        velocity = belief.gain * cmath.rect(1.0, yaw) * step.velocity
    # No sensor is early: if the fixes lead the wheels, it is the wheels that are late.
    position = belief.vector(s.POSITION) + move + max(-item(s.LAG), 0.0) * velocity
    yaw += _skew_angle(h)
    if not (knows_heading(h) or h.modes.rolling) and velocity:
        yaw = cmath.phase(velocity)  # the best guess is that it faces where it goes
    yaw_rate = item(s.SPIN)
    if odometer.turning and (step.by_gyro or h.modes.wheels != "stalled"):
        yaw_rate += item(s.TURN_SCALE) * odometer.yaw_rate - item(s.RATE_BIAS)
    own = velocity * cmath.rect(1.0, -yaw)
    covariance = _covariance(h, move, step, spread, least)
    pose = position.real, position.imag, wrap(yaw)
    return Estimate(odometer.time, *pose, *covariance, own.real, yaw_rate, status, own.imag)


def _skew_angle(h: Hypothesis) -> float:
    """A skew that began on the way turns the heading only once it is taken for real."""
    from_start = h.modes.wheels == "skewed" and not h.concession.cause
    counts = h.modes.wheels == "unaligned" or (from_start and gain_is_pinned(h.belief))
    return cmath.phase(h.belief.gain) if counts else 0.0


def _covariance(
    h: Hypothesis, move: complex, step: Step, spread: Spread, least: float
) -> tuple[float, float, float, float, float, float]:
    item = h.belief.P.item
    xx, xy, yy = item(0, 0), item(0, 1), item(1, 1)
    xa, ya, aa = item(0, s.YAW), item(1, s.YAW), item(s.YAW, s.YAW)
    growth, yaw_growth = wheel_noise(step)
    a, b = (-move.imag, move.real) if h.modes.rolling else (0.0, 0.0)  # position by yaw
    if h.modes.wheels != "sound":
        growth += h.belief.variance(s.VELOCITY) * step.duration**2
        growth += h.belief.variance(s.SKEW) * step.travel**2
    xx, xy, yy = (
        xx + a * (2 * xa + a * aa),
        xy + a * ya + b * xa + a * b * aa,
        yy + b * (2 * ya + b * aa),
    )
    xa, ya, aa = xa + a * aa, ya + b * aa, aa + yaw_growth
    if h.modes.wheels == "skewed":
        aa += min(h.belief.variance(s.SKEW), 1.0)
    if aa >= UNKNOWN_YAW_VARIANCE or h.modes.wheels == "unaligned":
        xa, ya, aa = 0.0, 0.0, UNKNOWN_YAW_VARIANCE
    growth = max(growth, least - (xx + yy) / 2)
    xx, xy, yy = xx + growth + spread[0], xy + spread[1], yy + growth + spread[2]
    if _is_definite(xx, xy, yy, xa, ya, aa):
        return xx, xy, yy, xa, ya, aa
    circle = abs(xx) + abs(yy) + ROUNDING  # around the ellipse
    return circle, 0.0, circle, 0.0, 0.0, abs(aa) + ROUNDING


def _is_definite(xx: float, xy: float, yy: float, xa: float, ya: float, aa: float) -> bool:
    """Wild input can stretch an ellipse until rounding decides; such a one does not count."""
    minor = xx * yy - xy * xy
    determinant = aa * minor - yy * xa * xa + 2 * xy * xa * ya - xx * ya * ya
    return xx > 0 and aa > 0 and minor > 0 and determinant > ROUNDING * xx * yy * aa
