"""Measures how noisy the compass is, and whether it turns the wrong way."""

from __future__ import annotations

import math

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.parameters import Learning

from ...model.cloning import Cloneable
from ...model.context import Noise
from ...model.scales import DISTURBANCE
from .. import tercile
from ..tercile import BLOCK, DRIFT_WINDOW, WHITE_WINDOW, Tercile

FINEST_HEADING, WORST_HEADING = 0.01, 0.15  # rad; two antennas, and a magnetometer in a city
CLEAR_TURN = 0.2  # rad
MIRROR_WINDOW, MIRRORED_SHARE = 10, 0.7  # turns, and the share that must go against the wheels


class CompassNoise(Cloneable):
    """Watches the compass's lead over the odometer's yaw.

    Noisy wheels count against the compass: it is trusted only as far as they can vouch for it.
    """

    def __init__(self, learn: Learning, stated: float) -> None:
        self._learn = learn
        self._white = Tercile.guess(stated)
        self._rate = Tercile.guess(2 * WORST_HEADING**2 / DISTURBANCE)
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
            self._white = self._white.including(change**2 / 2 / tercile.OF_ONE, WHITE_WINDOW)
        if self._block and time - self._block[0][0] >= BLOCK:
            self._close_block()
        self._block += ((time, self._lead, reckoned_yaw),)

    def _close_block(self) -> None:
        count = len(self._block)
        mean = tuple(sum(column) / count for column in zip(*self._block, strict=True))
        if self._mean:
            interval, change, turn = (b - a for a, b in zip(self._mean, mean, strict=True))
            self._rate = self._rate.including(change**2 / interval / tercile.OF_ONE, DRIFT_WINDOW)
            self._white_in_rate = 2 / count / interval
            if abs(turn) > CLEAR_TURN and self._mean[0] - self._forward_since > BLOCK:
                against = abs((turn + change) / turn + 1) < 1 / 2
                self._mirrored_turns = turns = (*self._mirrored_turns, against)[-MIRROR_WINDOW:]
                self.mirrored = sum(turns) > MIRRORED_SHARE * max(len(turns), MIRROR_WINDOW / 2)
        self._block, self._mean = (), mean

    def noise(self, stated: float, scatter: float = 0.0) -> Noise:
        """`scatter` is the variance that the samples of one reading show among themselves."""
        least, most = FINEST_HEADING**2, WORST_HEADING**2
        white, drift = stated, most
        if self._learn.noise:
            white = max(self._white.value, least)
            rate = self._rate.beyond(self._white_in_rate * white)
            drift = min(max(rate * DISTURBANCE / 2, least), most)
            white = max(white, 2**2 * scatter)
        if not self._learn.drift:
            return Noise(white + drift, 0.0, DISTURBANCE)
        return Noise(white, drift, DISTURBANCE)
