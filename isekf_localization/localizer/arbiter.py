"""Recovery: decides who is wrong when the fixes keep contradicting the estimate.

Saturation alone would hold out for ever. So while the *leader* rejects fixes, two challengers
run beside it. The *rival* starts afresh from those fixes, and wins once it has agreed with the
odometry for longer than the leader's record justifies. The *skidder* carries on without the
wheels, and wins if that alone explains the fixes. The *former* leader runs on, and returns as
soon as the fixes return to it.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable

from isekf_localization.localizer.cloning import Cloneable
from isekf_localization.localizer.compass_referee import CompassReferee
from isekf_localization.localizer.course_filter import CourseFilter
from isekf_localization.localizer.hypothesis import SHORTEST_PATIENCE, Hypothesis
from isekf_localization.localizer.measurements import MapFix, Pose
from isekf_localization.localizer.noise import Noise
from isekf_localization.localizer.odometer import Odometer, Step
from isekf_localization.localizer.pose_filter import COMPASS_BIAS, SCALE, YAW, PoseFilter
from isekf_localization.localizer.results import AGREEMENT, Note, Recovered
from isekf_localization.localizer.slip import LAP, SlipTrial, Stretch

LOST = 1.0  # s of rejected fixes that discredit a newcomer
IMPLAUSIBLE = 8.0  # deviations; a smaller gap may be our own drift, and earns less patience
PLAUSIBLE_SHARE = 0.25  # the least share of the patience that it earns
COURSE_SHARE = 0.25  # of the patience, if the fixes draw the odometry's path at another angle
MERGED = 4.0  # deviations within which the former leader has nothing else to say
LEAST_TURN = 0.15  # rad
LENGTH_TOLERANCE = 0.1
LOCKOUT = 3.0  # times the patience, after which even erratic fixes win
FORMER_LIFETIME = 5.0  # times the patience


class Arbiter(Cloneable):
    def __init__(self, leader: Hypothesis, gps: Noise, compass: Noise, notes: list[Note]) -> None:
        self.leader = leader
        self.gps, self.compass = gps, compass
        self.doubt = 0j  # the way to the rival, times how near it is to taking over
        self.recovery_time = -math.inf
        self._rival: CourseFilter | None = None
        self._rival_since = 0.0  # when it last failed to match the odometry
        self._first_gap = 0.0  # between it and the leader, in deviations
        self._compass_bias = 0.0  # kept across a restart
        self._trial: SlipTrial | None = None
        self._former: Hypothesis | None = None
        self._referee = CompassReferee()
        self._lap = Stretch(0.0, 0j, 0j)
        self._notes = notes

    def clone(self) -> Arbiter:
        twin = super().clone()
        twin.leader, twin._referee = self.leader.clone(), self._referee.clone()
        twin._rival = self._rival and self._rival.clone()
        twin._trial = self._trial and self._trial.clone()
        twin._former = self._former and self._former.clone()
        return twin

    @property
    def hypotheses(self) -> Iterable[Hypothesis]:
        skidder = self._trial.skidder if self._trial else None
        return filter(None, (self.leader, self._rival, skidder, self._former))

    def predict(self, step: Step) -> None:
        for hypothesis in self.hypotheses:
            hypothesis.predict(step, self.gps, self.compass)

    def miss_fixes(self, odometer: Odometer) -> None:
        """With no fixes to go by, slipping wheels are better than none."""
        if isinstance(self.leader, PoseFilter) and self.leader.slipping:
            self.leader.set_slipping(False, odometer)

    def restart(self, fix: MapFix) -> None:
        """Start again from this fix, keeping only the compass's bias."""
        if isinstance(self.leader, PoseFilter):
            self._compass_bias = self.leader.calibration.compass_bias
        self._take_over(CourseFilter(fix, self.gps, self.leader.parameters), fix.time, "GPS noise")
        self._former = None

    def set_pose(self, pose: Pose) -> None:
        leader = self.leader
        if not isinstance(leader, PoseFilter):
            leader = PoseFilter(leader, pose.yaw, pose.yaw_variance, self.gps, self.compass)
        leader.place(complex(pose.x, pose.y), pose.position_variance, self.gps.drift)
        leader.set_state(YAW, pose.yaw, pose.yaw_variance)
        self.leader, self._former = leader, None
        self._dismiss_challengers()

    def correct_heading(self, time: float, yaw: float, samples: int) -> None:
        leader, white = self.leader, self.compass.white
        for other in self.hypotheses:
            if other is not leader and isinstance(other, PoseFilter):
                other.correct_heading(time, yaw, white, samples)
        if not isinstance(leader, PoseFilter):
            self.leader = PoseFilter(leader, yaw, 0.0, self.gps, self.compass)
            self.leader.set_state(
                COMPASS_BIAS, self._compass_bias, self.leader.P[COMPASS_BIAS, COMPASS_BIAS]
            )
            self.leader.adopt_compass(YAW, yaw, white)
            return
        verdict = leader.correct_heading(time, yaw, white, samples)
        self._notes.append(verdict)
        self._referee.hear(time, yaw, white, verdict.weight >= AGREEMENT, leader)
        if leader.recovers and (cause := self._referee.settle(leader)):
            self._report(time, cause, 0.0)

    def correct_position(self, fix: MapFix, interval: float, odometer: Odometer) -> None:
        verdicts = [
            h.correct_position(fix, self.gps, odometer.speed, interval) for h in self.hypotheses
        ]
        self._notes.append(verdicts[0])
        if self._former:
            self._review_former(self._former, fix.time)
        leader = self.leader
        if isinstance(leader, CourseFilter) and leader.aligned:
            self.leader = self._turned_onto(leader)
        elif isinstance(leader, PoseFilter) and leader.slipping:
            self._review_grip(leader, fix, odometer)
        elif leader.recovers and (leader.record.disputed or leader.strained):
            self._review_trial(fix, odometer)
            if self.leader is leader:
                self._review_rival(fix)
        else:
            self._dismiss_challengers()

    def _review_former(self, former: Hypothesis, time: float) -> None:
        leader, lifetime = self.leader, FORMER_LIFETIME * former.parameters.recovery.patience
        if (
            leader.record.disputed >= LOST
            and former.record.agrees
            and not (former.strained or leader.record.agrees)
        ):
            self._take_over(former, time, "reverted")
            self._former, former.strained = leader, 0.0
        elif time - self.recovery_time > lifetime or (
            not former.record.disputed and former.distance_to(leader) < MERGED
        ):
            self._former = None

    def _review_grip(self, leader: PoseFilter, fix: MapFix, odometer: Odometer) -> None:
        if leader.record.disputed:  # most likely the jolt of wheels that grip again
            leader.set_slipping(False, odometer)
        elif fix.time - self._lap.time > LAP:
            if self._lap.shows_grip(leader, odometer, self.gps):
                leader.set_slipping(False, odometer)
            self._lap = Stretch.starting(fix, odometer)

    def _review_trial(self, fix: MapFix, odometer: Odometer) -> None:
        if not isinstance(self.leader, PoseFilter):
            return
        if self._trial:
            self._trial = self._trial.reviewed(self.leader, fix, odometer, self.gps)
        elif not self._rival:  # the dispute has just begun
            self._trial = SlipTrial.open(self.leader, fix, odometer, self.gps)
        if self._trial and self._trial.won:
            self._lap = Stretch.starting(fix, odometer)
            self._take_over(self._trial.skidder, fix.time, "wheel slip")

    def _review_rival(self, fix: MapFix) -> None:
        leader, rival = self.leader, self._rival
        # A rival that starts on a spike has no record to protect.
        if not rival or rival.record.disputed > min(rival.record.confirmed / 2, 2 * LOST):
            self._rival = CourseFilter(fix, self.gps, leader.parameters)
            self._rival_since, self._first_gap = fix.time, leader.distance_to(self._rival)
            return
        if not rival.record.agrees:
            return
        if isinstance(leader, PoseFilter) and _disagreement(rival, leader)[1]:
            self._rival_since = fix.time  # to agree with the odometry is to match its length
        agreed = min(rival.record.confirmed, fix.time - self._rival_since)
        holdout = max(leader.record.disputed, leader.strained)
        progress = max(
            agreed / self._patience_with(rival, fix.time),
            holdout / (LOCKOUT * leader.patience(leader.record.confirmed)),
        )
        self.doubt = (rival.position - leader.position) * min(progress, 1.0)
        if progress >= 1:
            self._yield_to(rival, fix.time)

    def _patience_with(self, rival: CourseFilter, time: float) -> float:
        """Return for how long the rival must agree with the odometry to win."""
        leader = self.leader
        if not isinstance(leader, PoseFilter):
            return math.inf if leader.record.agrees else leader.patience(leader.record.confirmed)
        turn, _ = _disagreement(rival, leader)
        if leader.record.agrees and not turn:
            return math.inf
        confirmed = min(leader.record.confirmed, leader.course_confirmed if turn else math.inf)
        patience = leader.patience(confirmed)
        if turn and self._referee.favours(turn, 2 * rival.deviation, leader, time):
            return SHORTEST_PATIENCE  # two sensors against one
        # The leader grows unsure as it waits, but that does not explain a gap that was there first.
        gap = max(self._first_gap, leader.distance_to(rival))
        share = min(max((gap / IMPLAUSIBLE) ** 2, PLAUSIBLE_SHARE), 1.0)
        if turn:
            share = min(share, COURSE_SHARE * (2 if leader.backed_by_compass else 1))
        return min(patience, share * leader.parameters.recovery.patience)

    def _yield_to(self, rival: CourseFilter, time: float) -> None:
        leader = self.leader
        if not isinstance(leader, PoseFilter):
            self._take_over(rival, time, "position")
            return
        turn, stretched = _disagreement(rival, leader)
        if not (turn or (stretched and rival.aligned)):
            successor = leader.clone()
            successor.move_to(rival)
            self._take_over(successor, time, "position")
            return
        successor = self._turned_onto(rival)
        if leader.course_confirmed > leader.parameters.recovery.patience:
            successor.inherit(leader)
        if stretched and leader.parameters.learn.calibration:
            successor.set_state(SCALE, abs(rival.forward), 4 * rival.deviation**2 + 0.01)
        if self._referee.favours(turn, 2 * rival.deviation, leader, time):
            variance = leader.P[COMPASS_BIAS, COMPASS_BIAS]
            successor.set_state(COMPASS_BIAS, leader.calibration.compass_bias, variance)
        else:
            self._referee.recalibrate(successor, time)
        self._take_over(successor, time, "position and heading")

    def _turned_onto(self, course: CourseFilter) -> PoseFilter:
        deviation = 2 * course.deviation / abs(course.forward)  # its ties to the position are lost
        return PoseFilter(course, cmath.phase(course.forward), deviation**2, self.gps, self.compass)

    def _take_over(self, successor: Hypothesis, time: float, cause: str) -> None:
        self._report(time, cause, abs(successor.position - self.leader.position))
        if not self._former or self._former.record.confirmed <= self.leader.record.confirmed:
            self._former = self.leader
        self.leader = successor
        self._dismiss_challengers()

    def _dismiss_challengers(self) -> None:
        self._rival, self._trial, self.doubt = None, None, 0j

    def _report(self, time: float, cause: str, jump: float) -> None:
        self.recovery_time = time
        self._notes.append(Recovered(time, cause, jump))


def _disagreement(rival: CourseFilter, leader: PoseFilter) -> tuple[float, bool]:
    """Return the angle by which the rival's path is surely turned, and whether it is stretched."""
    length, angle = cmath.polar(rival.forward / leader.forward)
    turned = rival.aligned and abs(angle) > LEAST_TURN + 2 * rival.deviation / length
    return angle * turned, abs(length - 1) > LENGTH_TOLERANCE + 3 * rival.deviation
