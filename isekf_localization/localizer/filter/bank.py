"""The one rule: try each change in the table, score by prior times likelihood, keep the best.

The bank holds one IS-EKF for each of the most probable combinations of modes.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import Any

from isekf_localization.localizer.filter import faults, record, rewrites, stack
from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.cloning import Cloneable
from isekf_localization.localizer.filter.hypothesis import GPS, Concession, Hypothesis
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.motion_model import calibration_walk
from isekf_localization.localizer.filter.odometer import Step
from isekf_localization.localizer.filter.scene import SILENT_AFTER, Scene
from isekf_localization.localizer.filter.stack import Fit, Observation
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import AGREEMENT, Entry, Recovered

CAPACITY = 9  # the leader, each single fault, and a few double ones
DEPTH = 16.0  # a hypothesis whose score is this far behind is dropped
LOST = 1.0  # rad²; a yaw this unsure cannot be linearised about
VISIBLE_TURN = 0.1  # rad; a smaller change of mind is not reported


class Bank(Cloneable):
    def __init__(self, first: Hypothesis, parameters: Parameters, notes: list[Entry]) -> None:
        self.recovers = parameters.recovery.enabled and parameters.filter == "isekf"
        self.hypotheses = [first]  # the most probable first
        self.recovery_time = -math.inf
        self._walk = calibration_walk(parameters)
        self._blind, self._inertial = first.modes.wheels == "free", False
        self._notes = notes

    def clone(self) -> Bank:
        twin = super().clone()
        twin.hypotheses = [h.clone() for h in self.hypotheses]
        return twin

    @property
    def leader(self) -> Hypothesis:
        return self.hypotheses[0]

    def forks(self) -> list[Hypothesis]:
        """Return the hypotheses, with beliefs that may be rewritten."""
        self.hypotheses = [h.fork() for h in self.hypotheses]
        return self.hypotheses

    def predict(self, step: Step, scene: Scene) -> None:
        self.hypotheses = [self._adapted(h, scene) for h in self.hypotheses]
        if step.inertial != self._inertial and scene.parameters.learn.calibration:
            for h in self.forks():
                rewrites.change_turn_source(h.belief, inertial=step.inertial)
        self._blind, self._inertial = scene.blind, step.inertial
        if step.duration:
            stack.predict(self.hypotheses, step, scene, self._walk)

    def correct(self, observation: Observation, scene: Scene) -> Fit:
        """Let each hypothesis use a sample, and return what the estimate made of it.

        A leader that explains the sample by a fault has not used it, so it is judged without.
        """
        sensor, tried = observation.sensor, self.hypotheses
        fits = stack.fit(tried, observation)
        if self.recovers and (children := list(self._sudden_children(fits, sensor, scene))):
            tried, fits = tried + children, fits + stack.fit(children, observation)
        kinds = []
        for h, fit in zip(tried, fits, strict=True):
            outlier = -faults.outlier_cost(sensor, fit.miss, scene)
            h.score += observation.evidence * max(outlier, fit.log_likelihood)
            # A change shows its worth only from the next sample on, so it must outlive this one.
            kinds.append((h.modes, fit.limited.weight < AGREEMENT))
        rows = _survivors(kinds, [h.score for h in tried])
        judged = fits[rows[0]]
        if tried[rows[0]].modes[sensor] != "sound":
            (judged,) = stack.fit([faults.acquitted(tried[rows[0]], sensor, scene)], observation)
        for h, fit in zip(tried, fits, strict=True):
            h.belief, h.limiters[sensor] = fit.belief, fit.limited.limiter
            h.rejects[sensor] = fit.limited.weight < AGREEMENT
            h.coasted *= 1 - fit.limited.information * (sensor == GPS)
        self._keep([tried[row] for row in rows], observation.time, scene)
        return judged

    def review(self, time: float, duration: float, moving_time: float, scene: Scene) -> None:
        """Try the gradual changes. Only those that stay in the bank are worked out."""
        for h in self.hypotheses:
            record.note_motion(h, duration, moving_time, scene)
        if not self.recovers:
            return
        conditions = scene.conditions
        tried: list[tuple[Hypothesis, faults.Change | None, Modes]] = []
        for h in self.hypotheses:
            faults.let_time_pass(h, duration, moving_time, scene)
            if not (options := faults.overdue(h, scene)):
                tried.append((h, None, h.modes))
                options = faults.gradual_options(h.modes, conditions)
            tried += [(h, *option) for option in options]
        scores = [h.score - change.cost(h, scene) if change else h.score for h, change, _ in tried]
        survivors = []
        for row in _survivors([(modes, h.rejects[GPS]) for h, _, modes in tried], scores):
            h, change, modes = tried[row]
            if change:
                h = faults.changed(h, change.rewrite, modes, scene)
                h.score = scores[row]
                h.concession = Concession(time, change.cause) if change.cause else h.concession
            survivors.append(h)
        self._keep(survivors, time, scene)

    def _sudden_children(self, fits: list[Fit], sensor: int, scene: Scene) -> Iterator[Hypothesis]:
        for parent, fit in zip(self.hypotheses, fits, strict=True):
            clipped = fit.limited.weight < 1
            for change, modes in faults.sudden_options(parent.modes, sensor) if clipped else ():
                score = parent.score - change.cost(parent, scene)
                if score > -DEPTH or modes[sensor] == "sound" != parent.modes[sensor]:
                    child = faults.changed(parent, change.rewrite, modes, scene, fit.miss)
                    child.score = score
                    child.restart_limiter(sensor, scene.parameters)
                    yield child

    def _adapted(self, h: Hypothesis, scene: Scene) -> Hypothesis:
        """Make the changes that are no matter of probability."""
        unaccused = not scene.blind and (self._blind or (scene.outage and not h.modes.rolling))
        if scene.blind and h.modes.wheels != "free":
            h = _forced(h, rewrites.wheels_lie, scene, wheels="free")
        elif unaccused and h.trusted:
            h = _forced(h, rewrites.wheels_grip, scene, wheels="sound")
        unguided = scene.compass_silence >= SILENT_AFTER and h.modes.wheels == "sound"
        # In an outage even a doubtful heading is the best that there is.
        if unguided and h.belief.variance(s.YAW) > LOST and not (scene.outage and h.proven):
            h = _forced(h, rewrites.lose_heading, scene, wheels="unaligned")
        elif h.modes.wheels == "unaligned" and rewrites.gain_is_pinned(h.belief):
            h = _forced(h, rewrites.skew_was_right, scene, wheels="sound")
        return h

    def _keep(self, ranked: list[Hypothesis], time: float, scene: Scene) -> None:
        """Make these the bank, and report it if the leader has visibly given way."""
        old, new, top = self.leader, ranked[0], ranked[0].score
        self.hypotheses = ranked
        for h in ranked:
            h.score -= top
        if new.concession == old.concession:
            return
        jump = abs(new.belief.vector(s.POSITION) - old.belief.vector(s.POSITION))
        turns = (wrap(new.belief.x.item(i) - old.belief.x.item(i)) for i in (s.YAW, s.COMPASS_BIAS))
        if jump > 4 * math.sqrt(scene.gps_unit) or max(map(abs, turns)) > VISIBLE_TURN:
            self.recovery_time = time
            cause = new.concession.cause if new.concession > old.concession else "reverted"
            self._notes.append(Recovered(time, cause, jump))


def _survivors(kinds: list[Any], scores: list[float]) -> list[int]:
    """Return the place of the best candidate of each kind, best first, while there is room."""
    ranked = sorted(range(len(scores)), key=scores.__getitem__, reverse=True)
    least = scores[ranked[0]] - DEPTH
    best: dict[Hashable, int] = {}
    for row in ranked:
        if scores[row] < least or len(best) == CAPACITY:
            break
        best.setdefault(kinds[row], row)
    return list(best.values())


def _forced(h: Hypothesis, rewrite: faults.Rewrite, scene: Scene, **modes: Any) -> Hypothesis:
    return faults.changed(h, rewrite, h.modes._replace(**modes), scene)
