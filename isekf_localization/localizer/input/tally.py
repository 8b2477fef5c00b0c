"""Counts each sensor's used, dropped and repaired messages, and has advice for each reason."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

# The advice for the user, by the reason for which a message was dropped or repaired.
ADVICE = {
    "no fix": "the receiver has no lock; give the antenna a view of the sky",
    "low status": (
        "the fixes are below gps.min_status; check the receiver's corrections, or use "
        "gps.max_deviation, since drivers differ in the status that they give"
    ),
    "too coarse": (
        "the fixes report a standard deviation over gps.max_deviation; check the receiver's "
        "corrections"
    ),
    "invalid": "values are NaN, out of range or marked as absent; check the driver",
    "too uncertain": "the reported variance is so large that it means 'invalid'; wait for a lock",
    "unset": (
        "the gyro is absent, zero or frozen, so the wheels' yaw rate is used; check the driver, "
        "or switch motion.use_gyro off"
    ),
    "placeholder": "the receiver sends 0°, 0°; wait for its lock",
    "too far": "fixes are over 1000 km from the datum; check datum.latitude and datum.longitude",
    "impossible": "no vehicle moves like that; check the units and motion.max_*",
    "stuck": "the value stays the same while the robot moves; check the driver",
    "outranked": "a far better receiver shares the topic; remap the other one",
    "mirrored": (
        "the compass turns the opposite way to the wheels; set heading.convention to the other "
        "value, or check the sign of the yaw rate"
    ),
    "no place yet": "the magnetic model needs a fix first",
    "repeated": "messages share a stamp; check for a second publisher",
    "too late": "stamps are older than history_length; raise it or check the clocks",
    "from the future": "stamps are ahead of the clock; check use_sim_time and the clocks",
    "queue full": "messages arrive but the clock stands still; check use_sim_time",
    "disabled": "switched off by parameter",
    "zero stamp": (
        "the stamp is zero, so the receive time is used; make the driver stamp its messages"
    ),
    "other clock": (
        "the stamps do not fit the clock, so the receive time is used; check use_sim_time and the "
        "sensor's clock"
    ),
    "coarse stamps": (
        "several messages share each stamp, so the receive time is used; make the driver fill in "
        "the nanoseconds"
    ),
    "world frame": (
        "the twist is in the map's axes, so it is not used; a receiver's velocity belongs on "
        "gps/velocity"
    ),
    "contradicted": "the other sensors contradict it; its finding gives the likely cause",
    "unchecked": "it is used once a few metres of driving have confirmed it",
    "rounded": (
        "the coordinates are rounded more coarsely than their reported accuracy; keep them in "
        "float64, with eight decimals"
    ),
    "no covariance": (
        "the reported covariance is zero, unknown or invalid, so the filter starts from the "
        "configured noise and measures the real one"
    ),
}
# Reasons for drops that the user asked for, with `gps.min_status` or `gps.max_deviation`.
USER_REQUESTED_DROPS = ("low status", "too coarse")


def advice(reason: str, latest: Mapping[str, str]) -> str:
    """Return the advice for a reason, with the details in `Tally.latest` if there are any."""
    if reason in latest:
        return f"{ADVICE[reason]} (the latest {latest[reason]})"
    return ADVICE[reason]


@dataclass
class Tally:
    """The message counts of one sensor since the localizer was created."""

    received: int = 0
    last_received: float = -math.inf  # s, the receive time of the latest message
    saturated: int = 0  # used messages whose innovation was saturated
    clock_offset: float = 0.0  # s by which the latest unusable stamp was ahead of its arrival
    dropped: Counter[str] = field(default_factory=Counter)  # by reason
    repaired: Counter[str] = field(default_factory=Counter)  # used, with a part replaced
    latest: dict[str, str] = field(default_factory=dict)  # details of the last drop, by reason

    @property
    def used(self) -> int:
        return self.received - self.dropped.total()
