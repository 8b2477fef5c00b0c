"""The wheels' modes, and what each hypothesis remembers about the wheels and the vehicle."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..common.record import Mode
from .priors import WheelPriors


class WheelMode(Mode):
    HEALTHY = "The wheels give the motion, with a small slip."
    SLIPPING = "The reported distance is wrong, and the direction is right."
    SKIDDING = "The reported turn is wrong, as in a skid or with one dead encoder."
    RELEARNING = "The wheels are healthy, but the heading or the calibration was wrong."
    STALLED = "The wheels turn, and the robot stands."
    CONSTANT_VELOCITY = "The wheels are useless or have timed out, so their speed is ignored."
    HEADING_UNKNOWN = "The wheels give only the distance, until the course gives the heading."


# In these modes the wheels' displacement does not move the position.
MODES_WITHOUT_WHEEL_PATH = WheelMode.STALLED, WheelMode.CONSTANT_VELOCITY, WheelMode.HEADING_UNKNOWN


@dataclass(slots=True)
class WheelRecord:
    priors: WheelPriors
    agreement_time: float  # s of driving in which the wheels and the fixes agreed
    fault_share: float  # of the last minutes, in which the wheels were stalled or useless
    slip_variance_along: float
    slip_variance_across: float
    top_speed: float  # m/s
    time_since_overspeed: float  # s of driving since the wheels were far above the top speed
    recent_stop_weight: float  # It rises to 1 in a long stop, and soon falls to 0 in driving.
    quadrant: int  # quarter turns from the first heading. Different ones do not compete in pruning.

    @classmethod
    def initial(cls, priors: WheelPriors) -> WheelRecord:
        return cls(
            priors=priors,
            agreement_time=0.0,
            fault_share=priors.initial_fault_share,
            slip_variance_along=priors.initial_slip_variance,
            slip_variance_across=priors.initial_slip_variance,
            top_speed=0.0,
            time_since_overspeed=math.inf,
            recent_stop_weight=0.0,
            quadrant=0,
        )

    def copy(self) -> WheelRecord:
        return WheelRecord(
            self.priors,
            self.agreement_time,
            self.fault_share,
            self.slip_variance_along,
            self.slip_variance_across,
            self.top_speed,
            self.time_since_overspeed,
            self.recent_stop_weight,
            self.quadrant,
        )

    @property
    def has_min_agreement_time(self) -> bool:
        return self.agreement_time > self.priors.min_agreement_time

    @property
    def has_long_agreement_time(self) -> bool:
        return self.agreement_time > self.priors.long_agreement_time

    @property
    def has_low_fault_share(self) -> bool:
        return self.fault_share < self.priors.max_fault_share

    @property
    def had_recent_overspeed(self) -> bool:
        return self.time_since_overspeed < self.priors.overspeed_time

    @property
    def excess_fault_share(self) -> float:
        """The fault share beyond that which any wheels start with."""
        return max(self.fault_share - self.priors.initial_fault_share, 0.0)
