"""The states at the knots from which the fit starts."""

from __future__ import annotations

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.smoother_interface import Snapshot, state
from isekf_localization.smoother.drive_data import DriveData
from isekf_localization.smoother.fault_intervals import FaultIntervals
from isekf_localization.smoother.trajectory import Trajectory


def initial_guess(snapshots: list[Snapshot], data: DriveData, faults: FaultIntervals) -> Array:
    """Return the best hypothesis's own states, or its later ones where it had been misled."""
    times = np.array([snapshot.time for snapshot in snapshots])
    filtered = np.array([snapshot.x for snapshot in snapshots])
    links, _ = data.locate(times)
    usable = np.append(np.flatnonzero(~faults.filter_misled[links]), len(snapshots) - 1)
    next_usable = np.minimum(np.searchsorted(times[usable], data.knot_times), len(usable) - 1)
    chosen = usable[next_usable]  # a snapshot for each knot
    x: Array = filtered[chosen]

    turn_scale = Trajectory(x, data, faults).turn_scale
    turn_since_knot = data.odometry_at(times[chosen]).yaw - data.odometry_at_knots.yaw
    x[:, state.YAW] -= np.append(turn_scale, turn_scale[-1]) * turn_since_knot
    # The yaw must not jump by a full turn between knots, so it is unwrapped along the odometry.
    odometry_yaw = np.append(0.0, np.cumsum(Trajectory(x, data, faults).turn))
    x[:, state.YAW] = odometry_yaw + np.unwrap(x[:, state.YAW] - odometry_yaw)

    position = np.array([snapshot.base_position for snapshot in snapshots])
    gnss_error = state.planar(filtered, state.GNSS_OFFSET) + state.planar(
        filtered, state.GNSS_DRIFT
    )
    state.planar(x, state.POSITION)[:] = np.interp(data.knot_times, times, position)
    state.planar(x, state.GNSS_DRIFT)[:] = np.interp(data.knot_times, times, gnss_error)
    return x
