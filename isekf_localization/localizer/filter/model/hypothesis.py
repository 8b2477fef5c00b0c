"""One IS-EKF, with its assumption of which sources are faulty and its record of each source."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from isekf_localization.localizer.parameters import Channel, Parameters
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from ..saturation import initial_limiter
from ..significance import is_significant
from ..sources.common.record import SensorRecord
from ..sources.gnss.record import GnssRecord
from ..sources.slam.record import SlamMode
from ..sources.wheels.record import WheelMode, WheelRecord
from . import state
from .belief import Belief
from .context import Context
from .modes import Modes, SourceId


class RecoveryCause(str, Enum):
    """Why the estimate moved to a sensor that it had rejected. Users see the values."""

    NONE = ""
    POSITION = "position"
    HEADING = "heading"
    POSITION_AND_HEADING = "position and heading"
    COMPASS_OFFSET = "compass offset"
    WHEEL_SLIP = "wheel slip"
    REVERTED = "reverted"


class LastRecovery(NamedTuple):
    """The latest transition by which a hypothesis accepted a sensor that it had rejected."""

    time: float = -math.inf
    cause: RecoveryCause = RecoveryCause.NONE


NO_RECOVERY = LastRecovery()


class History(NamedTuple):
    """A linked list of transitions and snapshots. Hypotheses share their common past."""

    latest: object
    earlier: History | None


@dataclass(slots=True)
class Hypothesis:
    """Any code may read any field. The comments name the owner, which alone may write it.

    Every source changes the belief. The modes change by transitions, except that the velocity and
    the pose enter and leave their mode `ABSENT` directly.
    """

    belief: Belief
    modes: Modes

    # Each record belongs to the source of that name.
    gnss: GnssRecord
    compass: SensorRecord
    velocity: SensorRecord
    slam: SensorRecord
    wheels: WheelRecord

    # This belongs to `bank.scoring`. It is ln(prior · likelihood), less that of the best one.
    score: float = 0.0

    # These belong to `bank.baseline`.
    is_baseline: bool = True
    is_overdue: bool = False  # It has rejected a sensor for longer than its patience allows.
    remaining_probation_time: float = 0.0  # s of driving before it can be the baseline
    # Its probation began with a recovery, or with a compass fault.
    may_have_followed_faulty_sensor: bool = False
    last_recovery: LastRecovery = NO_RECOVERY

    # Only the smoother's forward pass starts a history.
    history: History | None = None

    @classmethod
    def initial(cls, belief: Belief, context: Context) -> Hypothesis:
        kind = context.parameters.filter
        gains = context.parameters.saturation
        return cls(
            belief=belief,
            modes=Modes(),
            gnss=GnssRecord(limiter=initial_limiter(kind, gains.position)),
            compass=SensorRecord(limiter=initial_limiter(kind, gains.heading)),
            velocity=SensorRecord(limiter=initial_limiter(kind, gains.velocity)),
            slam=SensorRecord(limiter=initial_limiter(kind, gains.slam)),
            wheels=WheelRecord.initial(context.priors.wheels),
        )

    def clone(self) -> Hypothesis:
        """Return a copy that shares the belief. A Kalman step replaces that, so this is safe."""
        return Hypothesis(
            belief=self.belief,
            modes=self.modes,
            gnss=self.gnss.copy(),
            compass=self.compass.copy(),
            velocity=self.velocity.copy(),
            slam=self.slam.copy(),
            wheels=self.wheels.copy(),
            score=self.score,
            is_baseline=self.is_baseline,
            is_overdue=self.is_overdue,
            remaining_probation_time=self.remaining_probation_time,
            may_have_followed_faulty_sensor=self.may_have_followed_faulty_sensor,
            last_recovery=self.last_recovery,
            history=self.history,
        )

    def fork(self) -> Hypothesis:
        """Return a copy whose belief may be changed in place."""
        fork = self.clone()
        fork.belief = self.belief.copy()
        return fork

    @property
    def sensor_records(self) -> tuple[SensorRecord, ...]:
        """The records of the sources that correct the state, in the order of `SourceId`."""
        return self.gnss, self.compass, self.velocity, self.slam

    @property
    def knows_heading(self) -> bool:
        return (
            self.modes.wheels is not WheelMode.HEADING_UNKNOWN
            and self.belief.variance(state.YAW) < UNKNOWN_YAW_VARIANCE
        )

    def base_position(self, antenna: complex) -> complex:
        """Return the position of the base. Without a heading, the antenna's is the best guess."""
        position = self.belief.vector(state.POSITION)
        if antenna and self.knows_heading:
            return position - antenna * cmath.rect(1.0, self.belief.scalar(state.YAW))
        return position

    def has_slam_odometry(self, context: Context) -> bool:
        """Return whether its SLAM frame is tied to the map only through the robot's own pose."""
        return self.modes.slam is not SlamMode.ABSENT and not context.has_map_pose

    def disagrees_with_gnss(self, context: Context) -> bool:
        """Return whether it rejected the last fix, or explains it by an implausible drift."""
        if self.gnss.rejected_last_sample:
            return True
        drift = self.belief.vector(state.GNSS_DRIFT)
        return bool(is_significant(drift, context.gnss_noise.total_variance))

    def restart_saturation(self, source: SourceId, parameters: Parameters) -> None:
        limiter = initial_limiter(parameters.filter, _saturation_gains(parameters)[source])
        self.sensor_records[source].restart_saturation(limiter)

    def forget_samples(self, parameters: Parameters) -> None:
        """The pose has been replaced, so what the sensors said about the old one is void."""
        self.gnss.forget_dispute()
        for record, gains in zip(self.sensor_records, _saturation_gains(parameters), strict=True):
            record.forget_samples()
            record.restart_saturation(initial_limiter(parameters.filter, gains))

    def configure(self, parameters: Parameters) -> None:
        """Apply new saturation gains."""
        for record, gains in zip(self.sensor_records, _saturation_gains(parameters), strict=True):
            record.set_saturation_gains(gains)


def _saturation_gains(parameters: Parameters) -> tuple[Channel, ...]:
    gains = parameters.saturation
    return gains.position, gains.heading, gains.velocity, gains.slam
