"""What the sensors said, as arrays on a grid of knots. A link joins each knot to the next."""

from __future__ import annotations

from array import array
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.filter.model.motion import Step, wheel_noise
from isekf_localization.smoother.forward_pass import ForwardPass
from isekf_localization.smoother.terms import Numbers

SPACING = 1.0  # s between knots
# The noise meters look back and start from a guess, so their readings count for earlier times.
METER_DELAY, METER_WINDOW, METER_EASING = 90, 301, 65  # in knots


class Path(NamedTuple):
    """`odometer.Reading` at many times."""

    position: ComplexArray
    rolled: ComplexArray
    yaw: Array
    travel: Array
    moving_time: Array
    position_variance: Array
    yaw_variance: Array
    inertial: Array


class Samples(NamedTuple):
    """Fixes or compass readings, each with its `noise.Noise`."""

    time: Array
    value: Numbers
    white: Array
    drift: Array
    memory: Array


class Evidence:
    def __init__(self, forward_pass: ForwardPass, start: float, end: float) -> None:
        time, x, y, ahead, left, self.stated, white, drift, memory = _columns(forward_pass.fixes, 9)
        self.antennas: ComplexArray = ahead + 1j * left
        white, drift = (self.stated * _settled(time, v / self.stated) for v in (white, drift))
        self.fixes = Samples(time, x + 1j * y, white, drift, _settled(time, memory))
        time, yaw, *noise = _columns(forward_pass.headings, 5)
        self.headings = Samples(time, yaw, *(_settled(time, values) for values in noise))
        self.velocities = _columns(forward_pass.velocities, 4)  # time, east, north and variance
        self.poses = _columns(forward_pass.poses, 7)  # time, x, y, yaw, variance, drift and mount
        self.aided = self.velocities.size + self.poses.size > 0

        start = min(start, self.fixes.time[0])
        self.times: Array = start + SPACING * np.arange((end - start) // SPACING + 2)
        self._path = _columns(forward_pass.path, 11)
        self.path = path = self.path_at(self.times)
        straight, halfway = np.diff(path.rolled), (path.yaw[:-1] + path.yaw[1:]) / 2
        bend = np.diff(path.position) * np.exp(-1j * halfway) - straight
        fields: Any = SPACING, straight, bend, *map(np.diff, path[2:-1]), 0j, path.inertial[1:] > 0
        # The odometer's own record, but each field has a value for every link.
        self.steps: Any = Step(*fields)
        self.slip, self.veer = map(np.array, wheel_noise(self.steps))

    def steps_of(self, links: slice | int) -> Any:
        fields = (getattr(self.steps, name) for name in Step.__slots__)
        return Step(*(field[links] if np.ndim(field) else field for field in fields))

    def path_at(self, times: Array) -> Path:
        time, *columns = self._path
        x, y, ahead, left, *totals = (np.interp(times, time, column) for column in columns)
        return Path(x + 1j * y, ahead + 1j * left, *totals)

    def locate(self, times: Array) -> tuple[NDArray[np.intp], Array]:
        """Return the link of each time, and the share of that link which has passed."""
        places = (times - self.times[0]) / SPACING
        links = np.clip(places, 0, len(self.times) - 2).astype(np.intp)
        return links, places - links

    def noise(self, samples: Samples) -> list[Array]:
        """Return the white variance, the drift's, and its memory, at each knot."""
        if not len(samples.time):
            return [np.ones(len(self.times))] * 3
        latest = np.maximum(np.searchsorted(samples.time, self.times) - 1, 0)
        return [values[latest] for values in samples[2:]]


def _settled(times: Array, measured: Array) -> Array:
    if not measured.any():
        return measured
    grid = np.arange(times[0], times[-1] + SPACING, SPACING)
    levels = np.log(np.interp(grid, times, measured))[min(METER_DELAY, len(grid) // 2) :]
    levels = median_filter(levels, min(METER_WINDOW, 2 * len(levels) - 1))
    levels = uniform_filter1d(levels, METER_EASING, mode="nearest")
    return np.array(np.exp(np.interp(times, grid[: len(levels)], levels)))


def _columns(values: array[float], width: int) -> Array:
    return np.array(values).reshape(-1, width).T
