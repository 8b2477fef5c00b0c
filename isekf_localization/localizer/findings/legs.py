"""Judges wheels and compass by the legs of the path that the fixes draw.

The filter makes up for a wrong sensor in whatever way it can, so its states do not say what is
wrong. The fixes do: over a long leg their length and their course are sure.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from statistics import fmean, quantiles
from typing import NamedTuple

from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Epoch, Finding

LEAST_LEGS, LEAST_TURNS = 8, 8  # for a verdict, which three quarters of them must bear out
LEAST_COVERAGE, MANY_LEGS = 0.4, 100  # share of the driving that legs cover; no fault draws so many
AGAINST = -0.25  # times the turn of the fixes
CLEAR_TURN = 0.7  # rad; twice what noise does to the courses of two legs
SLOWEST_TURN = 15.0  # s; over more, the wheels' yaw drifts
SCALE_TOLERANCE = 1.3  # a factor; worn tyres and slip stay below it
TURN_TOLERANCE = 2.2  # skid steering reports up to twice its turn
OFFSET_TOLERANCE = math.radians(35)  # declination and a careless mount stay below it
LEAST_TURN_SCALE = 0.5 / TURN_TOLERANCE
NO_TURN, SHARPEST_TURN = 0.1, 2.0  # rad; a sharper one may be a reversal
NO_MOTION = 0.05  # times the distance by the fixes
DEGREES_FROM = 5.0  # times the turn by the fixes
STEADY, VARIED = 0.9, 0.7  # lengths of a mean direction
UNIT_TOLERANCE = 0.07
UNITS = {3.6: "km/h", 2.237: "mph", 100.0: "cm/s", 2.0: "a diameter for the radius"}

WORLD_TWIST = Finding(
    "motion",
    "twist frame",
    "the twist keeps to the map's axes; have the driver give it in the robot's frame",
)


class Leg(NamedTuple):
    start: float
    end: float
    chord: complex  # by the fixes
    way: complex  # m by the wheels: forward + i·left. NaN if they were silent
    driven: float  # s for which they had moved before
    wheel_yaw: float  # the mean, unwrapped
    compass_yaw: float  # the mean; NaN without a compass

    @classmethod
    def through(cls, epochs: Sequence[Epoch]) -> Leg:
        first, last = epochs[0], epochs[-1]
        return cls(
            first.time,
            last.time,
            last.fix - first.fix,
            math.nan if any(g.blind for g in epochs) else last.rolled - first.rolled,
            first.driven,
            fmean(g.wheel_yaw for g in epochs),
            cmath.phase(_mean_direction(g.compass_yaw for g in epochs)),
        )

    @property
    def forward(self) -> float:
        """Negative in reverse. NaN sideways, where the course says nothing about the heading."""
        return math.nan if abs(self.way.imag) > abs(self.way.real) else self.way.real

    @property
    def is_in_the_world(self) -> bool:
        """Whether its twist points along the course, while the compass says that the robot does."""
        course = cmath.phase(self.chord)
        return (
            abs(math.sin(course)) > math.sin(OFFSET_TOLERANCE)
            and abs(self.way / self.chord - 1) < SCALE_TOLERANCE - 1
            and abs(math.sin(self.compass_yaw - course)) < math.sin(OFFSET_TOLERANCE / 2)
        )

    @property
    def course(self) -> float:
        """Where the robot faced, if the sign of its speed is right."""
        return cmath.phase(-self.chord if self.forward < 0 else self.chord)


def judge(legs: Sequence[Leg], latest: Epoch) -> Iterator[Finding]:
    # A robot too slow to draw legs has them only while its fixes stray.
    driven = latest.driven - (legs[0].driven if len(legs) >= MANY_LEGS else 0.0)
    if sum(leg.end - leg.start for leg in legs) < LEAST_COVERAGE * driven:
        return
    if _twist_is_in_the_world(legs):
        yield WORLD_TWIST
        return
    if _turns_on_straights(legs):
        sensor, suspect = ("gyro", "the gyro") if latest.by_gyro else ("motion", "each encoder")
        text = f"the yaw rate turns the robot where the fixes run straight; check {suspect}"
        yield Finding(sensor, "veer", text)
        return
    turns = list(_turns(legs))
    by_wheels = _spread([wheels / gps for gps, wheels, _ in turns], LEAST_TURNS)
    mirrored = _spread([compass / gps for gps, _, compass in turns], LEAST_TURNS)[2] < AGAINST
    yield from _distance(legs)
    if mirrored and by_wheels[2] < AGAINST:
        text = (
            "the fixes turn against both the yaw rate and the compass: is latitude or longitude "
            "mirrored, as in some simulators? If the fixes are right, both others are mirrored"
        )
        yield Finding("gps", "mirrored", text)
        return
    if latest.knows_turn:
        yield from _yaw_rate(by_wheels, latest.by_gyro)
    if mirrored:
        advice = "set heading.convention to the other value"
        yield Finding("heading", "mirrored", f"the compass turns the wrong way; {advice}")
    else:
        yield from _direction(legs)


def _twist_is_in_the_world(legs: Sequence[Leg]) -> bool:
    """Whether the robot turns, and yet the twist keeps one angle to the course."""
    driven = [leg for leg in legs if abs(leg.way) > 0]
    return (
        len(driven) >= LEAST_LEGS
        and abs(_mean_direction(cmath.phase(leg.way / leg.chord) for leg in driven)) > STEADY
        and abs(_mean_direction(cmath.phase(leg.way) for leg in driven)) < VARIED
        and abs(_mean_direction(leg.wheel_yaw for leg in driven)) < VARIED
    )


def _turns_on_straights(legs: Sequence[Leg]) -> bool:
    """Whether the latest straights have had a clear turn each, as when one encoder is dead."""
    turns = [
        abs(b.wheel_yaw - a.wheel_yaw)
        for a, b in pairwise(legs)
        if a.end == b.start and abs(a.way * b.way) > 0
        if abs(cmath.phase(b.chord / a.chord)) < NO_TURN
        if not abs(wrap(b.compass_yaw - a.compass_yaw)) > NO_TURN
    ]
    return _spread(turns[-LEAST_TURNS:], LEAST_TURNS)[0] > SHARPEST_TURN


def _turns(legs: Sequence[Leg]) -> Iterator[tuple[float, float, float]]:
    """Yield each clear turn over a run of legs, by the fixes, the wheels and the compass."""
    usual = _spread([abs(leg.forward / leg.chord) for leg in legs], LEAST_LEGS)[1]
    run: list[Leg] = []
    for b in legs:
        run = [a for a in run if run[-1].end == b.start and b.start - a.end < SLOWEST_TURN] + [b]
        a = next((a for a in reversed(run) if abs(wrap(b.course - a.course)) > CLEAR_TURN), b)
        gps, compass = wrap(b.course - a.course), wrap(b.compass_yaw - a.compass_yaw)
        driven = all(abs(leg.forward / leg.chord) > usual / SCALE_TOLERANCE > 0 for leg in (a, b))
        if min(a.forward, b.forward) < 0 < max(a.forward, b.forward):
            compass = math.nan  # a heading that is the course over ground flips there
        # Where the compass stays, it is the robot that has moved sideways.
        if CLEAR_TURN < abs(gps) < SHARPEST_TURN and not abs(compass) < NO_TURN:
            yield gps, b.wheel_yaw - a.wheel_yaw if driven else math.nan, compass
        run = run if a is b else [b]


def _distance(legs: Sequence[Leg]) -> Iterator[Finding]:
    # By time, since straying fixes draw many short legs.
    ratios = [[abs(leg.forward / leg.chord)] * round(leg.end - leg.start) for leg in legs]
    judged = sum(math.isfinite(leg.forward) for leg in legs) >= LEAST_LEGS
    # A leg that took nearly as long as one may has only reached its length by the fixes' noise.
    judged &= 2 * sum(len(leg) for leg in ratios if len(leg) < SLOWEST_TURN) > sum(map(len, ratios))
    low, ratio, high = _spread([*chain(*ratios)] if judged else [], LEAST_LEGS)
    if high < NO_MOTION:
        text = (
            "the wheels report no motion while the fixes move; check the encoders and the twist, "
            "unless the robot does stand and its fixes stray"
        )
        yield Finding("motion", "no motion", text)
    elif low > SCALE_TOLERANCE or high < 1 / SCALE_TOLERANCE:
        guess = "".join(
            f": {name}?" for r, name in UNITS.items() if abs(ratio / r - 1) < UNIT_TOLERANCE
        )
        yield Finding(
            "motion",
            "scale",
            f"the wheels report {ratio:.2g} times the distance that GPS sees{guess or '.'} "
            f"Mend the driver, or multiply motion.speed_scale by {1 / max(ratio, 0.01):.3g}",
        )


def _yaw_rate(quartiles: list[float], by_gyro: bool) -> Iterator[Finding]:
    low, ratio, high = quartiles
    sensor, suspect = ("gyro", "the IMU's mount") if by_gyro else ("motion", "the driver")
    if high < AGAINST:
        text = f"the yaw rate has the wrong sign; left must be positive, so check {suspect}"
        yield Finding(sensor, "turn sign", text)
    elif low > TURN_TOLERANCE or AGAINST < low <= high < LEAST_TURN_SCALE:
        guess = ": deg/s?" if ratio > DEGREES_FROM else "."
        text = f"the yaw rate is {ratio:.2g} times the turn that GPS sees{guess} Check {suspect}"
        yield Finding(sensor, "turn scale", text)


def _direction(legs: Sequence[Leg]) -> Iterator[Finding]:
    """A compass that is half a turn off and a speed of the wrong sign differ only in likelihood."""
    driven = [leg for leg in legs if abs(leg.forward) > 0]
    leads = [wrap(leg.compass_yaw - leg.course) for leg in driven if math.isfinite(leg.compass_yaw)]
    rough = cmath.phase(_mean_direction(leads))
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
    elif (errors := _spread([*map(abs, leads)], LEAST_LEGS))[1] > OFFSET_TOLERANCE and (
        errors[0] > OFFSET_TOLERANCE / 2
    ):
        text = (
            f"the compass is {math.degrees(errors[0]):.0f}° to {math.degrees(errors[2]):.0f}° off "
            "the course, so no offset mends it; calibrate it, or set heading.type to none"
        )
        yield Finding("heading", "distorted", text)


def _mean_direction(angles: Iterable[float]) -> complex:
    """Return the mean of their unit vectors: the more they scatter, the shorter."""
    vectors = [cmath.rect(1.0, angle) for angle in angles]
    return sum(vectors) / max(len(vectors), 1)


def _spread(values: list[float], least: int) -> list[float]:
    """Return the quartiles of the values that are known; NaN, which fails every test, if few."""
    known = [value for value in values if math.isfinite(value)]
    return quantiles(known, n=4) if len(known) >= least else [math.nan] * 3
