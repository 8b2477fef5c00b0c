"""Measures how noisy the fixes really are, by comparing them with the odometer.

Rejected fixes count too, so a filter that is lost cannot talk itself into ignoring them. The error
is white noise plus a slow drift. Neighbouring fixes reveal the first, and the means of neighbouring
blocks the second.
"""

from __future__ import annotations

from isekf_localization.localizer.measurements import MapFix
from isekf_localization.localizer.parameters import Learning

from ...model.cloning import Cloneable
from ...model.context import Noise
from ...model.scales import SIGNIFICANT, WHILE
from .. import tercile
from ..tercile import BLOCK, DRIFT_WINDOW, WHITE_WINDOW, Tercile

# Shares of the stated variance, the second per second. The wheels can prove a receiver better
# than this, but more than `ALONE` times worse it must also look by itself.
WHITE_GUESS, RATE_GUESS, ALONE = 0.09, 0.027, 6.0
SPIKE = (SIGNIFICANT * SIGNIFICANT) ** 2  # variances; no blocks are compared across such a jump
JUMPING_WINDOW = 6  # fixes
UNSEEN = 0.02  # of the drift that white noise could hide; so much is always assumed
LONGEST_MEMORY = 35.0  # s, of the drift; the shortest is a `WHILE`
SMOOTHING = 1.2  # s; a receiver filters its output, so it has no news faster than this
FINEST_FIX = 0.005  # m; the best RTK

_Point = tuple[float, complex, complex, float]  # time, fix, odometer position, stated variance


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
        if self._block and middle[0] - self._block[0][0] >= BLOCK - 5e-4:
            self._close_block(to_map, has_driven)
        self._block += (middle,)
        reach = (fix.time - self._points[0][0]) ** 2 / 2  # the sag of a path at 4 m/s²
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
            # It drifts no faster than it states or scatters; the rest is the wheels'.
            rate = min(max(self._rate.beyond(hidden), UNSEEN * hidden), max(1.0, white))
        white, rate = tercile.WHITE_MARGIN * white, tercile.DRIFT_MARGIN * rate
        # What the receiver admits to beyond its white noise, if its rate can make up so much.
        drift = min(max(1 - white, WHITE_GUESS, rate * WHILE / 2), rate * LONGEST_MEMORY / 2)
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
    unit = (r1 + a * a * r0 + b * b * r2) * tercile.OF_TWO
    return min(abs(alone - reckoned) ** 2 / unit, max(abs(alone) ** 2 / unit, plausible))
