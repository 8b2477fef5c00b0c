"""From the parameters to a limiter, at the start and when they change."""

from __future__ import annotations

from functools import lru_cache

from isekf_localization.core.limiters import (
    Limiter,
    MahalanobisGate,
    NoLimit,
    NormalizedSaturation,
)
from isekf_localization.core.saturation import SaturationGains
from isekf_localization.localizer.parameters import Channel, Parameters

Bound = tuple[SaturationGains, float, float]  # gains, σ and ε


def channels(parameters: Parameters) -> tuple[Channel, ...]:
    """Return the gains of each source. The wheels' are never used."""
    gains = parameters.saturation
    return gains.position, gains.heading, gains.position, gains.velocity, gains.slam


@lru_cache
def start_limiter(kind: str, channel: Channel) -> Limiter:
    if kind == "ekf":
        return NoLimit()
    if kind == "gate":
        return MahalanobisGate()
    return NormalizedSaturation.start(channel.gains())


def retuned(limiter: Limiter, channel: Channel) -> Limiter:
    if not isinstance(limiter, NormalizedSaturation):
        return limiter
    return NormalizedSaturation(*with_new_gains(limiter, channel))


def with_new_gains(bound: Bound, channel: Channel) -> Bound:
    """σ and ε carry on under new gains; each restarts only if its own first value changed."""
    gains, sigma, epsilon = bound
    return (
        channel.gains(),
        sigma if channel.sigma0 == gains.sigma0 else channel.sigma0,
        epsilon if channel.epsilon0 == gains.epsilon0 else channel.epsilon0,
    )
