"""Makes an innovation limiter from the parameters, at the start and when they change."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from isekf_localization.core.limiters import (
    Limiter,
    MahalanobisGate,
    NoLimit,
    NormalizedSaturation,
)
from isekf_localization.core.saturation import SaturationGains
from isekf_localization.localizer.parameters import Channel


class SaturationState(NamedTuple):
    """The gains and the two states of the paper's saturation law, for one channel."""

    gains: SaturationGains
    sigma: float
    epsilon: float

    @classmethod
    def initial(cls, channel: Channel) -> SaturationState:
        return cls(gains=channel.gains(), sigma=channel.sigma0, epsilon=channel.epsilon0)

    def with_gains(self, channel: Channel) -> SaturationState:
        """Return it under new gains. σ or ε restarts only if its own initial value has changed."""
        return SaturationState(
            gains=channel.gains(),
            sigma=self.sigma if channel.sigma0 == self.gains.sigma0 else channel.sigma0,
            epsilon=self.epsilon if channel.epsilon0 == self.gains.epsilon0 else channel.epsilon0,
        )


@lru_cache
def initial_limiter(filter_name: str, channel: Channel) -> Limiter:
    """Return the limiter for that value of the parameter `filter`."""
    if filter_name == "ekf":
        return NoLimit()
    if filter_name == "gate":
        return MahalanobisGate()
    return NormalizedSaturation.start(channel.gains())


def with_gains(limiter: Limiter, channel: Channel) -> Limiter:
    """Return the limiter under new gains, if it is of a kind that has gains."""
    if not isinstance(limiter, NormalizedSaturation):
        return limiter
    return NormalizedSaturation(*SaturationState(*limiter).with_gains(channel))
