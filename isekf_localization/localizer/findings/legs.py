"""Judges wheels and compass by the legs of the path that the fixes draw.

The filter makes up for a wrong sensor in whatever way it can, so its states do not say what is
wrong. The fixes do: over a long leg their length and their course are sure.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from statistics import fmean, quantiles
from typing import NamedTuple

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Finding, Glimpse

LEAST_LEGS, LEAST_TURNS = 8, 8  # for a verdict, which three quarters of them must bear out
CLEAR_TURN = 0.7  # rad; twice what noise does to the courses of two legs
SLOWEST_TURN = 15.0  # s; over more, the wheels' yaw drifts
SCALE_TOLERANCE = 1.3  # a factor; worn tyres and slip stay below it
TURN_TOLERANCE = 2.2  # skid steering reports up to twice its turn
OFFSET_TOLERANCE = math.radians(35)  # declination and a careless mount stay below it
UNITS = {3.6: "km/h", 2.237: "mph", 100.0: "cm/s", 2.0: "a diameter for the radius"}


class Leg(NamedTuple):
    start: float
    end: float
    chord: complex  # by the fixes
    forward: float  # m by the wheels; negative in reverse
    wheel_yaw: float  # the mean, unwrapped
    compass_yaw: float  # the mean; NaN without a compass

    @classmethod
    def through(cls, glimpses: Sequence[Glimpse]) -> Leg:
        first, last = glimpses[0], glimpses[-1]
        way = last.rolled - first.rolled
        sideways = abs(way.imag) > abs(way.real)  # then the course says nothing about the heading
        return cls(
            first.time,
            last.time,
            last.fix - first.fix,
            math.nan if sideways or any(g.blind for g in glimpses) else way.real,
            fmean(g.wheel_yaw for g in glimpses),
            cmath.phase(sum(cmath.rect(1.0, g.compass_yaw) for g in glimpses)),
        )

    @property
    def course(self) -> float:
        """Where the robot faced, if the sign of its speed is right."""
        return cmath.phase(-self.chord if self.forward < 0 else self.chord)


def judge(legs: Sequence[Leg], *, by_gyro: bool) -> Iterator[Finding]:
    yield from _distance(legs)
    turns = list(_turns(legs))
    yield from _yaw_rate(
        [wheels / gps for gps, wheels, _ in turns if math.isfinite(wheels)], by_gyro
    )
    if _spread([compass / gps for gps, _, compass in turns], LEAST_TURNS)[2] < -0.3:
        advice = "set heading.convention to the other value"
        yield Finding("heading", "mirrored", f"the compass turns the wrong way; {advice}")
    else:
        yield from _direction(legs)


def _turns(legs: Sequence[Leg]) -> Iterator[tuple[float, float, float]]:
    """Yield each clear turn over a run of legs, by the fixes, the wheels and the compass."""
    usual = _spread([abs(leg.forward / leg.chord) for leg in legs], LEAST_LEGS)[1]
    run: list[Leg] = []
    for b in legs:
        run = [a for a in run if run[-1].end == b.start and b.start - a.end < SLOWEST_TURN] + [b]
        a = next((a for a in reversed(run) if abs(wrap(b.course - a.course)) > CLEAR_TURN), b)
        gps, compass = wrap(b.course - a.course), wrap(b.compass_yaw - a.compass_yaw)
        driven = all(abs(leg.forward / leg.chord) > usual / SCALE_TOLERANCE > 0 for leg in (a, b))
        # Where the compass stays, it is the robot that has moved sideways.
        if CLEAR_TURN < abs(gps) < 2 and not abs(compass) < 0.1:
            yield gps, b.wheel_yaw - a.wheel_yaw if driven else math.nan, compass
        run = run if a is b else [b]


def _distance(legs: Sequence[Leg]) -> Iterator[Finding]:
    low, ratio, high = _spread([abs(leg.forward / leg.chord) for leg in legs], LEAST_LEGS)
    if high < 0.05:
        text = "the wheels report no motion while the fixes move; check the encoders and the twist"
        yield Finding("motion", "no motion", text)
    elif low > SCALE_TOLERANCE or high < 1 / SCALE_TOLERANCE:
        guess = "".join(f": {name}?" for r, name in UNITS.items() if abs(ratio / r - 1) < 0.07)
        yield Finding(
            "motion",
            "scale",
            f"the wheels report {ratio:.2g} times the distance that GPS sees{guess or '.'} "
            f"Mend the driver, or multiply motion.speed_scale by {1 / max(ratio, 0.01):.3g}",
        )


def _yaw_rate(ratios: list[float], by_gyro: bool) -> Iterator[Finding]:
    low, ratio, high = _spread(ratios, LEAST_TURNS)
    sensor, suspect = ("gyro", "the IMU's mount") if by_gyro else ("motion", "the driver")
    if high < -0.2:
        text = f"the yaw rate has the wrong sign; left must be positive, so check {suspect}"
        yield Finding(sensor, "turn sign", text)
    elif low > TURN_TOLERANCE or -0.2 < low <= high < 0.5 / TURN_TOLERANCE:
        guess = ": deg/s?" if ratio > 5 else "."
        text = f"the yaw rate is {ratio:.2g} times the turn that GPS sees{guess} Check {suspect}"
        yield Finding(sensor, "turn scale", text)


def _direction(legs: Sequence[Leg]) -> Iterator[Finding]:
    """A compass that is half a turn off and a speed of the wrong sign differ only in likelihood."""
    driven = [leg for leg in legs if abs(leg.forward) > 0]
    leads = [wrap(leg.compass_yaw - leg.course) for leg in driven if math.isfinite(leg.compass_yaw)]
    rough = cmath.phase(sum(cmath.rect(1.0, lead) for lead in leads))
    low, middle, high = _spread([wrap(lead - rough) for lead in leads], LEAST_LEGS)
    lead = wrap(rough + middle)
    backwards = _spread([leg.forward for leg in driven], LEAST_LEGS)[2] < 0
    if backwards and not abs(lead) < math.pi / 2:
        text = "the wheels nearly always report reverse: has the speed the wrong sign?"
        yield Finding("motion", "speed sign", f"{text} Forward must be positive")
    elif abs(lead) > OFFSET_TOLERANCE and high - low < min(abs(lead), 1.0):
        text = (
            f"the compass is {abs(math.degrees(lead)):.0f}° off; add {-lead:.2f} to heading.offset"
        )
        yield Finding("heading", "offset", text)


def _spread(values: list[float], least: int) -> list[float]:
    """Return the quartiles of the values that are known; NaN, which fails every test, if few."""
    known = [value for value in values if math.isfinite(value)]
    return quantiles(known, n=4) if len(known) >= least else [math.nan] * 3
