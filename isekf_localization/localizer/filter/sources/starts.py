"""Where a belief comes from, if not from another: the first position, and the user's word."""

from __future__ import annotations

import numpy as np

from isekf_localization.localizer.measurements import Pose
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from ..bank.bank import Bank
from ..model import state as s
from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.modes import SOURCES
from ..model.motion import CAR_SPEED
from ..model.state import Belief
from .compass import model as compass
from .gnss import faults as gnss
from .rules import calibration_variances
from .wheels import faults as wheels


def first_hypothesis(place: complex, variance: float, lag: float, context: Context) -> Hypothesis:
    belief = Belief(np.zeros(s.SIZE), np.diag(calibration_variances(context.parameters)))
    belief.x[[s.SCALE, s.TURN_SCALE, s.LAG]] = 1.0, 1.0, lag
    belief.reset(s.POSITION, place, variance)
    belief.reset(s.YAW, 0.0, UNKNOWN_YAW_VARIANCE)
    belief.loosen(s.GPS_DRIFT, context.gps.drift)
    belief.loosen(s.COMPASS_DRIFT, context.compass.drift)
    h = Hypothesis.start(belief, context.parameters)
    if context.blind:
        h = wheels.FALL_SILENT.apply(h, context)
        h.belief.loosen(s.VELOCITY, CAR_SPEED**2)
    return h


def place(bank: Bank, pose: Pose, context: Context) -> None:
    """Take a pose that owes nothing to the sensors. Only the calibration is kept."""
    h = bank.leader
    for change in (wheels.FALL_SILENT if context.blind else wheels.RETURN, gnss.MEND, compass.MEND):
        h = change.apply(h, context)
    h.belief.reset(s.POSITION, complex(pose.x, pose.y), pose.position_variance)
    h.belief.reset(s.YAW, pose.yaw, pose.yaw_variance)
    h.belief.reset(s.GPS_DRIFT, 0.0, context.gps.drift)
    h.modes = h.modes._replace(slam="absent")  # its frame is found anew
    h.astray, h.unused = 0.0, 0j
    for source in SOURCES:
        h.confirmed[source], h.rejects[source] = 0.0, False
        h.restart_limiter(source, context.parameters)
    bank.restart(h)
