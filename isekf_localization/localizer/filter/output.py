"""From the bank to the estimate: the leader's pose, with the doubt that the others cast on it."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.localizer.filter.aids.odometer import Odometer, Step
from isekf_localization.localizer.filter.bank.hypothesis import Hypothesis
from isekf_localization.localizer.filter.bank.rewrites import MANOEUVRE, gain_is_pinned
from isekf_localization.localizer.filter.model import state as s
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.model.motion_model import wheel_noise
from isekf_localization.localizer.filter.model.sensor_model import EVIDENT_LAG
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import (
    UNKNOWN_YAW_VARIANCE,
    Calibration,
    Estimate,
    Status,
)

TEMPERING = 0.4  # times the scores: they come from a model, and are surer than the world allows
ROUNDING = 1e-7

_POSE_ENTRIES = np.ravel_multi_index(
    ((0, 0, 1, 0, 1, s.YAW), (0, 1, 1, s.YAW, s.YAW, s.YAW)), (s.SIZE, s.SIZE)
)


class Output:
    """What the bank says until its next step, in plain numbers: each cycle and fix asks this.

    The bank keeps the time of the wheels, which are `late` by so many seconds.
    """

    def __init__(self, hypotheses: list[Hypothesis], late: float, *, guided: bool) -> None:
        h, belief = hypotheses[0], hypotheses[0].belief
        self._belief, self._x, self._late, self._guided = belief, belief.x.tolist(), late, guided
        self._position, self.drift = belief.vector(s.POSITION), belief.vector(s.GPS_DRIFT)
        self._velocity, self.pivot = belief.vector(s.VELOCITY), belief.vector(s.PIVOT)
        self.gain, self._wheels, self._rolling = belief.gain, h.modes.wheels, h.modes.rolling
        self._modes = h.modes
        self.yaw: float = self._x[s.YAW]
        aligned = self._wheels != "unaligned"
        self._skew_angle = _skew_angle(h)
        self._doubt = _doubt(hypotheses)
        self._pose_covariance: list[float] = belief.P.take(_POSE_ENTRIES).tolist()
        self.knows_heading = aligned and belief.variance(s.YAW) < UNKNOWN_YAW_VARIANCE

    def ahead(self, step: Step) -> tuple[complex, float]:
        """Return how far the robot moves and turns, as `motion_model.transition` would."""
        x = self._x
        turn = x[s.SPIN] * step.duration + x[s.TURN_SCALE] * step.turn
        turn -= x[s.RATE_BIAS] * step.moving_time
        if self._wheels == "veering":
            turn = x[s.SPIN] * step.duration
        if not self._rolling:
            return self._velocity * cmath.rect(step.duration, self._guided * turn / 2), turn
        chord = step.straight + step.bend * x[s.TURN_SCALE] + 1j * self.pivot * step.turn
        return self.gain * cmath.rect(1.0, self.yaw + turn / 2) * chord, turn

    def fix(self, step: Step, antenna: complex) -> complex:
        """Return the fix that `sensor_model` would expect, if GPS and wheels are sound."""
        move, turn = self.ahead(step)
        own: complex = antenna - self._x[s.LAG] * self.gain * step.velocity
        return self._position + self.drift + move + own * cmath.rect(1.0, self.yaw + turn)

    def estimate(self, odometer: Odometer, step: Step, least: float, status: Status) -> Estimate:
        """Return the estimate after `step`, with a position variance of at `least` so much."""
        x, (move, turn) = self._x, self.ahead(step)
        yaw, velocity = self.yaw + turn, self._velocity
        unheard = odometer.silence(step) * self._rolling  # the bank has yet to learn of that
        if self._rolling:
            velocity = self.gain * cmath.rect(1.0, yaw) * step.velocity
            move += unheard * velocity
        position = self._position + move + self._late * velocity
        yaw += self._skew_angle
        if not (self.knows_heading or self._rolling) and velocity:
            yaw = cmath.phase(velocity)  # the best guess is that it faces where it goes
        own = velocity * cmath.rect(1.0, -yaw)
        yaw += x[s.TURN_SCALE] * unreported_turn(self._modes, self._late, odometer)
        yaw_rate = x[s.SPIN] + odometer.turning * (
            x[s.TURN_SCALE] * odometer.yaw_rate - x[s.RATE_BIAS]
        )
        covariance = self._covariance(move, step, least, unheard)
        pose = position.real, position.imag, wrap(yaw)
        return Estimate(odometer.time, *pose, *covariance, own.real, yaw_rate, status, own.imag)

    def calibration(self, gyro_bias: float, *, has_compass: bool) -> Calibration:
        x, late = self._x, self._late
        bias = wrap(x[s.COMPASS_BIAS] - self._skew_angle) if has_compass else 0.0
        scales = x[s.SCALE], x[s.TURN_SCALE]
        return Calibration(*scales, x[s.RATE_BIAS] + gyro_bias, bias, x[s.LAG] + late, late)

    def _covariance(
        self, move: complex, step: Step, least: float, unheard: float
    ) -> tuple[float, float, float, float, float, float]:
        (xx, xy, yy, xa, ya, aa), doubt = self._pose_covariance, self._doubt
        growth, yaw_growth = wheel_noise(step)
        growth += MANOEUVRE * unheard**3 / 3
        a, b = (-move.imag, move.real) if self._rolling else (0.0, 0.0)  # position by yaw
        if self._wheels != "sound":
            growth += self._belief.variance(s.VELOCITY) * step.duration**2
            growth += self._belief.variance(s.SKEW) * step.travel**2
        xx, xy, yy = (
            xx + a * (2 * xa + a * aa),
            xy + a * ya + b * xa + a * b * aa,
            yy + b * (2 * ya + b * aa),
        )
        xa, ya, aa = xa + a * aa, ya + b * aa, aa + yaw_growth
        if self._wheels == "skewed":
            aa += min(self._belief.variance(s.SKEW), 1.0)
        if aa >= UNKNOWN_YAW_VARIANCE or self._wheels == "unaligned":
            xa, ya, aa = 0.0, 0.0, UNKNOWN_YAW_VARIANCE
        else:  # a doubt does not make the heading unknown
            aa = min(aa + doubt[3], (aa + UNKNOWN_YAW_VARIANCE) / 2)
        growth = max(growth, least - (xx + yy) / 2)
        xx, xy, yy = xx + growth + doubt[0], xy + doubt[1], yy + growth + doubt[2]
        if _is_definite(xx, xy, yy, xa, ya, aa):
            return xx, xy, yy, xa, ya, aa
        circle = abs(xx) + abs(yy) + ROUNDING  # around the ellipse
        return circle, 0.0, circle, 0.0, 0.0, abs(aa) + ROUNDING


def unreported_turn(modes: Modes, late: float, odometer: Odometer) -> float:
    by_wheels = modes.rolling and not (odometer.still or odometer.by_gyro)
    return late * odometer.yaw_rate * (by_wheels and abs(late) > EVIDENT_LAG)


def _skew_angle(h: Hypothesis) -> float:
    """Return the part of the heading that is held in the gain."""
    wheels = h.modes.wheels
    turned = wheels == "unaligned" or (wheels == "skewed" and gain_is_pinned(h.belief))
    return cmath.phase(h.belief.gain) if turned else 0.0


def _doubt(hypotheses: list[Hypothesis]) -> tuple[float, float, float, float]:
    """Return the mixture's scatter about the leader: xx, xy, yy, and that of the yaw."""
    leader = hypotheses[0]
    centre, yaw = (
        leader.belief.vector(s.POSITION),
        leader.belief.x.item(s.YAW) + _skew_angle(leader),
    )
    total, xx, xy, yy, aa = 1.0, 0.0, 0.0, 0.0, 0.0
    for h in hypotheses[1:]:
        weight, gap = math.exp(TEMPERING * h.score), h.belief.vector(s.POSITION) - centre
        total += weight
        xx += weight * gap.real * gap.real
        xy += weight * gap.real * gap.imag
        yy += weight * gap.imag * gap.imag
        aa += weight * wrap(h.belief.x.item(s.YAW) + _skew_angle(h) - yaw) ** 2
    return xx / total, xy / total, yy / total, aa / total


def _is_definite(xx: float, xy: float, yy: float, xa: float, ya: float, aa: float) -> bool:
    """Wild input can stretch an ellipse until rounding decides; such a one does not count."""
    minor = xx * yy - xy * xy
    determinant = aa * minor - yy * xa * xa + 2 * xy * xa * ya - xx * ya * ya
    return xx > 0 and aa > 0 and minor > 0 and determinant > ROUNDING * xx * yy * aa
