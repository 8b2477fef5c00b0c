"""From the bank to the estimate: the leader's pose, with the doubt that the others cast on it."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.integrity.protection import Stories
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE, Calibration, Estimate, Status

from .model import state as s
from .model.hypothesis import Hypothesis
from .model.motion import MANOEUVRE, Roll, Step, wheel_noise, wheel_turn
from .model.scales import UNUSUAL
from .sources.gnss.model import EVIDENT_LAG, expected_fix
from .sources.wheels.faults import gain_is_pinned
from .sources.wheels.odometer import Odometer

TEMPERING = 0.4  # times the scores: they come from a model, and are surer than the world allows
ROUNDING = 1e-7

Covariance = tuple[float, float, float, float, float, float]  # xx, xy, yy, x·yaw, y·yaw and yaw²
_POSE_ENTRIES = (0, 0, 1, 0, 1, s.YAW), (0, 1, 1, s.YAW, s.YAW, s.YAW)


class Output:
    """What the bank says until its next step, in plain numbers: each cycle and fix asks this.

    The bank keeps the time of the wheels, which are `late` by so many seconds.
    """

    def __init__(
        self, hypotheses: list[Hypothesis], late: float, odometer_yaw: float, *, guided: bool
    ) -> None:
        h, belief = hypotheses[0], hypotheses[0].belief
        self.belief, self._x, self._late, self._guided = belief, belief.x.tolist(), late, guided
        self._position, self.drift = belief.vector(s.POSITION), belief.vector(s.GPS_DRIFT)
        self._velocity, self.pivot = belief.vector(s.VELOCITY), belief.vector(s.PIVOT)
        self._gain, self._wheels, self._rolling = belief.gain, h.modes.wheels, h.modes.rolling
        self._yaw, self._skew_angle = self._x[s.YAW], _skew_angle(h)
        self.to_map = self._gain * cmath.rect(1.0, self._yaw - odometer_yaw)  # from the odometer
        self._pose_covariance: list[float] = belief.P[_POSE_ENTRIES].tolist()
        aligned = self._wheels != "unaligned"
        self.knows_heading = aligned and belief.variance(s.YAW) < UNKNOWN_YAW_VARIANCE
        gap = abs(self.drift + belief.vector(s.GPS_OFFSET) + h.unused)
        self._doubt, separation, turn = self._rivalry(hypotheses[1:])
        self.stories = Stories(
            gap, abs(self.drift), separation, turn, self._doubt[0] + self._doubt[2]
        )

    def ahead(self, step: Step) -> tuple[complex, float]:
        """Return how far the robot moves and turns."""
        x = self._x
        turn = x[s.SPIN] * step.duration
        if self._wheels != "veering":
            turn += wheel_turn(x[s.TURN_SCALE], x[s.RATE_BIAS], step)
        if self._rolling:
            return Roll(self._yaw, turn, self._gain, x[s.TURN_SCALE], self.pivot, step).move, turn
        return self._velocity * cmath.rect(step.duration, self._guided * turn / 2), turn

    def slip(self, step: Step) -> complex:
        """Return how much further the robot moves than sound wheels would take it."""
        if self._wheels == "sound":
            return 0j
        (move, turn), x = self.ahead(step), self._x
        return complex(
            move - Roll(self._yaw, turn, x[s.SCALE], x[s.TURN_SCALE], self.pivot, step).move
        )

    def fix(self, step: Step, antenna: complex) -> complex:
        """Return the fix to expect, if the receiver and the wheels are sound."""
        move, turn = self.ahead(step)
        forward = cmath.rect(1.0, self._yaw + turn)
        moving = antenna * forward, self._x[s.LAG], self._gain * forward * step.velocity
        return complex(expected_fix(self._position + move, self.drift, *moving))

    def unreported_turn(self, odometer: Odometer) -> float:
        by_wheels = self._rolling and not (odometer.still or odometer.by_gyro)
        return self._late * odometer.yaw_rate * (by_wheels and abs(self._late) > EVIDENT_LAG)

    def estimate(self, odometer: Odometer, step: Step, least: float, status: Status) -> Estimate:
        """Return the estimate after `step`, with a position variance of at `least` so much."""
        x, (move, turn) = self._x, self.ahead(step)
        yaw, velocity, unheard = self._yaw + turn, self._velocity, 0.0
        if self._rolling:  # if the wheels have fallen silent since the bank's step, it coasts
            velocity = self._gain * cmath.rect(1.0, yaw) * step.velocity
            move += (unheard := odometer.silence(step)) * velocity
        position = self._position + move + self._late * velocity
        yaw += self._skew_angle
        if not (self.knows_heading or self._rolling) and velocity:
            yaw = cmath.phase(velocity)  # the best guess is that it faces where it goes
        own = velocity * cmath.rect(1.0, -yaw)
        yaw += x[s.TURN_SCALE] * self.unreported_turn(odometer)
        turning = odometer.turning and self._wheels != "veering"
        yaw_rate = x[s.SPIN] + turning * (x[s.TURN_SCALE] * odometer.yaw_rate - x[s.RATE_BIAS])
        covariance = self._covariance(move, step, least, unheard)
        pose = position.real, position.imag, wrap(yaw)
        return Estimate(odometer.time, *pose, *covariance, own.real, yaw_rate, status, own.imag)

    def calibration(self, gyro_bias: float, *, has_compass: bool) -> Calibration:
        x, late = self._x, self._late
        bias = wrap(x[s.COMPASS_BIAS] - self._skew_angle) if has_compass else 0.0
        scales = x[s.SCALE], x[s.TURN_SCALE]
        return Calibration(*scales, x[s.RATE_BIAS] + gyro_bias, bias, x[s.LAG] + late, late)

    def _covariance(self, move: complex, step: Step, least: float, unheard: float) -> Covariance:
        (xx, xy, yy, xa, ya, aa), variance = self._pose_covariance, self.belief.variance
        growth, yaw_growth = wheel_noise(step)
        growth += MANOEUVRE * unheard**3 / 3
        if self._wheels != "sound":
            growth += variance(s.VELOCITY) * step.duration**2 + variance(s.SKEW) * step.travel**2
        a, b = (-move.imag, move.real) if self._rolling else (0.0, 0.0)  # position by yaw
        xx, yy = xx + a * (2 * xa + a * aa), yy + b * (2 * ya + b * aa)
        xy += a * ya + b * xa + a * b * aa
        xa, ya, aa = xa + a * aa, ya + b * aa, aa + yaw_growth
        if self._wheels == "skewed":
            aa += min(variance(s.SKEW), 1.0)
        more_xx, more_xy, more_yy, more_aa = self._doubt
        if aa >= UNKNOWN_YAW_VARIANCE or self._wheels == "unaligned":
            xa, ya, aa = 0.0, 0.0, UNKNOWN_YAW_VARIANCE
        else:  # a doubt does not make the heading unknown
            aa = min(aa + more_aa, (aa + UNKNOWN_YAW_VARIANCE) / 2)
        growth = max(growth, least - (xx + yy) / 2)
        xx, xy, yy = xx + growth + more_xx, xy + more_xy, yy + growth + more_yy
        # Wild input can stretch an ellipse until rounding decides; then a circle goes around it.
        minor = xx * yy - xy * xy
        determinant = aa * minor - yy * xa * xa + 2 * xy * xa * ya - xx * ya * ya
        if xx > 0 and aa > 0 and minor > 0 and determinant > ROUNDING * xx * yy * aa:
            return xx, xy, yy, xa, ya, aa
        circle = abs(xx) + abs(yy) + ROUNDING
        return circle, 0.0, circle, 0.0, 0.0, abs(aa) + ROUNDING

    def _rivalry(self, rivals: list[Hypothesis]) -> tuple[list[float], float, float]:
        """Return their scatter about the leader, and how far those lie that are not ruled out."""
        total, xx, xy, yy, aa, furthest, widest = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for h in rivals:
            weight = math.exp(TEMPERING * h.score)
            gap = h.belief.vector(s.POSITION) - self._position
            turn = wrap(h.belief.x.item(s.YAW) + _skew_angle(h) - self._yaw - self._skew_angle)
            total += weight
            xx, xy = xx + weight * gap.real * gap.real, xy + weight * gap.real * gap.imag
            yy, aa = yy + weight * gap.imag * gap.imag, aa + weight * turn * turn
            if h.score > -UNUSUAL - 1 / 2:
                furthest, widest = max(furthest, abs(gap)), max(widest, abs(turn))
        return [xx / total, xy / total, yy / total, aa / total], furthest, widest


def _skew_angle(h: Hypothesis) -> float:
    """Return the part of the heading that is held in the gain."""
    wheels = h.modes.wheels
    turned = wheels == "unaligned" or (wheels == "skewed" and gain_is_pinned(h.belief))
    return cmath.phase(h.belief.gain) if turned else 0.0
