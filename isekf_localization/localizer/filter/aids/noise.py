"""Measures how noisy GPS and compass really are, by comparing them with the odometer.

Rejected samples count too, so a filter that is lost cannot talk itself into ignoring a sensor.
Each error is white noise plus a slow drift. Neighbouring samples reveal the first, the means of
neighbouring blocks the second, and a low quantile keeps faults out of both.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from typing import NamedTuple

from isekf_localization.localizer.filter.cloning import Cloneable
from isekf_localization.localizer.measurements import MapFix, wrap
from isekf_localization.localizer.parameters import Learning

BLOCK = 3.0  # s; long enough to average white noise down, short enough to trust the wheels
WHITE_WINDOW, DRIFT_WINDOW = 201, 60  # samples and blocks; longer than a fault
WHITE_MARGIN, DRIFT_MARGIN = 3.2, 2.0  # real errors have heavier tails than the tercile suggests

# Shares of the stated variance, the second per second. The wheels can prove a receiver better
# than this, but more than `ALONE` times worse it must also look by itself.
WHITE_GUESS, RATE_GUESS, ALONE = 0.087, 0.027, 5.5
WORST_RATE = 1.3  # nor does it drift faster, unless it scatters as much; the rest is the wheels'
SPIKE = 70.0  # variances; no blocks are compared across a jump this large
JUMPING_WINDOW = 6  # fixes
HARDEST_PUSH = 4.0  # m/s²; a path that bends less may be the vehicle's own
UNSEEN = 0.022  # of the drift that white noise could hide; so much is always assumed
SHORTEST_MEMORY, LONGEST_MEMORY = 25.0, 35.0  # s; the range of the drift's time constant
SMOOTHING = 1.2  # s; a receiver filters its output, so it has no news faster than this
FINEST_FIX = 0.005  # m; the best RTK

FINEST_COMPASS, WORST_COMPASS = 7.8e-3, 0.16  # rad; two antennas, and a magnetometer in a city
COMPASS_MEMORY = 8.5  # s that it takes to pass a disturbance
CLEAR_TURN = 0.2  # rad from block to block
MIRROR_WINDOW, FEW_TURNS, MIRRORED_SHARE = 10, 3, 0.7  # turns, and the share that must go against
MIRROR_TOLERANCE = 0.5  # of the turn

# The lower tercile of a normal variable's squared length, in one and in two dimensions.
_TERCILE_1D, _TERCILE_2D = 0.1855, 2 * math.log(1.5)

_Point = tuple[float, complex, complex, float]  # time, fix, odometer position, stated variance


class Noise(NamedTuple):
    """Variances per axis of a white error, and of a Gauss-Markov drift with its time constant."""

    white: float
    drift: float
    memory: float

    @property
    def total(self) -> float:
        return self.white + self.drift


class Tercile(NamedTuple):
    """The value that a third of the latest samples lie below. Faults only ever add large ones."""

    samples: tuple[float, ...]
    ranked: list[float]
    value: float

    @classmethod
    def guess(cls, value: float, leeway: float = 1.0) -> Tercile:
        """Two samples can lower a guess. One can raise it by the factor `leeway`, four by more."""
        return cls((value, leeway * value), [value, leeway * value], value)

    def beyond(self, expected: float) -> float:
        """Return by how much the value exceeds what chance could make of `expected`."""
        return self.value - expected * (1 + 1 / math.sqrt(len(self.samples)))

    def including(self, sample: float, window: int) -> Tercile:
        samples, ranked = self.samples, self.ranked.copy()
        if len(samples) == window:
            del ranked[bisect_left(ranked, samples[0])]
            samples = samples[1:]
        insort(ranked, sample)
        return Tercile((*samples, sample), ranked, ranked[len(ranked) // 3])


class GpsNoise(Cloneable):
    """Compares how the path of the fixes bends with how the odometer's does.

    Second differences ignore an offset or a ramp in the fixes, and most of a wrong heading.
    Variances are measured as multiples of the stated one, so RTK may come and go.
    """

    def __init__(self, learn: Learning) -> None:
        self._learn = learn
        self.scatter = Tercile.guess(WHITE_GUESS)  # the white variance
        self._rate = Tercile.guess(RATE_GUESS, ALONE)  # of the drift's variance, per second
        self._points: tuple[_Point, ...] = ()
        self._block: tuple[_Point, ...] = ()
        self._means: tuple[_Point, ...] = ()
        self.jumping = 0.0  # the share of the latest fixes that no vehicle could have drawn
        self._white_in_rate = 0.0  # what white noise of variance 1 adds to the measured rate

    def add(self, fix: MapFix, reckoned: complex, to_map: complex, *, has_driven: bool) -> None:
        """Take a fix, the antenna by the odometer, and the factor that turns that into the map."""
        self._points = (*self._points[-2:], (fix.time, fix.position, reckoned, fix.variance))
        if len(self._points) < 3 or fix.time - self._points[0][0] > 2 * BLOCK:
            return
        variance = _bend(self._points, to_map, ALONE * WHITE_GUESS)
        self.scatter = self.scatter.including(variance, WHITE_WINDOW)
        middle = self._points[1]
        if self._block and round(middle[0] - self._block[0][0], 3) >= BLOCK:
            self._close_block(to_map, has_driven)
        self._block += (middle,)
        reach = HARDEST_PUSH * (fix.time - self._points[0][0]) ** 2 / 8  # a parabola's sag
        spike = variance > max(SPIKE * max(self.scatter.value, UNSEEN), reach**2 / fix.variance)
        self.jumping += (spike - self.jumping) / JUMPING_WINDOW
        if spike:
            self._block = self._means = ()

    def _close_block(self, to_map: complex, has_driven: bool) -> None:
        count = len(self._block)
        time, position, reckoned, stated = (sum(c) / count for c in zip(*self._block, strict=True))
        self._block, self._means = (), (*self._means[-2:], (time, position, reckoned, stated))
        interval = (time - self._means[0][0]) / 2
        # Wheels that have never turned may be dead, so they do not show that the robot stands.
        if len(self._means) == 3 and interval < 2 * BLOCK and has_driven:
            # Block means of a random walk with rate q bend as white noise of q·interval/6 does.
            per_rate = interval / 6
            rate = _bend(self._means, to_map, ALONE * RATE_GUESS * per_rate) / per_rate
            self._rate = self._rate.including(rate, DRIFT_WINDOW)
            self._white_in_rate = 1 / count / per_rate

    def noise(self, stated: float) -> Noise:
        white, rate = 2 * WHITE_GUESS, RATE_GUESS
        if self._learn.noise:
            white = max(self.scatter.value, FINEST_FIX**2 / stated)
            hidden = self._white_in_rate * white
            rate = min(max(self._rate.beyond(hidden), UNSEEN * hidden), max(WORST_RATE, white))
        white, rate = WHITE_MARGIN * white, DRIFT_MARGIN * rate
        # What the receiver admits to beyond its white noise, if its rate can make up so much.
        drift = min(
            max(1 - white, WHITE_GUESS, rate * SHORTEST_MEMORY / 2), rate * LONGEST_MEMORY / 2
        )
        white, memory = max(white, rate * SMOOTHING), 2 * drift / rate
        if not self._learn.drift:
            return Noise((white + drift) * stated, 0.0, memory)
        return Noise(white * stated, drift * stated, memory)


def _bend(points: tuple[_Point, ...], to_map: complex, plausible: float) -> float:
    """Estimate the white variance from how far the middle point lies off the others' chord.

    The odometer's own bend is taken out. Wheels that add to it count only up to `plausible`.
    """
    (t0, z0, o0, r0), (t1, z1, o1, r1), (t2, z2, o2, r2) = points
    b = (t1 - t0) / (t2 - t0)
    a = 1 - b
    alone, reckoned = z1 - a * z0 - b * z2, to_map * (o1 - a * o0 - b * o2)
    unit = (r1 + a * a * r0 + b * b * r2) * _TERCILE_2D
    return min(abs(alone - reckoned) ** 2 / unit, max(abs(alone) ** 2 / unit, plausible))


class CompassNoise(Cloneable):
    """Watches the compass's lead over the odometer's yaw.

    Noisy wheels count against the compass: it is trusted only as far as they can vouch for it.
    """

    def __init__(self, learn: Learning, stated: float) -> None:
        self._learn = learn
        self._white = Tercile.guess(stated)
        self._rate = Tercile.guess(2 * WORST_COMPASS**2 / COMPASS_MEMORY)
        self._lead = math.nan  # unwrapped
        self._block: tuple[tuple[float, float, float], ...] = ()
        self._mean: tuple[float, ...] = ()
        self._white_in_rate = 0.0
        self._forward_since = -math.inf
        self._mirrored_turns: tuple[bool, ...] = ()
        self.mirrored = False  # the compass went against the wheels in most of the latest turns

    def add(self, time: float, lead: float, reckoned_yaw: float, *, reversing: bool) -> None:
        if reversing:  # a heading that is the course over ground flips then
            self._forward_since = time
        if math.isnan(self._lead):
            self._lead = lead
        else:
            change = wrap(lead - self._lead)
            self._lead += change
            self._white = self._white.including(change**2 / 2 / _TERCILE_1D, WHITE_WINDOW)
        if self._block and time - self._block[0][0] >= BLOCK:
            self._close_block()
        self._block += ((time, self._lead, reckoned_yaw),)

    def _close_block(self) -> None:
        count = len(self._block)
        mean = tuple(sum(column) / count for column in zip(*self._block, strict=True))
        if self._mean:
            interval, change, turn = (b - a for a, b in zip(self._mean, mean, strict=True))
            self._rate = self._rate.including(change**2 / interval / _TERCILE_1D, DRIFT_WINDOW)
            self._white_in_rate = 2 / count / interval
            if abs(turn) > CLEAR_TURN and self._mean[0] - self._forward_since > BLOCK:
                against = abs((turn + change) / turn + 1) < MIRROR_TOLERANCE
                self._mirrored_turns = turns = (*self._mirrored_turns, against)[-MIRROR_WINDOW:]
                self.mirrored = sum(turns) > max(FEW_TURNS, MIRRORED_SHARE * len(turns))
        self._block, self._mean = (), mean

    def noise(self, stated: float, scatter: float = 0.0) -> Noise:
        """`scatter` is the variance that the samples of one reading show among themselves."""
        least, most = FINEST_COMPASS**2, WORST_COMPASS**2
        white, drift = stated, most
        if self._learn.noise:
            white = max(self._white.value, least)
            rate = self._rate.beyond(self._white_in_rate * white)
            drift = min(max(rate * COMPASS_MEMORY / 2, least), most)
            white = max(white, 2**2 * scatter)
        if not self._learn.drift:
            return Noise(white + drift, 0.0, COMPASS_MEMORY)
        return Noise(white, drift, COMPASS_MEMORY)
