"""What a localizer can hand on to its successor, and what of that still fits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from isekf_localization.localizer import schema
from isekf_localization.localizer.filter.sources.slam import FRAME
from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap
from isekf_localization.localizer.measurements import Pose, wrap
from isekf_localization.localizer.parameters import Datum, Parameters
from isekf_localization.localizer.results import Gaussian

_FRAME = ("base_link_frame", "filter", "learn.")
_WHEELS = (*_FRAME, "motion.")
# Each learned value holds only while the parameters that start with these names are the same.
DEPENDS_ON = {
    "wheel_scale": _WHEELS,
    "turn_scale": _WHEELS,
    "yaw_rate_bias": _WHEELS,
    "compass_bias": (*_FRAME, "heading."),
    "lag": (*_WHEELS, "gps.lag", "gps.type"),
    **dict.fromkeys(FRAME, ("base_link_frame", "slam.type")),
}
_POSE_DEPENDS_ON = ("base_link_frame", "gps.antenna_")


class Parked(NamedTuple):
    """Where the base stands on Earth, so that it holds under any datum."""

    latitude: float
    longitude: float
    yaw: float  # from true east
    position_variance: float
    yaw_variance: float

    @classmethod
    def at(cls, pose: Pose, local_map: LocalMap) -> Parked:
        position = complex(pose.x, pose.y)
        yaw = wrap(pose.yaw - local_map.convergence(position))
        return cls(*local_map.to_geodetic(position), yaw, pose.position_variance, pose.yaw_variance)

    def in_map(self, local_map: LocalMap) -> Pose | None:
        """Return the pose, unless it lies beyond that map."""
        position = local_map.to_map(self.latitude, self.longitude)
        if not abs(position) < MAX_RANGE:
            return None
        yaw, variances = wrap(self.yaw + local_map.convergence(position)), self[3:]
        return Pose(math.nan, position.real, position.imag, yaw, *variances)


class SavedState(NamedTuple):
    datum: Datum
    calibration: Mapping[str, Gaussian]  # by the names in `DEPENDS_ON`
    parked: Parked | None  # None if it was moving, or did not know its heading
    setup: Mapping[str, schema.Value]  # the parameters that these were found under

    def fitted_to(self, parameters: Parameters) -> SavedState:
        """Return what is left of it under another configuration."""
        setup = setup_of(parameters)
        changed = [name for name, value in setup.items() if self.setup.get(name, value) != value]

        def holds(depends_on: tuple[str, ...]) -> bool:
            return not any(name.startswith(depends_on) for name in changed)

        datum = parameters.datum if parameters.datum.is_set else self.datum
        calibration = self.calibration if datum == self.datum else without_place(self.calibration)
        return SavedState(
            datum,
            {name: value for name, value in calibration.items() if holds(DEPENDS_ON[name])},
            self.parked if holds(_POSE_DEPENDS_ON) else None,
            setup,
        )


def without_place(calibration: Mapping[str, Gaussian]) -> dict[str, Gaussian]:
    """Return what holds under another datum."""
    return {name: value for name, value in calibration.items() if name not in FRAME}


def setup_of(parameters: Parameters) -> dict[str, schema.Value]:
    """Return the parameters that describe the robot. Live ones only tune, so they do not count."""
    prefixes = sum(DEPENDS_ON.values(), _POSE_DEPENDS_ON)
    return {
        name: value
        for name, value, spec in schema.walk(parameters)
        if name.startswith(prefixes) and not spec.live
    }
