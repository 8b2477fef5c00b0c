"""The protection level: a radius that covers every story which the data has not ruled out.

The covariance says how far off the estimate is if the leading story is true. On real drives the
large errors come from its being false, so this adds how far away the other stories lie.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.results import Estimate

DEVIATIONS = 4.0  # of the covariance's long axis
DRIFT_SHARE = 0.4  # of what was booked as the receiver's drift; as much again may have gone unseen
PULL_SHARE = 0.7  # of how far the fixes have lately pulled the estimate from the wheels' path
RECKONING_ERROR = 0.1  # per metre without fixes
# A dispute fades in so many seconds with fixes: a receiver that strays, and one that can only jump.
STRAYING_MEMORY, JUMPING_MEMORY = 40.0, 2.0
PULL_MEMORY = 100.0  # s
COVERED_FOR, STRAYING_COVER = 120.0, 300.0  # s, a story that was given up: on RTK, and otherwise
GIVEN_UP_MARGIN = 1.5  # that story had been drawn some of the way already
# Without wheels, nothing shows a fault that creeps in: s of the speed, up to m/s; and deviations.
UNWITNESSED_TIME, UNWITNESSED_SPEED, UNWITNESSED_DEVIATIONS = 3.0, 10.0, 2.5
RTK, FLOAT = 0.05**2, 16.0  # m² that a fixed solution states at most; and a float times as much
FLOAT_DRIFT, WORST_FLOAT = 0.05, 3.0  # m/s and m


class Stories(NamedTuple):
    """How far the other stories lie from the leader's."""

    fixes: float = 0.0  # m to the last fix
    drift: float = 0.0  # m of that, which the leader calls the receiver's everyday error
    rivals: float = 0.0  # m to the furthest hypothesis that is not ruled out
    rival_turn: float = 0.0  # rad
    scatter: float = 0.0  # m² that all the rivals add to the covariance


class Correction(NamedTuple):
    """What a step of the bank did to the estimate."""

    shift: complex = 0j
    turn: float = 0.0
    cause: str = ""  # if it gave way


class Receiver(NamedTuple):
    fix_time: float
    stated: float = math.inf  # m²
    strays: bool = True
    silent: bool = False


class GivenUp(NamedTuple):
    """How far the estimate has moved from a story that is still covered."""

    shift: complex = 0j
    turn: float = 0.0
    until: float = -math.inf


class Protection(NamedTuple):
    """What is remembered from step to step."""

    time: float = math.nan
    fix_time: float = -math.inf
    travel: float = 0.0  # m by the odometer, at the last step with fixes
    strays: bool = True  # the receiver is no RTK
    gaps: tuple[float, float] = (0.0, 0.0)  # m to the last two fixes; a lone spike is no story
    dispute: float = 0.0  # m; the largest lately
    stories: Stories = Stories()
    pull: complex = 0j  # m
    given_up: GivenUp = GivenUp()
    best_stated: float = math.inf  # m²
    floating: float = 0.0  # s since an RTK receiver was last fixed

    def after(
        self,
        time: float,
        travel: float,
        stories: Stories,
        correction: Correction,
        receiver: Receiver,
    ) -> Protection:
        """Take a step of the bank."""
        fix_time, stated, strays, silent = receiver
        passed = time - self.time if time > self.time and not silent else 0.0
        gaps = (self.gaps[1], stories.fixes) if fix_time != self.fix_time else self.gaps
        dispute = max(min(gaps), stories.rivals) + DRIFT_SHARE * stories.drift
        memory = STRAYING_MEMORY if strays else JUMPING_MEMORY
        best = min(self.best_stated, stated)
        floats = best < RTK and stated > max(FLOAT * best, RTK)
        return Protection(
            time=time,
            fix_time=fix_time,
            travel=self.travel if silent else travel,
            strays=strays,
            gaps=gaps,
            dispute=max(dispute, self.dispute * math.exp(-passed / memory)),
            stories=stories,
            pull=(self.pull * math.exp(-passed / PULL_MEMORY) + correction.shift) * strays,
            given_up=self._giving_up(time, correction) if correction.cause else self.given_up,
            best_stated=best,
            floating=(self.floating + passed) * floats,
        )

    def after_fix(self, time: float, travel: float, gap: float) -> Protection:
        """The same for a single filter, whose only other story is the fix."""
        return self.after(time, travel, Stories(gap), Correction(), Receiver(time))

    def slipped(self, slip: complex) -> Protection:
        """What is put down to good wheels' slip may be the doing of fixes that stray."""
        if not (slip and self.strays):
            return self
        return self._replace(given_up=self._giving_up(self.time, Correction(slip)))

    def placed(self, travel: float) -> Protection:
        """The user's word rules out every earlier story."""
        return Protection(fix_time=self.fix_time, travel=travel, best_stated=self.best_stated)

    def applied(self, e: Estimate, travel: float, *, blind: bool) -> Estimate:
        """Return the estimate with its levels."""
        variance = (e.var_x + e.var_y + math.hypot(e.var_x - e.var_y, 2 * e.cov_xy)) / 2
        if not self.strays:  # RTK's faults are foreseen, so a far-fetched rival is ruled out
            scatter = self.stories.scatter
            variance = (
                max(e.var_x + e.var_y - scatter, 0.0) / 2 if scatter > variance / 2 else variance
            )
        deviation = math.sqrt(variance)
        shift, turn, until = self.given_up
        covered, reckoning = e.time < until, e.status == "dead reckoning"
        pull = 0.0 if blind else PULL_SHARE * abs(self.pull)
        level = DEVIATIONS * deviation + max(
            self.dispute, pull, GIVEN_UP_MARGIN * abs(shift) * covered
        )
        level += min(FLOAT_DRIFT * self.floating, WORST_FLOAT)
        level += RECKONING_ERROR * (travel - self.travel) * reckoning
        if blind and self.strays:
            speed = min(math.hypot(e.speed, e.lateral_speed), UNWITNESSED_SPEED)
            level += UNWITNESSED_DEVIATIONS * deviation + UNWITNESSED_TIME * speed
        heading = DEVIATIONS * math.sqrt(e.var_yaw) + max(
            self.stories.rival_turn, abs(turn) * covered
        )
        return Estimate(*e[:-2], level, min(heading, math.pi) if e.heading_known else math.inf)

    def _giving_up(self, time: float, correction: Correction) -> GivenUp:
        """A way back cancels the way there."""
        shift, turn, cause = correction
        old = self.given_up if time < self.given_up.until else GivenUp()
        until = time + (STRAYING_COVER if self.strays else COVERED_FOR)
        return GivenUp(
            old.shift + shift, old.turn + turn, old.until if cause == "reverted" else until
        )
