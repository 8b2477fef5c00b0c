"""The receiver's modes, and what each hypothesis remembers about the fixes."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import Saturated

from ..common.record import Mode, SensorRecord


class GnssMode(Mode):
    HEALTHY = "The fixes have only their white noise and their drift."
    OFFSET = "The fixes have jumped, and are off by a constant."
    WANDERING = "The fixes move away smoothly, as in multipath."
    HOLDING = "A smoothing receiver has lost the sky, and stays near its last position."


@dataclass(slots=True)
class GnssRecord(SensorRecord):
    # s; it counts up while the hypothesis disagrees with the fixes, and down while it agrees.
    time_rejecting: float = 0.0
    time_since_full_update: float = 0.0  # s; a saturated fix shortens it only in part
    unused_innovation: complex = 0j  # m that the saturation cut off the last fix

    def copy(self) -> GnssRecord:
        return GnssRecord(
            self.limiter,
            self.rejected_last_sample,
            self.agreement_time,
            self.fault_duration,
            self.time_rejecting,
            self.time_since_full_update,
            self.unused_innovation,
        )

    def note_prediction(self, duration: float) -> None:
        self.time_since_full_update += duration

    def note_sample(self, innovation: Array, saturated: Saturated) -> None:
        SensorRecord.note_sample(self, innovation, saturated)
        self.time_since_full_update *= 1 - saturated.information
        self.unused_innovation = complex(*innovation.tolist()) * (1 - saturated.weight)

    def forget_agreement(self) -> None:
        """The position has lost its link to the earlier fixes, so they no longer support it."""
        self.agreement_time = 0.0

    def limit_agreement(self, max_agreement_time: float) -> None:
        self.agreement_time = min(self.agreement_time, max_agreement_time)

    def forget_dispute(self) -> None:
        """The position has been replaced, so its distance from the fixes is void."""
        self.time_rejecting = 0.0
        self.unused_innovation = 0j
