"""Where beliefs come from: the first fix, the first compass reading, the user's word, and news
about the receiver."""

from __future__ import annotations

import numpy as np

from isekf_localization.localizer.filter import faults, rewrites
from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.bank import LOST, Bank
from isekf_localization.localizer.filter.hypothesis import COMPASS, GPS, Hypothesis
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.motion_model import calibration_variances
from isekf_localization.localizer.filter.scene import Scene
from isekf_localization.localizer.filter.sensor_model import lag_prior
from isekf_localization.localizer.filter.state import Belief
from isekf_localization.localizer.measurements import Pose, wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

ASKEW_COMPASS = 1.0  # the cost of a compass that does not count from east; many do not


def first_hypothesis(position: complex, variance: float, stated: float, scene: Scene) -> Hypothesis:
    belief = Belief(np.zeros(s.SIZE), np.diag(calibration_variances(scene.parameters)))
    belief.x[[s.SCALE, s.TURN_SCALE]] = 1.0
    belief.reset(s.POSITION, position, variance)
    belief.reset(s.YAW, 0.0, UNKNOWN_YAW_VARIANCE)
    belief.reset(s.LAG, *lag_prior(stated, scene.parameters))
    belief.loosen(s.GPS_DRIFT, scene.gps.drift)
    belief.loosen(s.COMPASS_DRIFT, scene.compass.drift)
    h = Hypothesis.start(belief, scene.parameters)
    if scene.blind:
        h = faults.changed(h, rewrites.wheels_lie, Modes(wheels="free"), scene)
        h.belief.loosen(s.VELOCITY, rewrites.ANY_SPEED)
    return h


def meet_compass(bank: Bank, yaw: float, scene: Scene) -> None:
    """Prepare for its first reading: that gives the heading, or else the compass's own bias."""
    leader, prior = bank.leader, calibration_variances(scene.parameters).item(s.COMPASS_BIAS)
    if leader.modes.wheels != "unaligned" and leader.belief.variance(s.YAW) < LOST:
        for h in bank.forks():
            lead = wrap(yaw - h.belief.x.item(s.YAW))
            askew = prior and lead**2 > 3**2 * (prior + h.belief.variance(s.YAW))
            h.belief.reset(s.COMPASS_BIAS, *((lead, LOST) if askew else (0.0, prior)))
        return
    if leader.modes.wheels == "unaligned":
        modes = leader.modes._replace(wheels="sound")
        leader = faults.changed(leader, rewrites.wheels_grip, modes, scene)
    leader = leader.fork()
    leader.belief.reset(s.YAW, yaw, LOST)
    leader.belief.reset(s.COMPASS_BIAS, 0.0, prior)
    bank.hypotheses = [leader]
    if bank.recovers and leader.modes == Modes():
        skewed = faults.changed(leader, rewrites.wheels_skew, Modes(wheels="skewed"), scene)
        skewed.score = -ASKEW_COMPASS
        bank.hypotheses.append(skewed)


def place(bank: Bank, pose: Pose, scene: Scene) -> None:
    """Take a pose that owes nothing to the sensors. Only the calibration is kept."""
    rewrite = rewrites.wheels_lie if scene.blind else rewrites.wheels_grip
    h = faults.changed(
        bank.leader, rewrite, Modes(wheels="free" if scene.blind else "sound"), scene
    )
    rewrites.gps_returns(h, scene, 0.0)
    rewrites.compass_returns(h, scene, 0.0)
    h.belief.reset(s.POSITION, complex(pose.x, pose.y), pose.position_variance)
    h.belief.reset(s.YAW, pose.yaw, pose.yaw_variance)
    h.belief.reset(s.GPS_DRIFT, 0.0, scene.gps.drift)
    for sensor in (GPS, COMPASS):
        h.confirmed[sensor], h.rejects[sensor] = 0.0, False
        h.restart_limiter(sensor, scene.parameters)
    h.astray = 0.0
    bank.hypotheses = [h]


def catch_up(bank: Bank) -> None:
    """The position came from fixes taken at face value; the robot is ahead by their lag."""
    for h in bank.forks():
        velocity = h.belief.vector(s.VELOCITY)
        h.belief.add(s.POSITION.start, s.LAG, velocity.real)
        h.belief.add(s.POSITION.start + 1, s.LAG, velocity.imag)


def change_receiver(bank: Bank, old_drift: float, stated: float, scene: Scene) -> None:
    """It has changed mode, as from RTK float to fixed, and so has its error."""
    for h in bank.forks():
        _resize_drift(h.belief, old_drift, scene.gps.drift)
        _expect_less_lag(h.belief, stated, scene)


def rethink_drift(bank: Bank, old_drift: float, scene: Scene, *, is_rtk: bool) -> None:
    """Only our opinion of its error has changed, so the position makes up for the drift."""
    for h in bank.forks():
        h.belief.add(s.POSITION, s.GPS_DRIFT)
        _resize_drift(h.belief, old_drift, scene.gps.drift)
        h.belief.add(s.POSITION, s.GPS_DRIFT, -1.0)
        if is_rtk:
            _expect_less_lag(h.belief, scene.gps.white, scene)


def distrust_position(bank: Bank, variance: float, scene: Scene) -> None:
    """It rests on fixes that may have been ten deviations off, and so does every GPS fault."""
    for h in bank.forks():
        rewrites.gps_returns(h, scene, 0.0)
        h.modes = h.modes._replace(gps="sound")
        h.belief.loosen(s.POSITION, 10**2 * variance)


def _expect_less_lag(belief: Belief, gps_variance: float, scene: Scene) -> None:
    lag, variance = lag_prior(gps_variance, scene.parameters)
    if belief.variance(s.LAG) > 2**2 * variance:
        belief.constrain(s.LAG, lag, variance)


def _resize_drift(belief: Belief, old: float, new: float) -> None:
    share = min(new / old, 1.0) if old else 0.0
    belief.add(s.GPS_DRIFT, s.GPS_DRIFT, share - 1)
    belief.loosen(s.GPS_DRIFT, new - share**2 * old)
