"""Fits the model to a surveyed drive, and reads the track off the fit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.model import state as live
from isekf_localization.localizer.filter.model.scales import SILENT_AFTER, SILENT_PERIODS
from isekf_localization.localizer.filter.sources.gnss.model import usual_lag, wheel_lag
from isekf_localization.localizer.filter.sources.gnss.source import LASTING_SHARE
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE, Estimate, Status
from isekf_localization.smoother import aids, sensors
from isekf_localization.smoother import state as s
from isekf_localization.smoother.banded import Solution
from isekf_localization.smoother.closure import closes
from isekf_localization.smoother.evidence import Evidence
from isekf_localization.smoother.forward_pass import ForwardPass, Mark
from isekf_localization.smoother.hindsight import Hindsight
from isekf_localization.smoother.wheels import Wheels

# How heavy the tails are in each Gauss-Newton step, before the wheels are judged and after.
ROUGH, FINE = (0.0, 0.5), (0.0, 0.25, 0.5, 1.0, 1.0)
MOST_STEPS, SETTLED = 20, 0.3  # further steps, until none moves by so many deviations of a fix
TEMPERING = 2.3  # on the fit's covariance, which knows only the cores of the errors
INSTANT = 0.05  # s to either side, for velocities
_DEFAULTS = tuple(Estimate._field_defaults.values())[1:]  # of the fields after the lateral speed


class Fit:
    """`unsettled` is the metres that its last step moved the track, if it has not converged."""

    def __init__(self, forward_pass: ForwardPass, times: Array, parameters: Parameters) -> None:
        self._times, self._parameters = times, parameters
        self._wheels_measured, story = forward_pass.wheels_measured, forward_pass.story()
        self._evidence = evidence = Evidence(forward_pass, times[0], times[-1])
        self._known = known = Hindsight(story, evidence, parameters.recovery.patience)
        self._x = _first_guess(story, evidence, known)
        for heavy in ROUGH:
            self._improve(heavy)
        for links in known.charges():
            if closes(self._x, evidence, links):
                known.clear_wheel_faults(links)
        for heavy in FINE:
            self._improve(heavy)
        self._solution, self.unsettled = self._converge()

    def estimates(self) -> Iterator[Estimate]:
        """Yield the estimate at each of the rising times."""
        x, evidence = self._x, self._evidence
        P = TEMPERING * self._solution.covariances([s.POSITION, s.POSITION + 1, s.YAW])
        usual = usual_lag(evidence.stated[-1], evidence.fixes.white[-1], self._parameters)
        late = [wheel_lag(lag, usual, self._wheels_measured) for lag in x[:, s.LAG].tolist()]
        late_by = np.interp(
            self._times, evidence.times, late if evidence.path.travel[-1] else -x[:, s.LAG]
        )
        return _estimates(Wheels(x, evidence, self._known), P, evidence, self._times, late_by)

    def _converge(self) -> tuple[Solution, float]:
        fixes, share, before = self._evidence.fixes, 1.0, np.inf
        settled = SETTLED * np.sqrt(np.median(fixes.white + fixes.drift))
        for _ in range(MOST_STEPS):
            solution = self._improve(1.0, share)
            if (moved := float(abs(s.planar(solution.step, s.POSITION)).max())) < settled:
                return solution, 0.0
            share, before = 0.5 if moved > before else share, moved  # against swinging to and fro
        return solution, moved

    def _improve(self, heavy: float, share: float = 1.0) -> Solution:
        x, evidence, known = self._x, self._evidence, self._known
        wheels = Wheels(x, evidence, known)
        terms = chain(
            wheels.terms(heavy),
            sensors.gps(wheels, evidence, known, heavy),
            sensors.compass(wheels, evidence, known, heavy),
            aids.velocity(x, evidence, known, heavy),
            aids.slam(x, evidence, known, heavy),
            sensors.calibration(x, evidence, known, self._parameters),
        )
        solution = Solution(terms, *x.shape)
        x += share * solution.step
        return solution


def _first_guess(story: list[Mark], evidence: Evidence, known: Hindsight) -> Array:
    """Return the hypothesis's own states, or its later ones where it was misled."""
    times, states = np.array([mark.time for mark in story]), np.array([mark.x for mark in story])
    sure = np.append(np.flatnonzero(~known.misled[evidence.locate(times)[0]]), len(story) - 1)
    source = sure[np.minimum(np.searchsorted(times[sure], evidence.times), len(sure) - 1)]
    x = np.ascontiguousarray(states[source][:, s.LIVE_STATES])

    gain, folded = x[:, s.SCALE] + s.planar(x, s.SKEW), ~np.append(known.skewed, False)
    x[folded, s.SCALE] = abs(gain[folded])
    x[folded, s.YAW] += np.angle(gain[folded])
    x[folded, s.COMPASS_BIAS] -= np.angle(gain[folded])
    x[:, s.YAW] += x[:, s.TURN_SCALE] * (evidence.path.yaw - evidence.path_at(times[source]).yaw)
    turned = np.append(0.0, np.cumsum(Wheels(x, evidence, known).turn))
    x[:, s.YAW] = turned + np.unwrap(x[:, s.YAW] - turned)

    position, drift, offset = (
        live.planar(states, state) for state in (live.POSITION, live.GPS_DRIFT, live.GPS_OFFSET)
    )
    s.planar(x, s.POSITION)[:] = np.interp(evidence.times, times, position)
    s.planar(x, s.GPS_ERROR)[:] = np.interp(evidence.times, times, offset + drift)
    return x


def _estimates(
    wheels: Wheels, P: Array, evidence: Evidence, times: Array, wheel_lags: Array
) -> Iterator[Estimate]:
    fixes = evidence.fixes
    by_wheels = times + wheel_lags
    before, at, after = (wheels.between(by_wheels + shift) for shift in (-INSTANT, 0.0, INSTANT))
    velocity, yaw_rate = (after.position - before.position), (after.yaw - before.yaw)

    held = at._replace(share=np.clip(at.share, 0.0, 1.0))
    xx, xy, yy, xa, ya, aa = map(held.of, P[:, (0, 0, 1, 0, 1, 2), (0, 1, 1, 2, 2, 2)].T)
    lasting = LASTING_SHARE * np.maximum(evidence.stated - fixes.white, fixes.drift)
    growth = np.maximum(wheels.play(at), np.interp(times, fixes.time, lasting) - (xx + yy) / 2)
    known = aa < UNKNOWN_YAW_VARIANCE  # else the best guess is that it faces where it goes
    yaw = np.angle(np.where(known, np.exp(1j * at.yaw), velocity))
    own = velocity * np.exp(-1j * yaw) / (2 * INSTANT)
    silence = times - fixes.time[np.maximum(np.searchsorted(fixes.time, times, "right") - 1, 0)]
    columns = (
        *(times, at.position.real, at.position.imag, yaw, xx + growth, xy, yy + growth),
        *(known * xa, known * ya, np.minimum(aa, UNKNOWN_YAW_VARIANCE)),
        *(own.real, yaw_rate / (2 * INSTANT), own.imag, silence),
    )
    period = np.median(np.diff(fixes.time)) if len(fixes.time) > 1 else 0.0
    timeout = max(SILENT_AFTER, SILENT_PERIODS * period)
    for row in np.column_stack(columns):
        *values, lateral_speed, silent_for = row.tolist()
        status: Status = "dead reckoning" if silent_for > timeout else "tracking"
        yield Estimate._make((*values, status, lateral_speed, *_DEFAULTS))
