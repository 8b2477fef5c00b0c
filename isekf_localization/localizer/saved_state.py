"""The state that survives a restart, and the rules for which parts of it stay valid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from isekf_localization.localizer import schema
from isekf_localization.localizer.filter.warm_start import SLAM_FRAME_NAMES
from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap
from isekf_localization.localizer.measurements import Pose, wrap
from isekf_localization.localizer.parameters import Datum, Parameters
from isekf_localization.localizer.results import Gaussian

# Prefixes of parameter names. A saved value stays valid only while those parameters are unchanged.
_CALIBRATION_DEPENDS_ON = ("base_link_frame", "filter", "learn.")
_WHEELS_DEPEND_ON = (*_CALIBRATION_DEPENDS_ON, "motion.")
_POSE_DEPENDS_ON = ("base_link_frame", "gps.antenna_")
DEPENDS_ON = {  # by the name of each calibration value
    "wheel_scale": _WHEELS_DEPEND_ON,
    "turn_scale": _WHEELS_DEPEND_ON,
    "yaw_rate_bias": _WHEELS_DEPEND_ON,
    "compass_bias": (*_CALIBRATION_DEPENDS_ON, "heading."),
    "lag": (*_WHEELS_DEPEND_ON, "gps.lag", "gps.type"),
    **dict.fromkeys(SLAM_FRAME_NAMES, ("base_link_frame", "slam.type")),
}


class Parked(NamedTuple):
    """The pose of a stationary base in geodetic coordinates, which are valid under any datum."""

    latitude: float
    longitude: float
    yaw: float  # from true east
    position_variance: float
    yaw_variance: float

    @classmethod
    def at(cls, pose: Pose, local_map: LocalMap) -> Parked:
        """Convert a pose in the map."""
        position = complex(pose.x, pose.y)
        latitude, longitude = local_map.to_geodetic(position)
        return cls(
            latitude=latitude,
            longitude=longitude,
            yaw=wrap(pose.yaw - local_map.convergence(position)),
            position_variance=pose.position_variance,
            yaw_variance=pose.yaw_variance,
        )

    def in_map(self, local_map: LocalMap) -> Pose | None:
        """Return the pose in that map, without a stamp, or None if it is out of the map's range."""
        position = local_map.to_map(self.latitude, self.longitude)
        if not abs(position) < MAX_RANGE:
            return None
        return Pose(
            time=math.nan,
            x=position.real,
            y=position.imag,
            yaw=wrap(self.yaw + local_map.convergence(position)),
            position_variance=self.position_variance,
            yaw_variance=self.yaw_variance,
        )


class SavedState(NamedTuple):
    """What `Localizer.saved_state` returns and `Localizer.restore` takes."""

    datum: Datum
    calibration: Mapping[str, Gaussian]  # by the names in `DEPENDS_ON`
    parked: Parked | None  # None if the robot was moving, or its heading was unknown
    setup: Mapping[str, schema.Value]  # the parameter values at the time of saving
    slam_frame_id: str = ""  # of the poses whose frame is in `calibration`; "" fits any

    def fitted_to(self, parameters: Parameters) -> SavedState:
        """Return the parts of the state that are still valid under these parameters."""
        setup = setup_of(parameters)
        changed = [name for name, value in setup.items() if self.setup.get(name, value) != value]

        def unchanged(prefixes: tuple[str, ...]) -> bool:
            return not any(name.startswith(prefixes) for name in changed)

        datum = parameters.datum if parameters.datum.is_set else self.datum
        calibration = self.calibration
        if datum != self.datum:
            calibration = without_slam_frame(calibration)
        return SavedState(
            datum=datum,
            calibration={
                name: value for name, value in calibration.items() if unchanged(DEPENDS_ON[name])
            },
            parked=self.parked if unchanged(_POSE_DEPENDS_ON) else None,
            setup=setup,
            slam_frame_id=self.slam_frame_id,
        )


def without_slam_frame(calibration: Mapping[str, Gaussian]) -> dict[str, Gaussian]:
    """Remove the pose of the SLAM frame in the map, which is wrong under another datum."""
    return {name: value for name, value in calibration.items() if name not in SLAM_FRAME_NAMES}


def setup_of(parameters: Parameters) -> dict[str, schema.Value]:
    """Return the parameters that saved values depend on.

    Live parameters are left out, because they tune the filter and do not describe the robot.
    """
    prefixes = tuple(chain(_POSE_DEPENDS_ON, *DEPENDS_ON.values()))
    return {
        name: value
        for name, value, spec in schema.walk(parameters)
        if name.startswith(prefixes) and not spec.live
    }
