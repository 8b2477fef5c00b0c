"""One run's input and truth, in metres from its own origin."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isekf_localization.core.arrays import Array, ComplexArray

Mask = NDArray[np.bool_]
NOTHING: Array = np.zeros(0)


class Series(NamedTuple):
    """Yaws or yaw rates."""

    time: Array = NOTHING
    value: Array = NOTHING


class Wheels(NamedTuple):
    time: Array = NOTHING
    speed: Array = NOTHING
    yaw_rate: Array = NOTHING


class Fixes(NamedTuple):
    time: Array
    position: ComplexArray
    variance: Array  # as stated; NaN if it is not


class Path(NamedTuple):
    time: Array
    position: ComplexArray
    yaw: Array  # in a truth, NaN where it is not scored

    def thinned(self, stride: int) -> Path:
        return Path(self.time[::stride], self.position[::stride], self.yaw[::stride])


@dataclass(frozen=True)
class Trial:
    kinds: tuple[str, ...]  # the rows of the table that it counts in
    truth: Path
    first_yaw: float  # only the baselines are told
    fixes: Fixes
    wheels: Wheels = field(default_factory=Wheels)
    compass: Series = field(default_factory=Series)
    gyro: Series = field(default_factory=Series)
    true_findings: frozenset[tuple[str, str]] | None = None  # sensors and kinds, if they are known
    parameters: Mapping[str, object] = field(default_factory=dict)
    velocities: Fixes | None = None  # by Doppler; only `localizing.aided` is given them
    healthy: Mask | None = None  # at the times of the truth, if its level must be small there


def wrapped(angles: Any) -> Array:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


def rms(errors: Array | ComplexArray) -> Any:
    """Return that of each column."""
    return np.sqrt(np.mean(abs(errors) ** 2, axis=0))
