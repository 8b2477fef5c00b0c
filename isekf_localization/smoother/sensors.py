"""The sources' models as residuals, and how the sensors' errors and the calibration may change.

Faults are no states here. Where `Hindsight` knows of one, the tie that it broke is loosened.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.model.context import LEAST_FAULT
from isekf_localization.localizer.filter.sources import rules as live
from isekf_localization.localizer.filter.sources.compass.model import expected_heading
from isekf_localization.localizer.filter.sources.gnss.model import expected_fix, usual_lag
from isekf_localization.localizer.filter.sources.gnss.source import SURPRISE
from isekf_localization.localizer.filter.sources.wheels.faults import SKEW_ONSET
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE
from isekf_localization.smoother import state as s
from isekf_localization.smoother.evidence import SPACING, Evidence
from isekf_localization.smoother.hindsight import Flags, Hindsight
from isekf_localization.smoother.state import planar
from isekf_localization.smoother.terms import ANYWHERE, CORE, RIGID, Numbers, Term, both_axes, chain
from isekf_localization.smoother.wheels import Between, Wheels

# Deviations, at which the weight of a residual has halved.
FIX_TAIL, COMPASS_TAIL, JUMP_TAIL, ERROR_TAIL, PRIOR_TAIL = 4.0, 2.0, 2.0, 2.0, 12.0
LENIENCE = 5.0  # times those of the samples, while the fit is still rough
ALIKE = 2.0  # so many neighbouring fixes are worth one with an error of its own
RESTLESS = 12.0  # times its square, a GPS error adds to the variance that sets its pace
WANDER_SIZE, WANDER_PACE = 30.0, 0.8  # times the receiver's everyday variance; the same per second
BLINK = 1e-3  # s to either side, for a derivative by time
FROZEN = 1e-13  # the variance per link of a state that is not learned


def gps(wheels: Wheels, evidence: Evidence, known: Hindsight, heavy: float) -> Iterator[Term]:
    x, fixes = wheels.x, evidence.fixes
    times = fixes.time - np.interp(fixes.time, evidence.times, x[:, s.LAG])
    before, at, after = (wheels.between(times + shift) for shift in (-BLINK, 0.0, BLINK))

    def seen(at: Between) -> Numbers:
        lever = np.exp(1j * at.yaw) * evidence.antennas
        return np.asarray(expected_fix(at.position, at.of(planar(x, s.GPS_ERROR)), lever))

    velocity = (seen(after) - seen(before)) / (2 * BLINK)
    lever, residual = np.exp(1j * at.yaw) * evidence.antennas, seen(at) - fixes.value
    jacobian = both_axes(at.by(s.POSITION) | at.by(s.GPS_ERROR) | {s.PIVOT: at.by_pivot})
    jacobian |= at.by(s.YAW, 1j * lever) | {s.LAG: -velocity}
    alike = (
        CORE if known.free.all() and not evidence.aided else ALIKE
    )  # without wheels, fixes are all there is
    term = Term(residual, alike * fixes.white + wheels.play(at), jacobian, at.links)
    yield term.tailed(FIX_TAIL * LENIENCE ** (1 - heavy))
    yield from _gps_error(x, evidence, known, heavy)


def _gps_error(x: Array, evidence: Evidence, known: Hindsight, heavy: float) -> Iterator[Term]:
    """Gauss-Markov, as a cost for changing and one for being large, each with its own tail."""
    error, (white, drift, memory) = planar(x, s.GPS_ERROR), evidence.noise(evidence.fixes)
    # Without any wheels, nothing tells the receiver's drift from the robot's path.
    core, share = CORE * drift * (evidence.aided or not known.free.all()) + RIGID, SPACING / memory
    unit = white + core + LEAST_FAULT**2
    cut = known.gps_jumps | (abs(np.diff(np.log(core))) > np.log(SURPRISE))  # as when RTK is lost

    pace = CORE * 2 * share[1:] * (core[1:] + heavy * RESTLESS * abs(error[1:] * error[:-1]))
    pace += known.gps_wanders * WANDER_PACE * unit[1:] * SPACING
    yield chain(error, s.GPS_ERROR, 1.0, np.where(cut, np.inf, pace)).tailed(JUMP_TAIL, heavy)

    # Each end of an unbroken stretch counts as much as one time constant within it.
    weight = (share + np.append(True, cut) + np.append(cut, True)) / 2
    amid_jumps = np.append(False, known.gps_jumps) & np.append(known.gps_jumps, False)
    size = core + heavy * abs(error / ERROR_TAIL) ** 2
    size += unit * WANDER_SIZE * (_beside(known.gps_wanders) | amid_jumps)
    size += unit * ANYWHERE * _beside(known.gps_offset)
    yield Term(error, size / weight, both_axes({s.GPS_ERROR: 1.0}))


def compass(wheels: Wheels, evidence: Evidence, known: Hindsight, heavy: float) -> Iterator[Term]:
    x, readings = wheels.x, evidence.headings
    at = wheels.between(readings.time)
    own = x[at.links]
    errors = own[:, s.COMPASS_BIAS], planar(own, s.IRON), at.of(x[:, s.COMPASS_DRIFT])
    expected, by_yaw, by_iron = expected_heading(at.yaw, *errors)
    residual = np.angle(np.exp(1j * (expected - readings.value)))
    jacobian = at.by(s.YAW, by_yaw) | at.by(s.COMPASS_DRIFT)
    jacobian |= {s.COMPASS_BIAS: by_yaw, s.IRON: by_iron.real, s.IRON + 1: by_iron.imag}
    variance = np.where(known.compass_faulty[at.links], np.inf, readings.white)
    yield Term(residual, variance, jacobian, at.links).tailed(
        COMPASS_TAIL * LENIENCE ** (1 - heavy)
    )

    _, drift, memory = evidence.noise(readings)
    keep = np.exp(-SPACING / memory[1:])
    yield chain(x[:, s.COMPASS_DRIFT], s.COMPASS_DRIFT, keep, drift[1:] * (1 - keep**2) + FROZEN)


def calibration(
    x: Array, evidence: Evidence, known: Hindsight, parameters: Parameters
) -> Iterator[Term]:
    walk = live.calibration_walk(parameters)[s.LIVE_STATES]
    breaks = {s.SCALE: known.rescaled, s.COMPASS_BIAS: known.compass_shifted}
    for state in (s.SCALE, *range(s.TURN_SCALE, s.COMPASS_DRIFT), s.IRON, s.IRON + 1):
        variance = walk[state] * (evidence.steps.moving_time + 0.01 * SPACING) + FROZEN
        term = chain(x[:, state], state, 1.0, variance + breaks.get(state, 0.0))
        if state == s.COMPASS_BIAS:
            residual = term.residual - SPACING * x[:-1, s.COMPASS_CREEP]
            term = Term(residual, term.variance, term.jacobian | {s.COMPASS_CREEP: -SPACING})
        yield term
    lasts = known.skewed & np.append(known.skewed[1:], False)
    yield chain(planar(x, s.SKEW), s.SKEW, lasts, np.where(lasts, RIGID, SKEW_ONSET))

    mean, first = np.zeros(s.NEXT), live.calibration_variances(parameters)[s.LIVE_STATES]
    mean[[s.SCALE, s.TURN_SCALE]] = 1.0
    first[s.SCALE] *= CORE
    first[s.SKEW : s.SCALE] = SKEW_ONSET
    first[s.COMPASS_DRIFT] = evidence.noise(evidence.headings)[1][0]
    mean[s.LAG] = usual_lag(evidence.stated[0], evidence.fixes.white[0], parameters)
    mean[s.YAW], first[s.YAW] = x[0, s.YAW], UNKNOWN_YAW_VARIANCE
    for state in range(s.SKEW, s.NEXT):
        prior = Term(x[:1, state] - mean[state], first[[state]] + FROZEN, {state: 1.0})
        yield prior.tailed(PRIOR_TAIL)


def _beside(links: Flags) -> Flags:
    """Flag the knots at either end of flagged links."""
    return np.array(np.append(links, False) | np.append(False, links))
