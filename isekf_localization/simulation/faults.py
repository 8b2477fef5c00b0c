"""Faults for fixes and headings, in metres and radians."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from isekf_localization.localizer.geodesy import displaced
from isekf_localization.localizer.input.intake import NO_FIX
from isekf_localization.localizer.measurements import Fix, Heading, SlamPose, Velocity, wrap
from isekf_localization.localizer.schema import parameter

Item = TypeVar("Item")

KINDS = ("offset", "random", "spike", "ramp", "noise", "freeze", "dropout")
SENSORS = ("gps", "heading", "velocity", "slam")
FOR_EVER = 1e9  # s
SECONDS, METRES = (0, FOR_EVER), (-1e6, 1e6)


@dataclass(frozen=True)
class Fault:
    kind: str = parameter(
        "offset",
        "offset: constant. random: uniform between none and all of the size. spike: the size, in "
        "any direction, now and then. ramp: grows to the size. noise: Gaussian, with the size as "
        "deviation. freeze: repeats one value. dropout: sends nothing.",
        choices=KINDS,
        live=True,
    )
    sensor: str = parameter(
        "gps", "What it hits. both: gps and heading.", choices=(*SENSORS, "both"), live=True
    )
    start: float = parameter(0.0, "Time after the first message.", "s", SECONDS)
    duration: float = parameter(5.0, "How long it lasts.", "s", (1e-3, 1e9), live=True)
    period: float = parameter(0.0, "Time between repeats; 0 for once.", "s", SECONDS)
    east: float = parameter(
        0.0, "Size for fixes and poses; in m/s for velocities.", "m", METRES, live=True
    )
    north: float = parameter(
        0.0, "Size for fixes and poses; in m/s for velocities.", "m", METRES, live=True
    )
    angle: float = parameter(0.0, "Size for headings and poses.", "rad", (-1e3, 1e3), live=True)
    probability: float = parameter(0.1, "Share of samples with a spike.", "", (0, 1), live=True)

    def hits(self, sensor: str) -> bool:
        return self.sensor == sensor or (self.sensor == "both" and sensor in SENSORS[:2])

    def age(self, elapsed: float) -> float | None:
        """Return how long the fault has been on, or None if it is off."""
        age = elapsed - self.start
        if self.period and age > 0:
            age %= self.period
        return age if 0 <= age < self.duration else None


def idle_faults(
    faults: Iterable[Fault],
    seconds: float = math.inf,
    sensors: Collection[str] = SENSORS,
) -> Iterator[str]:
    """Yield a warning for each fault that has no effect on a recording of this kind."""
    for number, fault in enumerate(faults, 1):
        sizes = {"gps": fault.east or fault.north, "heading": fault.angle}
        sizes |= {"velocity": sizes["gps"], "slam": sizes["gps"] or fault.angle}
        targets = [name for name in sizes if fault.hits(name) and name in sensors]
        if fault.start > seconds:
            why = f"it starts at {fault.start:g} s, and the recording lasts {seconds:.0f} s"
        elif not targets:
            why = f"the recording has no {fault.sensor}"
        elif fault.kind not in ("freeze", "dropout") and not any(sizes[name] for name in targets):
            why = "it has no size; fixes take east and north, and a heading takes angle"
        elif fault.kind == "spike" and not fault.probability:
            why = "its probability is 0"
        else:
            continue
        yield f"fault {number} ({fault.kind} on {fault.sensor}) changes nothing: {why}"


def paper_stages(
    starts: Sequence[float] = (15.0, 35.0, 45.0, 55.0), duration: float = 5.0
) -> tuple[Fault, ...]:
    """The paper's outliers on x and the heading: small, then large; constant, then random."""
    stages = (("offset", 5, 1), ("random", 2, 2), ("offset", 100, 50), ("random", 100, 50))
    return tuple(
        Fault(kind, "both", start, duration, east=east, angle=angle)
        for start, (kind, east, angle) in zip(starts, stages, strict=True)
    )


class FaultInjector:
    """Applies faults by the messages' own times, counted from the first."""

    def __init__(self, faults: Iterable[Fault], seed: int = 0) -> None:
        self.faults = tuple(faults)
        self._seed = seed
        self._restart(math.nan)

    def _restart(self, time: float) -> None:
        self._start = self._latest = time
        # One generator per sensor: how the two interleave then changes nothing.
        self._random = {s: random.Random(f"{s} {self._seed}") for s in SENSORS}
        self._frozen_aids: dict[str, Any] = {}
        self._frozen_place: tuple[float, float] | None = None
        self._frozen_yaw: float | None = None

    @property
    def started(self) -> bool:
        return not math.isnan(self._start)

    def elapsed(self, time: float) -> float:
        if not time > self._latest - 5.0:  # the first message, or a bag that starts again
            self._restart(time)
        self._latest = time
        return time - self._start

    def active(self, time: float, sensor: str | None = None) -> list[tuple[Fault, float]]:
        """Return the faults that are on, each with its age."""
        elapsed = self.elapsed(time)
        return [
            (fault, age)
            for fault in self.faults
            if (sensor is None or fault.hits(sensor)) and (age := fault.age(elapsed)) is not None
        ]

    def apply(self, item: Item, time: float) -> Any:
        """Like `fix` and `heading`, for an item of any kind that arrived at `time`."""
        if isinstance(item, Velocity | SlamPose):
            return self.aid(item, time)
        if not isinstance(item, Fix | Heading):
            return item
        arrived = item._replace(time=time)
        faulty = self.fix(arrived) if isinstance(arrived, Fix) else self.heading(arrived)
        return faulty and faulty._replace(time=item.time)

    def fix(self, fix: Fix) -> Fix | None:
        """Return the faulty fix, the very same one if no fault is on, or None in a dropout."""
        active = self.active(fix.time, "gps")
        kinds = {fault.kind for fault, _ in active}
        if "dropout" in kinds:
            return None
        offset = sum(self._offset("gps", complex(f.east, f.north), f, age) for f, age in active)
        place = fix.latitude, fix.longitude
        if offset and fix.status != NO_FIX and abs(fix.latitude) <= 90 and place != (0, 0):
            place = displaced(*place, offset)
        self._frozen_place = (self._frozen_place or place) if "freeze" in kinds else None
        latitude, longitude = self._frozen_place or place
        return fix._replace(latitude=latitude, longitude=longitude) if active else fix

    def heading(self, heading: Heading) -> Heading | None:
        """Return the faulty heading, as `fix` does for a fix."""
        active = self.active(heading.time, "heading")
        kinds = {fault.kind for fault, _ in active}
        if "dropout" in kinds:
            return None
        offset = sum(self._offset("heading", f.angle, f, age).real for f, age in active)
        yaw = wrap(heading.yaw + offset)
        if "freeze" not in kinds:
            self._frozen_yaw = None
        elif self._frozen_yaw is None:
            self._frozen_yaw = yaw
        else:
            yaw = self._frozen_yaw
        return heading._replace(yaw=yaw) if active else heading

    def aid(self, sample: Velocity | SlamPose, time: float) -> Velocity | SlamPose | None:
        """Return the faulty velocity or pose that arrived at `time`. Sizes are in its own axes."""
        sensor = "velocity" if isinstance(sample, Velocity) else "slam"
        active = self.active(time, sensor)
        kinds = {fault.kind for fault, _ in active}
        if "dropout" in kinds:
            return None
        shift = sum(self._offset(sensor, complex(f.east, f.north), f, age) for f, age in active)
        values: Any = sample[1] + shift.real, sample[2] + shift.imag, *sample[3:]
        if isinstance(sample, SlamPose):
            turn = sum(self._offset(sensor, f.angle, f, age).real for f, age in active)
            values = *values[:2], wrap(sample.yaw + turn), *values[3:]
        if "freeze" in kinds:
            values = self._frozen_aids.setdefault(sensor, values)
        else:
            self._frozen_aids.pop(sensor, None)
        return type(sample)(sample.time, *values) if active else sample

    def _offset(self, sensor: str, size: complex, fault: Fault, age: float) -> complex:
        draw = self._random[sensor]
        if fault.kind == "offset":
            return size
        if fault.kind == "ramp":
            return size * age / fault.duration
        if fault.kind == "random":
            return complex(size.real * draw.random(), size.imag * draw.random())
        if fault.kind == "noise":
            return complex(draw.gauss(0, size.real), draw.gauss(0, size.imag))
        if fault.kind == "spike" and draw.random() < fault.probability:
            direction = (
                draw.uniform(0, math.tau) if sensor != "heading" else draw.choice((0, math.pi))
            )
            return size * cmath.rect(1.0, direction)
        return 0j
