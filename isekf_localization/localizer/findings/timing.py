"""Checks the stamps: against the receive times, and by the lag between fixes and odometry.

A "delay" is the time from a message's stamp to its arrival. A "lag" is the time by which the
path of the fixes trails the path of the odometry, both according to their stamps.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from isekf_localization.localizer.lag_search import estimate_lag
from isekf_localization.localizer.results import Epoch, Finding

# s. A sensor whose usual delay is this or less has a clock that is ahead.
MIN_NORMAL_DELAY = -0.2
# s. A sensor whose usual delay is this or more has a clock that is behind, or is very slow.
MAX_NORMAL_DELAY = 1.2
# s. A smaller lag is not reported, because the filter estimates it.
MIN_REPORTED_LAG = 0.25
# s. A smaller lag may be a lever arm, which has a similar effect in a bend.
MAX_LAG_LIKE_LEVER_ARM = 0.95
# s. The most by which a driver's averaging delays a speed, or by which a command leads the motion.
MAX_WHEEL_LAG = 0.95
# Fraction of the lag. If the wheels' delay is more than this, their clock is the cause.
CLOCK_LAG_FRACTION = 0.5
# s. Sensors whose delays differ by less probably share a clock.
SAME_CLOCK_TOLERANCE = 0.25
# Value of `Epoch.measured_speed_confidence`, above which the speeds are probably not commands.
MIN_MEASURED_SPEED_CONFIDENCE = 0.5


def check_delays(delays: Mapping[str, float]) -> Iterator[Finding]:
    """Yield a finding for each sensor whose usual delay is not normal."""
    for sensor, delay in delays.items():
        is_normal = MIN_NORMAL_DELAY < delay < MAX_NORMAL_DELAY
        if not is_normal and sensor != "pose":  # a pose comes from the user, not from a sensor
            yield _clock_offset(sensor, delay)


def check_lag(epochs: Sequence[Epoch], delays: Mapping[str, float]) -> Iterator[Finding]:
    """If there is a lag between the fixes and the odometry, yield its most likely cause."""
    lag = estimate_lag(epochs, fit_lever_arm=False)
    if abs(lag) < MAX_LAG_LIKE_LEVER_ARM:
        lag = estimate_lag(epochs, fit_lever_arm=True)
    if not abs(lag) > MIN_REPORTED_LAG:
        return
    wheel_delay = delays.get("motion", 0.0)
    if wheel_delay / lag > CLOCK_LAG_FRACTION:
        for sensor, delay in delays.items():
            shares_wheel_clock = abs(delay - wheel_delay) < SAME_CLOCK_TOLERANCE
            if shares_wheel_clock and sensor != "gps":
                yield _clock_offset(sensor, delay)
    else:
        yield _lag_finding(lag, epochs[-1])


def speeds_are_measured(epoch: Epoch) -> bool:
    """Return whether the wheel speeds are more likely measurements than commands."""
    return epoch.measured_speed_confidence > MIN_MEASURED_SPEED_CONFIDENCE


def _lag_finding(lag: float, latest: Epoch) -> Finding:
    """Attribute a lag to the receiver if the wheels cannot cause it, and else to the wheels."""
    too_large_for_wheels = abs(lag) > MAX_WHEEL_LAG
    # Commands run ahead of the motion, but measured speeds cannot.
    measured_wheels_lead = lag > 0 and speeds_are_measured(latest)
    if too_large_for_wheels or measured_wheels_lead:
        direction = "late" if lag > 0 else "early"
        text = (
            f"the fixes are stamped {abs(lag):.1f} s too {direction} against the wheels; "
            f"add {lag:.1f} to gps.lag"
        )
        return Finding(sensor="gps", kind="lag", text=text)
    if lag < 0:
        text = (
            f"the wheels lag the fixes by {-lag:.1f} s. The data cannot tell whose stamps are "
            "wrong. Most likely the driver averages its twist; if so, shorten that window"
        )
    else:
        text = (
            f"the wheels lead the fixes by {lag:.1f} s. The data cannot tell which is wrong. If "
            f"the twist is the command, publish the measured one. Otherwise add {lag:.1f} to "
            "gps.lag"
        )
    return Finding(sensor="motion", kind="lag", text=text)


def _clock_offset(sensor: str, delay: float) -> Finding:
    is_gps = sensor == "gps"
    messages = "fixes" if is_gps else "samples"
    direction = "after" if delay > 0 else "before"
    text = f"the {messages} arrive {abs(delay):.1f} s {direction} their stamps; "
    text += "synchronise the clocks"
    if is_gps:
        text += f" or add {-delay:.1f} to gps.lag"
    if delay > 0:
        source = "receiver" if is_gps else "driver"
        text += f", unless the {source} is that slow"
    return Finding(sensor=sensor, kind="stamps", text=text)
