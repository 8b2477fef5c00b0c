"""How the fixes fail and recover."""

from __future__ import annotations

import math

import numpy as np

from ...bank.changes import Change
from ...model import state as s
from ...model.context import Context
from ...model.hypothesis import FIRST_DOUBT, Hypothesis
from ...model.modes import GPS
from ...model.motion import CAR_SPEED, FREE_SPEED, MANOEUVRE
from ...model.scales import COMMON, MOMENT, OCCASIONAL, RARE, SILENT_AFTER, UNUSUAL, VERY_RARE
from .. import source
from ..wheels import faults as wheels
from .model import wander_rate

DRIFT_KEPT = 0.2  # share, when satellites change
OFFSET = source.Offset(GPS, s.GPS_OFFSET)


def stray(h: Hypothesis, context: Context, square: float) -> None:
    h.belief.reset(s.GPS_OFFSET_RATE, 0.0, wander_rate(h, context))
    OFFSET.stray(h, context, square)


def run_away(h: Hypothesis, context: Context, square: float) -> None:
    h.belief.loosen(s.GPS_OFFSET, square)
    h.belief.loosen(s.GPS_OFFSET_RATE, square)


def snap_back(h: Hypothesis, context: Context, square: float) -> None:
    """The jump ends a fault that had crept in unseen, and had taken position and speed along."""
    h.belief.loosen(s.POSITION, source.JUMP * square)
    h.belief.loosen(s.VELOCITY, FREE_SPEED + abs(h.belief.vector(s.VELOCITY)) ** 2)


def reshuffle(h: Hypothesis, context: Context, square: float) -> None:
    """No fault: the everyday error moves at once, as when a satellite sets."""
    h.belief.add(s.GPS_DRIFT, s.GPS_DRIFT, DRIFT_KEPT - 1)
    h.belief.loosen(s.GPS_DRIFT, (1 - DRIFT_KEPT**2) * context.gps.drift)


def manoeuvre(h: Hypothesis, context: Context, square: float) -> None:
    """No fault: since the last fix, a free robot has done all that a vehicle can."""
    t, states = h.coasted, np.r_[s.POSITION, s.VELOCITY]
    per_axis = MANOEUVRE * np.array(((t**3 / 3, t**2 / 2), (t**2 / 2, t)))
    h.belief.P[np.ix_(states, states)] += np.kron(per_axis, np.eye(2))


def be_right(h: Hypothesis, context: Context, square: float) -> None:
    OFFSET.concede(h, s.POSITION)


def start_over(h: Hypothesis, context: Context, square: float) -> None:
    """Go where the fixes are, and keep the heading, the calibration and the record."""
    belief, gap = h.belief, h.unused + h.belief.vector(s.GPS_OFFSET)
    belief.reset(s.GPS_OFFSET)
    wheels.lie(h, context, square)
    belief.add(s.POSITION, s.GPS_DRIFT)
    belief.reset(s.GPS_DRIFT, 0.0, context.gps.drift)
    belief.reset(s.POSITION, belief.vector(s.POSITION) + gap, abs(gap) ** 2 + context.gps_unit)
    belief.loosen(s.VELOCITY, CAR_SPEED**2)
    h.confirmed[GPS] = h.astray = h.unused = 0.0
    h.restart_limiter(GPS, context.parameters)


def _jumping(h: Hypothesis, context: Context) -> float:
    """Without good wheels a manoeuvre is likelier. With a witness, the saturation does better."""
    doubt = RARE * math.sqrt(max(h.wheels_lied - FIRST_DOUBT, 0.0)) * (not context.blind)
    return UNUSUAL + doubt + context.alone * (OCCASIONAL + RARE * context.witnessed)


def _jumping_again(h: Hypothesis, context: Context) -> float:
    """Past its patience, an offset is kept only in case it ends."""
    return OCCASIONAL if h.faulty[GPS] <= h.patience(GPS, context) else math.inf


def _running_away(h: Hypothesis, context: Context) -> float:
    shown = (h.seasoned and h.trusted) or context.placed
    return OCCASIONAL if shown and context.strays else math.inf


def _snapping_back(h: Hypothesis, context: Context) -> float:
    unseen = context.blind and context.strays and not context.witnessed
    return RARE + VERY_RARE * context.jumping if unseen else math.inf


# fmt: off
MEND = Change("gps offset wandering holding", {"gps": "sound"}, OFFSET.mend, COMMON)
START_OVER = Change("gps sound offset wandering holding", {"gps": "sound", "wheels": "free"},
                    start_over, OCCASIONAL, "fixes", "position", "restart")
SUDDEN = (
    Change("gps sound wandering holding", {"gps": "offset"}, OFFSET.jump,
           _jumping, meaning="jump"),
    Change("gps offset", {}, OFFSET.jump, _jumping_again, meaning="jump"),
    Change("gps offset wandering", {"gps": "wandering"}, run_away, _running_away),
    Change("gps sound", {}, snap_back, _snapping_back, meaning="snap back"),
    MEND,
    Change("gps sound offset wandering", {}, reshuffle,
           lambda h, context: COMMON + COMMON * (not context.smoothing)),
    Change("gps sound offset", {}, manoeuvre,
           lambda h, context: wheels.manoeuvring(h, context)
           + VERY_RARE * (context.jumping + context.witnessed)),
)
GRADUAL = (
    Change("gps sound", {"gps": "wandering"}, stray, source.straying, "fixes"),
    Change("gps sound", {"gps": "holding"}, stray,
           lambda h, context: source.straying(h, context) + RARE, "fixes driving smoothing"),
    Change("gps offset wandering", {"gps": "sound"}, OFFSET.mend,
           lambda h, context: OFFSET.fading(h, context.gps.white), "fixes"),
    Change("gps offset", {"gps": "sound"}, be_right,
           lambda h, context: source.waiting_out(h, GPS, context), "fixes", "position", "moved"),
)
# fmt: on


def age(h: Hypothesis, context: Context) -> None:
    duration, away, outage = context.interval, h.is_away(context), context.outage
    if not outage:
        h.astray = h.astray + duration if away else max(h.astray - duration, 0.0)
        if h.modes.gps == "wandering" and context.still and not context.blind:
            # Fixes run away from a robot that stands no more often than its wheels are dead.
            h.score -= duration / MOMENT * min(abs(h.belief.vector(s.GPS_OFFSET_RATE)) ** 2, 1.0)
    elif h.modes.gps != "sound" and context.gps_silence < context.gps_timeout + SILENT_AFTER:
        h.score += COMMON * duration / SILENT_AFTER  # many a fault ends in an outage
    agrees = not away and (h.modes.rolling or context.blind)
    source.age_fault(h, GPS, context, heard=not outage, agrees=agrees)


def is_overdue(h: Hypothesis, context: Context) -> bool:
    limit = source.STRETCH * h.patience(GPS, context) + (context.gps_timeout - SILENT_AFTER)
    if h.astray > limit and h.is_away(context):
        return True
    return source.has_wandered_long(h, GPS, context) and not context.outage
