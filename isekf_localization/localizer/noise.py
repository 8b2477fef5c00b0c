"""Measures how noisy GPS and compass really are, by comparing them with the odometry.

Rejected samples count too, so a filter that is lost cannot talk itself into ignoring a sensor.
Each error is white noise plus a slow drift. Neighbouring samples reveal the first, the means of
neighbouring blocks the second, and a low quantile keeps faults out of both.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from typing import NamedTuple

from isekf_localization.localizer.cloning import Cloneable
from isekf_localization.localizer.measurements import MapFix, wrap
from isekf_localization.localizer.parameters import Learning

WHITE_WINDOW = 101  # samples
DRIFT_WINDOW = 41  # blocks
SPIKE = 120.0  # variances; no blocks are compared across a jump this large

GPS_BLOCK = 3.0  # s
GPS_WHITE_GUESS = 0.3  # this and the next three are shares of the stated variance
GPS_WHITE_FLOOR = 0.02
GPS_DRIFT_FLOOR = 0.2
GPS_RATE_GUESS = 0.02  # per second
GPS_WHITE_MARGIN = 1.2  # real errors have heavier tails than the tercile suggests
GPS_DRIFT_MARGIN = 3.0
GPS_SHORTEST_MEMORY = 12.0  # s
GPS_USUAL_MEMORY = 150.0
GPS_LONGEST_MEMORY = 1000.0

COMPASS_BLOCK = 3.0  # s
COMPASS_WHITE_FLOOR = 0.01  # rad
COMPASS_LEAST_DRIFT = 0.02  # rad
COMPASS_MOST_DRIFT = 0.12
COMPASS_MEMORY = 14.0  # s


class Noise(NamedTuple):
    """Variances per axis of a white error, and of a Gauss-Markov drift with its time constant."""

    white: float
    drift: float
    memory: float
    smoothed: bool = False  # the sensor filters its own output, and may hold still or coast


class Tercile(NamedTuple):
    """The value that a third of the latest samples lie below. Faults only ever add large ones."""

    samples: tuple[float, ...]
    ranked: list[float]
    value: float

    @classmethod
    def guess(cls, value: float) -> Tercile:
        return cls((value, value), [value, value], value)

    def beyond(self, expected: float) -> float:
        """Return by how much the value exceeds what chance could make of `expected`."""
        return self.value - expected * (1 + 4 / math.sqrt(len(self.samples)))

    def including(self, sample: float, window: int) -> Tercile:
        samples, ranked = self.samples, self.ranked.copy()
        if len(samples) == window:
            del ranked[bisect_left(ranked, samples[0])]
            samples = samples[1:]
        insort(ranked, sample)
        return Tercile((*samples, sample), ranked, ranked[len(ranked) // 3])


# The lower tercile of a normal variable's squared length, in one and in two dimensions.
_TERCILE_1D, _TERCILE_2D = 0.1855, 2 * math.log(1.5)

_Point = tuple[float, complex, complex, float]  # time, fix, odometer position, stated variance


class GpsNoise(Cloneable):
    """Compares how the path of the fixes bends with how the odometer's does.

    Second differences ignore an offset or a ramp in the fixes, and most of a wrong heading.
    Variances are measured as multiples of the stated one, so RTK may come and go.
    """

    def __init__(self, learn: Learning) -> None:
        self._learn = learn
        self._white = Tercile.guess(GPS_WHITE_GUESS)
        self._rate = Tercile.guess(GPS_RATE_GUESS)  # of the drift's variance, per second
        self._points: tuple[_Point, ...] = ()
        self._block: tuple[_Point, ...] = ()
        self._means: tuple[_Point, ...] = ()
        self._white_in_rate = 0.0  # what white noise of variance 1 adds to the measured rate

    def add(self, fix: MapFix, reckoned: complex, to_map: complex, wheel_rate: float) -> None:
        """Take a fix, the antenna by the odometer, and the factor that turns that into the map.

        `wheel_rate` is the variance per second that is the odometer's to answer for.
        """
        self._points = (*self._points[-2:], (fix.time, fix.position, reckoned, fix.variance))
        if len(self._points) < 3 or fix.time - self._points[0][0] > 2 * GPS_BLOCK:
            return
        variance = _bend(self._points, to_map)
        self._white = self._white.including(variance, WHITE_WINDOW)
        middle = self._points[1]
        if self._block and middle[0] - self._block[0][0] >= GPS_BLOCK:
            self._close_block(to_map, wheel_rate)
        self._block += (middle,)
        if variance > SPIKE * max(self._white.value, GPS_WHITE_FLOOR):
            self._block = self._means = ()

    def _close_block(self, to_map: complex, wheel_rate: float) -> None:
        count = len(self._block)
        time, position, reckoned, stated = (sum(c) / count for c in zip(*self._block, strict=True))
        self._block, self._means = (), (*self._means[-2:], (time, position, reckoned, stated))
        interval = (time - self._means[0][0]) / 2
        if len(self._means) == 3 and interval < 2 * GPS_BLOCK:
            # Block means of a random walk with rate q bend as white noise of q·interval/6 does.
            rate = 6 * _bend(self._means, to_map) / interval - wheel_rate / stated
            self._rate = self._rate.including(rate, DRIFT_WINDOW)
            self._white_in_rate = 6 / count / interval

    def noise(self, stated: float) -> Noise:
        white, rate = GPS_WHITE_GUESS, GPS_RATE_GUESS
        if self._learn.noise:
            white = self._white.value
            rate = self._rate.beyond(self._white_in_rate * white)
        rate *= GPS_DRIFT_MARGIN
        drift = max(1 - GPS_WHITE_MARGIN * white, GPS_DRIFT_FLOOR, rate * GPS_SHORTEST_MEMORY / 2)
        # A drift too slow to measure is assumed, but none that the blocks would have shown.
        unseen = min(2 * drift / GPS_USUAL_MEMORY, self._rate.value)
        memory = 2 * drift / max(rate, unseen, 2 * drift / GPS_LONGEST_MEMORY)
        smoothed = white < GPS_WHITE_FLOOR / 2
        white = max(GPS_WHITE_MARGIN * white, GPS_WHITE_FLOOR)
        if not self._learn.drift:
            return Noise((white + drift) * stated, 0.0, memory, smoothed)
        return Noise(white * stated, drift * stated, memory, smoothed)


def _bend(points: tuple[_Point, ...], to_map: complex) -> float:
    """Estimate the white variance from how far the middle point lies off the others' chord."""
    (t0, z0, o0, r0), (t1, z1, o1, r1), (t2, z2, o2, r2) = points
    b = (t1 - t0) / (t2 - t0)
    a = 1 - b
    miss = z1 - a * z0 - b * z2 - to_map * (o1 - a * o0 - b * o2)
    return abs(miss) ** 2 / (r1 + a * a * r0 + b * b * r2) / _TERCILE_2D


class CompassNoise(Cloneable):
    """Watches the compass's lead over the odometer's yaw.

    Noisy wheels count against the compass: it is trusted only as far as they can vouch for it.
    """

    def __init__(self, learn: Learning, stated: float) -> None:
        self._learn = learn
        self._white = Tercile.guess(stated)
        self._rate = Tercile.guess(2 * COMPASS_MOST_DRIFT**2 / COMPASS_MEMORY)
        self._lead = math.nan  # unwrapped
        self._block: tuple[tuple[float, float, float], ...] = ()
        self._mean: tuple[float, ...] = ()
        self._white_in_rate = 0.0
        self._mirrored_turns: tuple[bool, ...] = ()
        self.mirrored = False  # the compass went against the wheels in most of the latest turns

    def add(self, time: float, lead: float, reckoned_yaw: float) -> None:
        if math.isnan(self._lead):
            self._lead = lead
        else:
            change = wrap(lead - self._lead)
            self._lead += change
            self._white = self._white.including(change**2 / 2 / _TERCILE_1D, WHITE_WINDOW)
        if self._block and time - self._block[0][0] >= COMPASS_BLOCK:
            self._close_block()
        self._block += ((time, self._lead, reckoned_yaw),)

    def _close_block(self) -> None:
        count = len(self._block)
        mean = tuple(sum(column) / count for column in zip(*self._block, strict=True))
        if self._mean:
            interval, change, turn = (b - a for a, b in zip(self._mean, mean, strict=True))
            self._rate = self._rate.including(change**2 / interval / _TERCILE_1D, DRIFT_WINDOW)
            self._white_in_rate = 2 / count / interval
            if abs(turn) > 0.2:
                turns = (*self._mirrored_turns[-9:], -1.5 < (turn + change) / turn < -0.5)
                self._mirrored_turns, self.mirrored = turns, sum(turns) > max(3, 0.7 * len(turns))
        self._block, self._mean = (), mean

    def noise(self, stated: float) -> Noise:
        white, drift = stated, COMPASS_MOST_DRIFT**2
        if self._learn.noise:
            white = max(self._white.value, COMPASS_WHITE_FLOOR**2)
            rate = self._rate.beyond(self._white_in_rate * white)
            drift = min(max(rate * COMPASS_MEMORY / 2, COMPASS_LEAST_DRIFT**2), drift)
        if not self._learn.drift:
            return Noise(white + drift, 0.0, COMPASS_MEMORY)
        return Noise(white, drift, COMPASS_MEMORY)
