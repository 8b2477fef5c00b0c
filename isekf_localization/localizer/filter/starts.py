"""Where beliefs come from: the first samples, the user's word, and news about the receiver."""

from __future__ import annotations

import numpy as np

from isekf_localization.localizer.filter import faults, rewrites
from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.bank import LOST, Bank
from isekf_localization.localizer.filter.hypothesis import COMPASS, GPS, Hypothesis
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.motion_model import calibration_variances
from isekf_localization.localizer.filter.scene import Scene
from isekf_localization.localizer.filter.state import Belief
from isekf_localization.localizer.measurements import Pose, wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE, Gaussian

ASKEW_COMPASS = 2.8  # the cost of a compass that does not count from east; many do not


def first_hypothesis(position: complex, variance: float, lag: float, scene: Scene) -> Hypothesis:
    belief = Belief(np.zeros(s.SIZE), np.diag(calibration_variances(scene.parameters)))
    belief.x[[s.SCALE, s.TURN_SCALE, s.LAG]] = 1.0, 1.0, lag
    belief.reset(s.POSITION, position, variance)
    belief.reset(s.YAW, 0.0, UNKNOWN_YAW_VARIANCE)
    belief.loosen(s.GPS_DRIFT, scene.gps.drift)
    belief.loosen(s.COMPASS_DRIFT, scene.compass.drift)
    h = Hypothesis.start(belief, scene.parameters)
    if scene.blind:
        h = faults.changed(h, rewrites.wheels_lie, Modes(wheels="free"), scene)
        h.belief.loosen(s.VELOCITY, rewrites.ANY_SPEED)
    return h


def meet_compass(bank: Bank, yaw: float, bias: Gaussian, scene: Scene) -> None:
    """Prepare for its first reading: that gives the heading, or else the compass's own bias."""
    leader = bank.leader
    if leader.modes.wheels != "unaligned" and leader.belief.variance(s.YAW) < LOST:
        for h in bank.forks():
            h.belief.reset(s.COMPASS_BIAS, *bias)
        align_compass(bank, yaw, scene)
        return
    if leader.modes.wheels == "unaligned":
        modes = leader.modes._replace(wheels="sound")
        leader = faults.changed(leader, rewrites.wheels_grip, modes, scene)
    leader = leader.fork()
    leader.belief.reset(s.YAW, yaw - bias.mean, LOST)
    leader.belief.reset(s.COMPASS_BIAS, *bias)
    bank.hypotheses = [leader]
    allow_for_wrong_heading(bank, ASKEW_COMPASS, scene)


def allow_for_wrong_heading(bank: Bank, cost: float, scene: Scene) -> None:
    """Add a hypothesis in which the path may point anywhere."""
    if bank.recovers and bank.leader.modes == Modes():
        skewed = faults.changed(bank.leader, rewrites.wheels_skew, Modes(wheels="skewed"), scene)
        skewed.score = -cost
        bank.hypotheses.append(skewed)


def align_compass(bank: Bank, yaw: float, scene: Scene) -> None:
    """The heading is known, so a compass that disagrees, or was never checked, has a bias."""
    for h in bank.forks() if scene.parameters.learn.calibration else ():
        belief = h.belief
        lead = wrap(yaw - belief.x.item(s.YAW))
        variance = belief.variance(s.YAW) + belief.variance(s.COMPASS_BIAS) + scene.compass.total
        if not h.proven or wrap(lead - belief.x.item(s.COMPASS_BIAS)) ** 2 > 3**2 * variance:
            belief.reset(s.COMPASS_BIAS, lead, LOST)


def place(bank: Bank, pose: Pose, scene: Scene) -> None:
    """Take a pose that owes nothing to the sensors. Only the calibration is kept."""
    rewrite = rewrites.wheels_lie if scene.blind else rewrites.wheels_grip
    modes = Modes(wheels="free" if scene.blind else "sound")
    h = faults.changed(bank.leader, rewrite, modes, scene)
    rewrites.gps_returns(h, scene, 0.0)
    rewrites.compass_returns(h, scene, 0.0)
    h.belief.reset(s.POSITION, complex(pose.x, pose.y), pose.position_variance)
    h.belief.reset(s.YAW, pose.yaw, pose.yaw_variance)
    h.belief.reset(s.GPS_DRIFT, 0.0, scene.gps.drift)
    for sensor in (GPS, COMPASS):
        h.confirmed[sensor], h.rejects[sensor], h.astray = 0.0, False, 0.0
        h.restart_limiter(sensor, scene.parameters)
    bank.hypotheses = [h]


def resize_drift(bank: Bank, old: float, scene: Scene, *, same_receiver: bool) -> None:
    """The receiver has changed mode, as from RTK float to fixed, or only our opinion of it has.

    In that case a position that rests on its fixes makes up for the drift.
    """
    new = scene.gps.drift
    kept = min(new / old, 1.0) if old else 0.0
    for belief in (h.belief for h in bank.forks()):
        share = min(2 * belief.variance(s.POSITION) / old, 1.0) if same_receiver else 0.0
        belief.add(s.POSITION, s.GPS_DRIFT, share)
        belief.add(s.GPS_DRIFT, s.GPS_DRIFT, kept - 1)
        belief.loosen(s.GPS_DRIFT, new - kept**2 * old)
        belief.add(s.POSITION, s.GPS_DRIFT, -share)


def distrust_position(bank: Bank, variance: float, scene: Scene) -> None:
    """It rests on fixes that may have been ten deviations off, and so does every GPS fault."""
    for h in bank.forks():
        rewrites.gps_returns(h, scene, 0.0)
        h.modes = h.modes._replace(gps="sound")
        h.belief.loosen(s.POSITION, 10**2 * variance)
