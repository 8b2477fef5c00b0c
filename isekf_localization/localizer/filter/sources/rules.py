"""The sources put together: the whole prediction, the table of changes, and what spans them."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from ..bank import stack as stacks
from ..bank.changes import Options, options
from ..model import state as s
from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.modes import COMPASS, GPS, Modes, Stack
from ..model.motion import Step
from ..model.scales import COMMON, UNUSUAL, VERY_RARE, WHILE
from ..model.state import Belief, diagonals
from . import slam, velocity
from .compass import model as compass
from .gnss import faults as gnss
from .gnss import model as gnss_model
from .wheels import faults as wheels
from .wheels import model as wheel_model

CALIBRATION_LIFE = 4e4  # s of driving in which it changes by its prior's variance
ABSURD = 10.0  # for any of its values, in its own unit

MODELS = wheel_model, gnss_model, compass  # of the sources whose states change as time passes
FAULTS = gnss, compass, wheels, velocity, slam
# Tried when a sample of that source is saturated, and judged by that sample.
SUDDEN = [change for faults in FAULTS for change in faults.SUDDEN]
# Tried a few times a second, and judged by what follows.
GRADUAL = [change for faults in FAULTS for change in faults.GRADUAL]


def calibration_variances(parameters: Parameters) -> Array:
    deviations = np.zeros(s.SIZE)
    deviations[s.LAG] = gnss_model.USUAL_LAG * parameters.learn.gps_lag
    if parameters.learn.calibration:
        for state, deviation in (*wheel_model.DEVIATIONS, *compass.DEVIATIONS):
            deviations[state] = deviation
        deviations[s.SCALE] = parameters.motion.speed_scale_deviation
        deviations[s.COMPASS_BIAS] = parameters.heading.offset_deviation
    return deviations**2


def calibration_walk(parameters: Parameters) -> Array:
    """Return the variance that each state gains per second of driving."""
    walk = calibration_variances(parameters) / CALIBRATION_LIFE
    walk[s.COMPASS_BIAS] = compass.BIAS_WALK * parameters.learn.calibration
    return walk


def transition(x: Array, stack: Stack, step: Step, context: Context) -> tuple[Array, Array]:
    """Return the next states and their Jacobians."""
    A = np.empty((*x.shape, x.shape[1]))
    A[:] = s.identity(x.shape[1])
    for model in MODELS:
        model.decay(A, stack, step, context)
    moved = (A @ x[:, :, None])[:, :, 0]
    wheel_model.move(x, moved, A, stack, step, context)
    gnss_model.hold(x, moved, A, stack)
    return moved, A


_NOISY = np.array(
    [np.atleast_2d(np.eye(s.SIZE)[state]).sum(axis=0) for m in MODELS for state in m.NOISY]
)


def predict(hypotheses: list[Hypothesis], step: Step, context: Context, walk: Array) -> None:
    """x ← f(x), P ← A·(P + Q)·Aᵀ"""
    x, P, stack = stacks.stacked(hypotheses)
    noises = zip(*(model.noise(hypotheses, step, context) for model in MODELS), strict=True)
    Q = np.array([sum(row, ()) for row in noises]) @ _NOISY + walk * step.moving_time
    calibration, variances = x[:, s.SCALE : s.LAG + 1], diagonals(P)
    x[:, s.YAW] %= math.tau
    np.minimum(calibration, ABSURD, out=calibration)  # only without saturation does this bite
    np.maximum(calibration, -ABSURD, out=calibration)
    if context.bias_variance:  # the odometer takes that bias out itself
        x[:, s.RATE_BIAS] = P[:, s.RATE_BIAS] = P[:, :, s.RATE_BIAS] = 0.0
        variances[:, s.RATE_BIAS] = context.bias_variance
    variances[:, : s.SIZE] += Q
    x, A = transition(x, stack, step, context)
    A[:, s.YAW, s.SPIN] *= variances[:, s.YAW] < UNKNOWN_YAW_VARIANCE  # no more unknown than that
    for h, belief in zip(hypotheses, map(Belief, x, stacks.propagate(P, A)), strict=True):
        h.belief, h.coasted = belief, h.coasted + step.duration


def adapted(h: Hypothesis, context: Context, *, was_blind: bool) -> Hypothesis:
    """Make the changes that are no matter of probability."""
    if context.blind:
        h = h if h.modes.wheels == "free" else wheels.FALL_SILENT.apply(h, context)
    elif h.trusted and (
        was_blind or (context.outage and not (h.modes.rolling or context.witnessed))
    ):
        h = wheels.RETURN.apply(h, context)  # nothing accuses them any more
    if h.modes.gps != "sound" and context.gps_silence > context.gps_timeout + WHILE:
        h = gnss.MEND.apply(h, context)  # it is under another sky by now
    if h.modes.wheels == "unaligned":
        return wheels.ALIGN.apply(h, context) if wheels.gain_is_pinned(h.belief) else h
    # In an outage even a doubtful heading is the best that there is.
    keeps = context.has_compass or h.modes.wheels != "sound" or (context.outage and h.proven)
    lost = not keeps and h.belief.variance(s.YAW) > wheels.LOST
    return wheels.LOSE_HEADING.apply(h, context) if lost else h


@cache
def sudden(modes: Modes, source: int) -> Options:
    return options(modes, (c for c in SUDDEN if c.before.split()[0] == Modes._fields[source]))


@cache
def gradual(modes: Modes, conditions: frozenset[str]) -> Options:
    return options(modes, (c for c in GRADUAL if conditions.issuperset(c.needs.split())))


def overdue(h: Hypothesis, context: Context) -> Options:
    """Return the changes of which a hypothesis must make one, having held out for too long.

    A sum of costs could leave good fixes for ever, if every way back looks improbable. This cannot.
    """
    if gnss.is_overdue(h, context):
        return options(h.modes, [gnss.START_OVER])
    for faults in (compass, slam):
        if faults.is_overdue(h, context):
            return options(h.modes, faults.GIVING_WAY)
    return ()


def age(h: Hypothesis, context: Context) -> None:
    for faults in FAULTS:
        faults.age(h, context)


def least_lead(main: Hypothesis, best: Hypothesis, context: Context) -> float:
    """Return the least by which the main line leads the best of the others, mostly negative.

    It has no such floor without good wheels, nor against RTK, whose faults the model does foresee.
    """
    unchecked = context.blind and not context.witnessed
    if unchecked or context.placed or not (context.strays and main.trusted):
        return -math.inf
    if not (best.conceded and main.seasoned):  # that one only holds out, or this one is untried
        return -UNUSUAL
    compass_accuses = main.rejects[COMPASS] and best.recovery.cause == "wheel slip"
    if context.outage and not (context.witnessed or compass_accuses):
        # The fixes have ended before they bore it out.
        return 2 * COMMON
    if context.still or not best.trusted:  # wheels that are dead, or often lie, vouch for nothing
        return -VERY_RARE
    return -2 * COMMON if main.is_away(context) else -UNUSUAL  # else it has no case of its own


def serve_probation(h: Hypothesis, context: Context) -> bool:
    """Count its driving with the fixes, and return whether that has borne it out."""
    sound = h.modes.gps == "sound" and (h.modes.wheels == "sound" or context.blind)
    sound &= {h.modes.velocity, h.modes.slam} <= {"sound", "absent"}
    if h.modes.compass != "sound":  # it may have followed the compass some of the way
        h.probation, h.conceded = WHILE, True
    elif sound and not (context.outage or h.is_away(context)):
        served = context.interval if context.blind else context.moving_time
        h.probation = max(h.probation - served, 0.0)
        h.conceded &= h.probation > 0
        return not h.probation
    return False


def is_adrift(h: Hypothesis) -> bool:
    return h.rejects[GPS]
