"""How the wheels fail and recover, and the record that each hypothesis keeps of them."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from ...bank.changes import Change, Cost
from ...model import state as s
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.modes import GPS
from ...model.motion import ACCELERATION, FREE_SPEED, FREE_SPIN, MANOEUVRE, agility
from ...model.scales import (
    COMMON,
    MOMENT,
    OCCASIONAL,
    RARE,
    SIGNIFICANT,
    TINY,
    UNUSUAL,
    VERY_RARE,
    WHILE,
)
from ...model.state import Belief
from .model import SLIP_ONSET

LOST = 1.0  # rad²; a yaw this unsure cannot be linearised about
SKEW_ONSET = 1.0  # variance per axis; the path may come to point anywhere
JOLTING = 5.0  # times the usual variance of a change of speed
SIZED_SKEW = 0.2  # deviation over length of a gain that has shown its size
LEAST_SLIP, MOST_SLIP = 1e-5, 0.016  # variance of the skew, from a car on tarmac to tracks in mud
SPEEDING = 1.5  # times the top speed so far
LONGEST_RECORD = 400.0  # s


def grip(h: Hypothesis, context: Context, square: float) -> None:
    belief, velocity = h.belief, h.belief.vector(s.VELOCITY)
    sideslip = belief.variance(s.VELOCITY) + ACCELERATION  # what a second can add
    course_variance = sideslip / (abs(velocity) ** 2 + TINY)
    if h.modes.wheels == "unaligned":  # the direction was in the skew
        belief.loosen(s.YAW, UNKNOWN_YAW_VARIANCE)
    elif context.velocity and SIGNIFICANT**2 * course_variance < LOST:
        _take_course(h, cmath.phase(velocity / context.velocity), course_variance)
    if h.modes.wheels == "free":  # the position came from fixes, so it is as unsure as their lag
        belief.add(s.POSITION.start, s.LAG, velocity.real)
        belief.add(s.POSITION.start + 1, s.LAG, velocity.imag)
        belief.x[s.POSITION] -= belief.x[s.LAG] * belief.x[s.VELOCITY]
    belief.reset(s.VELOCITY, velocity)
    belief.reset(s.SPIN)
    _forget_skew(h)


def stall(h: Hypothesis, context: Context, square: float) -> None:
    grip(h, context, square)
    h.belief.x[s.VELOCITY] = 0.0


def lie(h: Hypothesis, context: Context, square: float) -> None:
    grip(h, context, square)
    h.belief.loosen(s.VELOCITY, FREE_SPEED + abs(context.velocity) ** 2 + context.jolt**2)
    h.belief.loosen(s.SPIN, 0.0 if context.by_gyro else FREE_SPIN)


def skew(h: Hypothesis, context: Context, square: float) -> None:
    grip(h, context, square)
    h.belief.loosen(s.SKEW, SKEW_ONSET)


def slip(h: Hypothesis, context: Context, square: float) -> None:
    """The length is wrong and the direction right, which straying fixes match only by chance."""
    grip(h, context, square)
    h.belief.loosen(s.SKEW if _shows_sliding(h, context) else s.SKEW.start, SLIP_ONSET)


def veer(h: Hypothesis, context: Context, square: float) -> None:
    """The turn is wrong, as in a skid. A dead encoder also takes its share of the length."""
    slip(h, context, square)
    h.belief.loosen(s.SPIN, FREE_SPIN)


def lose_heading(h: Hypothesis, context: Context, square: float) -> None:
    """Hand the doubt from the yaw to the gain, in which the motion is linear."""
    belief = h.belief
    scale, variance = belief.x.item(s.SCALE), belief.variance(s.YAW)
    mean = math.exp(-variance / 2) * (variance < UNKNOWN_YAW_VARIANCE)  # of the error's cosine
    belief.reset(s.YAW, belief.x.item(s.YAW))
    belief.reset(s.SKEW, scale * (mean - 1), scale**2 * (1 - mean**2) / 2)


def recalibrate(h: Hypothesis, context: Context, square: float) -> None:
    """Fold the gain into scale and yaw. The compass keeps its reading, so its bias gives way."""
    belief = h.belief
    old_scale, old_variance = belief.x.item(s.SCALE), belief.variance(s.SCALE)
    scale, angle = cmath.polar(belief.gain)
    cos, sin, gain = math.cos(angle), math.sin(angle), slice(s.SKEW.start, s.SCALE + 1)
    A = np.eye(len(belief.x))
    A[s.SCALE, gain] = cos, sin, cos
    A[s.YAW, gain] = np.array((-sin, cos, -sin)) / scale
    A[s.COMPASS_BIAS, gain] = -A[s.YAW, gain]
    belief.P = A @ belief.P @ A.T
    _forget_skew(h)
    belief.x[s.SCALE] = scale
    belief.x[s.YAW] += angle
    belief.x[s.COMPASS_BIAS] -= angle
    same = (scale - old_scale) ** 2 < SIGNIFICANT**2 * (belief.variance(s.SCALE) + old_variance)
    if same or not context.parameters.learn.calibration:
        belief.constrain(s.SCALE, old_scale, old_variance)


def gain_is_pinned(belief: Belief) -> bool:
    """A gain whose deviation is less than its length has shown its direction."""
    return belief.variance(s.SKEW) < min(abs(belief.gain) ** 2, SKEW_ONSET)


def lacks_heading(h: Hypothesis) -> bool:
    return h.modes.wheels == "unaligned" or h.belief.variance(s.YAW) >= LOST


def headed(h: Hypothesis, yaw: float, variance: float, context: Context) -> Hypothesis:
    """Return a fork of one that lacks a heading, with this one."""
    h = RETURN.apply(h, context) if h.modes.wheels == "unaligned" else h.fork()
    h.belief.reset(s.YAW, yaw, variance)
    return h


def manoeuvring(h: Hypothesis, context: Context) -> float:
    """Return the cost of a free robot's, which is more while proven wheels deny it."""
    denied = (1 - h.wheels_lied) * (h.proven and not context.blind)
    return COMMON + OCCASIONAL * denied if h.modes.wheels == "free" else math.inf


def _take_course(h: Hypothesis, course: float, variance: float) -> None:
    """The course gives a heading that is lost, or that rests on the word of a compass alone."""
    belief = h.belief
    innovation, yaw_variance = wrap(course - belief.x.item(s.YAW)), belief.variance(s.YAW)
    unchecked = h.modes.wheels == "free" and not h.proven
    if yaw_variance > LOST:
        belief.reset(s.YAW, course, variance)
    elif unchecked and innovation**2 > SIGNIFICANT**2 * (yaw_variance + variance):
        belief.add(s.COMPASS_BIAS, s.YAW)  # the compass keeps its reading
        belief.reset(s.YAW, course, variance)
        belief.add(s.COMPASS_BIAS, s.YAW, -1.0)


def _forget_skew(h: Hypothesis) -> None:
    for state, variance in enumerate(h.slip, s.SKEW.start):
        h.belief.reset(state, 0.0, variance)


def _shows_sliding(h: Hypothesis, context: Context) -> bool:
    """Whether a path that leaves the heading is the robot's sliding, and no error of either."""
    return context.by_gyro and h.proven and not context.strays


def _fault(h: Hypothesis, context: Context, cost: float) -> float:
    """The more the wheels have lied, the cheaper the next lie."""
    return cost * (1 - math.sqrt(h.wheels_lied)) + _accused_by_jumps(h, context)


def _accused_by_jumps(h: Hypothesis, context: Context) -> float:
    """Good wheels are not given up on the word of fixes that jump about."""
    return RARE * context.jumping * (h.proven and h.trusted)


def _unjolted(h: Hypothesis, context: Context) -> float:
    """Return the share of its cost that is left to a change which explains a jolt."""
    usual: float = JOLTING * agility(h.top_speed, h.top_speed) * context.interval
    return 1 - context.jolt**2 / (context.jolt**2 + usual) * (h.proven and context.strays)


def _abrupt(cost: float) -> Cost:
    return lambda h, context: _fault(h, context, cost) * _unjolted(h, context)


def _slipping(h: Hypothesis, context: Context) -> float:
    """Fixes that cannot stray need no narrow fault to be told from."""
    if context.strays or _shows_sliding(h, context) or context.outage:
        return _abrupt(UNUSUAL)(h, context)
    return math.inf


def _stalling(h: Hypothesis, context: Context) -> float:
    """Only a slow robot stops dead. And it may be the receiver that stands."""
    too_fast = max(abs(h.belief.vector(s.VELOCITY)) ** 2 / MANOEUVRE - 1, 0.0)
    return _fault(h, context, RARE) + OCCASIONAL * context.smoothing + too_fast


def _skewing(h: Hypothesis, context: Context) -> float:
    """The robot may have been turned while it stood."""
    return _fault(h, context, RARE + UNUSUAL) - RARE * h.rested


def _gripping(h: Hypothesis, context: Context) -> float:
    return OCCASIONAL * _unjolted(h, context) if h.trusted or not context.still else math.inf


def _recalibrating(h: Hypothesis, context: Context) -> float:
    """Wheels that have long been right only slip for a while."""
    lasts = gain_is_pinned(h.belief) and not (h.modes.wheels == "slipping" and h.seasoned)
    return COMMON if lasts else math.inf


# These four are no matter of probability.
FALL_SILENT, RETURN = Change("", {"wheels": "free"}, lie), Change("", {"wheels": "sound"}, grip)
LOSE_HEADING = Change("", {"wheels": "unaligned"}, lose_heading)
ALIGN = Change("", {"wheels": "sound"}, recalibrate, meaning="recalibrated")
WRONG_HEADING = Change("", {"wheels": "skewed"}, skew, OCCASIONAL)  # at the start

# fmt: off
SUDDEN: tuple[Change, ...] = ()
GRADUAL = (
    Change("wheels sound slipping veering skewed unaligned", {"wheels": "free"}, lie,
           _abrupt(RARE), "wheels", "wheel slip"),
    Change("wheels sound skewed unaligned", {"wheels": "stalled"}, stall,
           _stalling, "driving", "wheel slip"),
    Change("wheels sound", {"wheels": "skewed"}, skew, _skewing, "driving", "position and heading"),
    Change("wheels sound", {"wheels": "slipping"}, slip,
           _slipping, "driving checked", "wheel slip"),
    Change("wheels sound", {"wheels": "veering"}, veer,
           lambda h, context: _fault(h, context, VERY_RARE),
           "driving fixes compass encoders", "wheel slip"),
    Change("wheels slipping veering skewed stalled free", {"wheels": "sound"}, grip,
           _gripping, "wheels"),
    ALIGN._replace(before="wheels slipping skewed", cost=_recalibrating, needs="wheels"),
)
# fmt: on


def age(h: Hypothesis, context: Context) -> None:
    """Charge a hypothesis for the fault that it keeps up."""
    mode, lying = h.modes.wheels, not (h.modes.rolling or context.blind)
    # A skew from the very start is free until it has a size: a slow robot needs minutes for that.
    skewed = mode == "skewed" and bool(
        h.recovery.cause or h.belief.variance(s.SKEW) < (SIZED_SKEW * abs(h.belief.gain)) ** 2
    )
    doubt = lying * (1 - h.wheels_lied * context.still)  # dead wheels stay dead
    driven = context.moving_time * (2 * skewed + (mode in ("slipping", "veering")))
    h.score -= (context.interval * doubt + driven) / MOMENT
    if lying and h.proven:  # no robot suddenly has twice its top speed
        known_speed = max(h.top_speed, abs(context.velocity), 1.0)
        excess = min(max(abs(h.belief.vector(s.VELOCITY)) / (2 * known_speed) - 1, 0.0), 1.0)
        h.score -= RARE * context.interval * excess + _accused_by_jumps(h, context)


def keep_record(h: Hypothesis, context: Context) -> None:
    """Measure how good the wheels are, and how fast the robot can be."""
    belief, modes, duration, driven = h.belief, h.modes, context.interval, context.moving_time
    if not context.blind:  # a short record is soon overturned
        lying, memory = not modes.rolling, min(WHILE + h.agreed, LONGEST_RECORD)
        h.wheels_lied += (lying - h.wheels_lied) * (duration if lying else driven) / memory
    if h.seasoned and h.rejects[GPS] and abs(context.velocity) > SPEEDING * max(h.top_speed, 1.0):
        h.wheels_lied = max(h.wheels_lied, h.main_line / 2)  # it has no floor on such wheels
    h.rested = min(max(h.rested + duration / (WHILE if context.still else -MOMENT), 0.0), 1.0)
    if modes.wheels == "sound" and driven and context.parameters.learn.noise:
        # Online expectation-maximisation: each variance follows its state's second moment.
        share, least, most = min(2 * driven / WHILE, 1.0), LEAST_SLIP, MOST_SLIP
        along, across = (
            min(max(old + share * (belief.x.item(i) ** 2 + belief.P.item(i, i) - old), least), most)
            for i, old in enumerate(h.slip, s.SKEW.start)
        )
        h.slip = along, across
    if modes.gps == "sound" and not (context.outage or h.is_away(context)):
        h.agreed += driven * (modes.wheels == "sound")
        if modes.wheels == "sound" or context.blind:
            speed = abs(belief.vector(s.VELOCITY))
            h.top_speed += max(speed - h.top_speed, 0.0) * min(duration / MOMENT, 1.0)
