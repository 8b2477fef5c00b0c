"""Judges the stamps, by how the path of the fixes and that of the wheels fit together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from isekf_localization.core.arrays import ComplexArray
from isekf_localization.localizer.results import Epoch, Finding

SPAN = 20  # epochs over which the wheels' path is true to shape
LEAST_SPANS = 5
LAGS = np.r_[-25:25, 25:50:2, 50:101:5] / 10  # s
EARLY, LATE = 0.2, 1.2  # s by which samples may arrive before and after their time
CLEARLY_BETTER = 0.5  # of the squared misfit that is left without a lag
MEASURED = 0.5  # of `Epoch.measured`; the speeds are likelier measurements than commands
WORTH_MENDING = 0.25  # s; the filter learns less
WHEELS_AT_MOST = 0.95  # s by which a driver's averaging delays a speed, or a command leads it


def by_delays(delays: Mapping[str, float]) -> Iterator[Finding]:
    """`delays` has how long after their stamps each sensor's samples usually arrive."""
    for sensor, delay in delays.items():
        if not -EARLY < delay < LATE and sensor != "pose":
            yield _off_clock(sensor, delay)


def _off_clock(sensor: str, delay: float) -> Finding:
    when = f"{abs(delay):.1f} s {'after' if delay > 0 else 'before'} their stamps"
    text = f"the {'fixes' if sensor == 'gps' else 'samples'} arrive {when}; synchronise the clocks"
    text += f" or add {-delay:.1f} to gps.lag" * (sensor == "gps")
    slow = f", unless the {'receiver' if sensor == 'gps' else 'driver'} is that slow"
    return Finding(sensor, "stamps", text + slow * (delay > 0))


def judge(epochs: Sequence[Epoch], delays: Mapping[str, float]) -> Iterator[Finding]:
    lag = evident_lag(epochs, with_lever=False)
    if abs(lag) < WHEELS_AT_MOST:  # in a bend, a lever arm looks like so small a lag
        lag = evident_lag(epochs, with_lever=True)
    if not abs(lag) > WORTH_MENDING:
        return
    if delays.get("motion", 0.0) / lag > 1 / 2:  # their own clock explains it
        wheels = delays["motion"]
        same_clock = (s for s, delay in delays.items() if abs(delay - wheels) < WORTH_MENDING)
        yield from (_off_clock(sensor, delays[sensor]) for sensor in same_clock if sensor != "gps")
    elif abs(lag) > WHEELS_AT_MOST or (lag > 0 and epochs[-1].measured > MEASURED):
        text = f"the fixes are stamped {abs(lag):.1f} s too {'late' if lag > 0 else 'early'}"
        yield Finding("gps", "lag", f"{text} against the wheels; add {lag:.1f} to gps.lag")
    elif lag < 0:
        text = (
            f"the wheels trail the fixes by {-lag:.1f} s. The data cannot tell whose stamps are "
            "wrong; most likely the driver averages its twist, so shorten that window"
        )
        yield Finding("motion", "lag", text)
    else:
        text = (
            f"the wheels lead the fixes by {lag:.1f} s. The data cannot tell which is wrong: if "
            f"the twist is the command, publish the measured one; else add {lag:.1f} to gps.lag"
        )
        yield Finding("motion", "lag", text)


def evident_lag(epochs: Sequence[Epoch], *, with_lever: bool) -> float:
    """Return by how many seconds the fixes trail the wheels, or NaN if no lag is evident."""
    times, fixes, reckoned, yaws = map(
        np.array, zip(*((g.time, g.fix, g.reckoned, g.wheel_yaw) for g in epochs), strict=True)
    )
    inner = np.flatnonzero((times > times[0] + LAGS[-1]) & (times < times[-1] + LAGS[0]))
    spans = inner[: len(inner) // SPAN * SPAN].reshape(-1, SPAN)
    unbroken = np.ptp(times[spans], axis=1) < 2 * SPAN
    spans = spans[unbroken & (abs(reckoned[spans[:, -1]] - reckoned[spans[:, 0]]) > 1.0)]
    if len(spans) < LEAST_SPANS:
        return math.nan
    earlier = times[spans] - LAGS[:, None, None]
    paths, arms = np.interp(earlier, times, reckoned), np.exp(1j * np.interp(earlier, times, yaws))
    paths, arms, seen = (p - p.mean(axis=-1, keepdims=True) for p in (paths, arms, fixes[spans]))
    # What is left of each span of fixes once the wheels' path is turned and scaled onto it.
    left = _less(_less(seen, paths), with_lever * _less(arms, paths))
    misfits = np.log((abs(left) ** 2).sum(axis=-1) + 1e-6).mean(axis=1)
    best = misfits.argmin()
    better = misfits[best] - misfits[LAGS == 0].item() < math.log(CLEARLY_BETTER)
    return float(LAGS[best]) if better else math.nan


def _less(values: ComplexArray, shape: ComplexArray) -> ComplexArray:
    """Return what no multiple of `shape` explains, along the last axis."""
    factor = (shape.conj() * values).sum(axis=-1) / ((abs(shape) ** 2).sum(axis=-1) + 1e-3)
    return np.asarray(values - factor[..., None] * shape)
