"""What each hypothesis remembers about any sensor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import Limiter, Saturated
from isekf_localization.localizer.parameters import Channel
from isekf_localization.localizer.results import REJECTION_WEIGHT

from ...saturation import with_gains
from .priors import FaultPriors


class Mode(Enum):
    """The base of each source's modes. Each value describes its mode in the manual."""

    __hash__ = object.__hash__  # Enum's own is written in Python, and slow.


@dataclass(slots=True)
class SensorRecord:
    limiter: Limiter  # the state of its innovation saturation
    rejected_last_sample: bool = False
    agreement_time: float = 0.0  # s for which the sensor has agreed with the hypothesis
    fault_duration: float = 0.0  # s that its present fault has lasted

    def copy(self) -> SensorRecord:
        return SensorRecord(
            self.limiter, self.rejected_last_sample, self.agreement_time, self.fault_duration
        )

    def patience(self, max_patience: float, priors: FaultPriors) -> float:
        """Return for how long the sensor may be rejected: as long as it had agreed before."""
        return min(max(self.agreement_time, priors.min_patience), max_patience)

    def note_sample(self, innovation: Array, saturated: Saturated) -> None:
        """Take the result of a Kalman update with a sample of this sensor."""
        self.limiter = saturated.limiter
        self.rejected_last_sample = saturated.weight < REJECTION_WEIGHT

    def note_agreement(self, duration: float, max_patience: float, priors: FaultPriors) -> None:
        longest = priors.max_agreement_factor * max_patience
        self.agreement_time = min(self.agreement_time + duration, longest)

    def note_silence(self, duration: float, max_patience: float) -> None:
        """While the sensor is silent, its earlier agreement counts for less and less."""
        self.agreement_time *= math.exp(-duration / max_patience)

    def forget_samples(self) -> None:
        """The pose has been replaced, so what the sensor said about the old one is void."""
        self.agreement_time = 0.0
        self.rejected_last_sample = False

    def restart_saturation(self, limiter: Limiter) -> None:
        self.limiter = limiter

    def set_saturation_gains(self, gains: Channel) -> None:
        self.limiter = with_gains(self.limiter, gains)
