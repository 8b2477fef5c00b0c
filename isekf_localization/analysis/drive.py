"""A recording's valid measurements as arrays, in the map and with the parameters applied."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from isekf_localization.core.arrays import Array
from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Fix, Heading, Motion, Parameters
from isekf_localization.localizer.input.intake import Intake
from isekf_localization.localizer.input.stamps import StampMonitor
from isekf_localization.localizer.input.tally import Tally
from isekf_localization.recordings.recording import Arrival


class Drive:
    def __init__(self, arrivals: Iterable[Arrival], parameters: Parameters) -> None:
        intake, tally = Intake(parameters, parameters.datum), Tally()
        stamps: dict[type, StampMonitor] = {
            kind: StampMonitor(tally, parameters.history_length) for kind in (Fix, Heading, Motion)
        }
        fixes, headings, motions = array("d"), array("d"), array("d")
        for received, item in arrivals:
            time = stamps[type(item)].time(item.time, received) if type(item) in stamps else None
            if time is None:
                continue
            if isinstance(item, Fix) and not isinstance(fix := intake.fix(item, time, tally), str):
                fixes.extend((fix.time, fix.position.real, fix.position.imag))
                intake.update_north(fix.position, time)
            elif isinstance(item, Heading) and not isinstance(
                heading := intake.heading(item, time, tally), str
            ):
                headings.extend(heading)
            elif isinstance(item, Motion) and not isinstance(
                motion := intake.motion(item, time, tally), str
            ):
                motions.extend(motion[:3])
        if not (fixes and motions):
            raise RecordingError(
                f"no usable {'wheel odometry' if fixes else 'GPS fix'} to calibrate with"
            )
        self.fix_times, east, north = _columns(fixes)
        self.fixes = east + 1j * north
        self.compass_times, yaws, _ = _columns(headings)
        self.compass_yaws = np.unwrap(yaws)
        self.wheel_times, self.speeds, self.yaw_rates = _columns(motions)
        self.wheel_yaws: Array = cumulative_trapezoid(self.yaw_rates, self.wheel_times, initial=0)

    def path(self, yaws: Array) -> NDArray[np.complex128]:
        """Dead-reckon with these yaws, one for each time of the wheels."""
        velocities = self.speeds * np.exp(1j * yaws)
        return np.asarray(cumulative_trapezoid(velocities, self.wheel_times, initial=0))


def _columns(values: array[float]) -> Array:
    """Return three columns, sorted by the first and without repeats in it."""
    rows = np.array(values, dtype=float).reshape(-1, 3)
    return rows[np.unique(rows[:, 0], return_index=True)[1]].T
