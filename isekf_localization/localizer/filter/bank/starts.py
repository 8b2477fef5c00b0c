"""Where beliefs come from: the first samples, the user's word, and news about the receiver."""

from __future__ import annotations

import numpy as np

from isekf_localization.localizer.filter.bank import faults, main_line, rewrites
from isekf_localization.localizer.filter.bank.bank import Bank
from isekf_localization.localizer.filter.bank.hypothesis import COMPASS, GPS, Hypothesis
from isekf_localization.localizer.filter.bank.rewrites import LOST
from isekf_localization.localizer.filter.model import state as s
from isekf_localization.localizer.filter.model.context import Context
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.model.motion_model import calibration_variances
from isekf_localization.localizer.filter.model.state import Belief
from isekf_localization.localizer.measurements import Pose, wrap
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE, Gaussian

ASKEW_COMPASS = 2.8  # the cost of a compass that does not count from east; many do not
UNDERSTATEMENT = 10.0  # stated deviations by which an RTK float may be off


def first_hypothesis(
    position: complex, variance: float, lag: float, context: Context
) -> Hypothesis:
    belief = Belief(np.zeros(s.SIZE), np.diag(calibration_variances(context.parameters)))
    belief.x[[s.SCALE, s.TURN_SCALE, s.LAG]] = 1.0, 1.0, lag
    belief.reset(s.POSITION, position, variance)
    belief.reset(s.YAW, 0.0, UNKNOWN_YAW_VARIANCE)
    belief.loosen(s.GPS_DRIFT, context.gps.drift)
    belief.loosen(s.COMPASS_DRIFT, context.compass.drift)
    h = Hypothesis.start(belief, context.parameters)
    if context.blind:
        h = faults.changed(h, rewrites.wheels_lie, Modes(wheels="free"), context)
        h.belief.loosen(s.VELOCITY, rewrites.ANY_SPEED)
    return h


def meet_compass(bank: Bank, yaw: float, bias: Gaussian, context: Context) -> None:
    """Prepare for its first reading: that gives the heading, or else the compass's own bias."""
    leader = bank.leader
    if leader.modes.wheels != "unaligned" and leader.belief.variance(s.YAW) < LOST:
        for h in bank.forks():
            h.belief.reset(s.COMPASS_BIAS, *bias)
        align_compass(bank, yaw, context)
        return
    if leader.modes.wheels == "unaligned":
        modes = leader.modes._replace(wheels="sound")
        leader = faults.changed(leader, rewrites.wheels_grip, modes, context)
    leader = leader.fork()
    leader.belief.reset(s.YAW, yaw - bias.mean, LOST)
    leader.belief.reset(s.COMPASS_BIAS, *bias)
    bank.restart(leader)
    allow_for_wrong_heading(bank, ASKEW_COMPASS, context)


def allow_for_wrong_heading(bank: Bank, cost: float, context: Context) -> None:
    """Add a hypothesis in which the path may point anywhere."""
    if bank.recovers and bank.leader.modes == Modes():
        skewed = faults.changed(bank.leader, rewrites.wheels_skew, Modes(wheels="skewed"), context)
        main_line.depart(skewed)
        skewed.score = -cost
        bank.hypotheses.append(skewed)


def align_compass(bank: Bank, yaw: float, context: Context) -> None:
    """The heading is known, so a compass that disagrees, or was never checked, has a bias."""
    for h in bank.forks() if context.parameters.learn.calibration else ():
        belief = h.belief
        lead = wrap(yaw - belief.x.item(s.YAW))
        variance = belief.variance(s.YAW) + belief.variance(s.COMPASS_BIAS) + context.compass.total
        miss = wrap(lead - belief.x.item(s.COMPASS_BIAS))
        if not h.proven or miss**2 > s.SIGNIFICANT**2 * variance:
            belief.reset(s.COMPASS_BIAS, lead, LOST)


def measure_rate_bias(bank: Bank, rate: Gaussian) -> None:
    """The zero-rate update: the robot stands, so a yaw rate that could be the bias is the bias."""
    for belief in (h.belief for h in bank.forks()):
        bias = rate.mean * belief.x.item(s.TURN_SCALE)
        miss = bias - belief.x.item(s.RATE_BIAS)
        if miss**2 < s.SIGNIFICANT**2 * (belief.variance(s.RATE_BIAS) + rate.variance):
            belief.constrain(s.RATE_BIAS, bias, rate.variance)


def place(bank: Bank, pose: Pose, context: Context) -> None:
    """Take a pose that owes nothing to the sensors. Only the calibration is kept."""
    rewrite = rewrites.wheels_lie if context.blind else rewrites.wheels_grip
    modes = Modes(wheels="free" if context.blind else "sound")
    h = faults.changed(bank.leader, rewrite, modes, context)
    rewrites.gps_returns(h, context, 0.0)
    rewrites.compass_returns(h, context, 0.0)
    h.belief.reset(s.POSITION, complex(pose.x, pose.y), pose.position_variance)
    h.belief.reset(s.YAW, pose.yaw, pose.yaw_variance)
    h.belief.reset(s.GPS_DRIFT, 0.0, context.gps.drift)
    for sensor in (GPS, COMPASS):
        h.confirmed[sensor], h.rejects[sensor], h.astray = 0.0, False, 0.0
        h.restart_limiter(sensor, context.parameters)
    bank.restart(h)


def resize_drift(bank: Bank, old: float, context: Context, *, same_receiver: bool) -> None:
    """The receiver has changed mode, as from RTK float to fixed, or only our opinion of it has.

    In that case a position that rests on its fixes makes up for the drift.
    """
    new = context.gps.drift
    kept = min(new / old, 1.0) if old else 0.0
    for belief in (h.belief for h in bank.forks()):
        share = min(2 * belief.variance(s.POSITION) / old, 1.0) if same_receiver else 0.0
        belief.add(s.POSITION, s.GPS_DRIFT, share)
        belief.add(s.GPS_DRIFT, s.GPS_DRIFT, kept - 1)
        belief.loosen(s.GPS_DRIFT, new - kept**2 * old)
        belief.add(s.POSITION, s.GPS_DRIFT, -share)


def distrust_position(bank: Bank, variance: float, context: Context) -> None:
    """It rests on fixes that may have been far off, and so does every GPS fault."""
    for h in bank.forks():
        rewrites.gps_returns(h, context, 0.0)
        h.modes = h.modes._replace(gps="sound")
        h.belief.loosen(s.POSITION, UNDERSTATEMENT**2 * variance)
