"""Applies faults to measurements."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from isekf_localization.localizer.geodesy import displaced
from isekf_localization.localizer.input.intake import NO_FIX
from isekf_localization.localizer.measurements import (
    Fix,
    Heading,
    Motion,
    SlamPose,
    Velocity,
    YawRate,
    wrap,
)
from isekf_localization.simulation.delay_line import delayed
from isekf_localization.simulation.faults import ODOMETRY_SENSORS, SENSORS, Fault

Item = TypeVar("Item")
Active = list[tuple[Fault, float]]  # the faults that are on, each with its age

# s. A step back of the time by more than this means a bag that starts again.
LOOP_STEP = 5.0
SENSOR_OF: dict[type, str] = {
    Fix: "gps",
    Heading: "heading",
    Velocity: "velocity",
    SlamPose: "slam",
    Motion: "wheels",
    YawRate: "gyro",
}


class FaultInjector:
    """The schedule counts from the first sample that is not of wheels or gyro."""

    def __init__(self, faults: Iterable[Fault], seed: int = 0) -> None:
        self.faults = tuple(faults)
        self._seed = seed
        self._changes: dict[str, Callable[[Any, Active], Any]] = {
            "gps": self._fix,
            "heading": self._heading,
            "velocity": self._velocity,
            "slam": self._pose,
            "wheels": self._wheels,
            "gyro": self._gyro,
        }
        self._restart(math.nan)

    def _restart(self, time: float) -> None:
        self._start = self._latest = time
        # With one generator per sensor, the order in which they interleave changes nothing.
        self._random = {sensor: random.Random(f"{sensor} {self._seed}") for sensor in SENSORS}
        self._frozen: dict[str, Any] = {}  # by sensor: the sample that it repeats

    @property
    def started(self) -> bool:
        return not math.isnan(self._start)

    def elapsed(self, time: float) -> float:
        if not time > self._latest - LOOP_STEP:
            self._restart(time)
        self._latest = time
        return time - self._start

    def hits(self, sensor: str) -> bool:
        """Return whether any fault does, at any time."""
        return any(fault.hits(sensor) for fault in self.faults)

    def active(self, time: float, sensor: str | None = None) -> Active:
        if sensor in ODOMETRY_SENSORS and not (self.started and self.hits(sensor)):
            return []
        elapsed = self.elapsed(time)
        return [
            (fault, age)
            for fault in self.faults
            if (sensor is None or fault.hits(sensor)) and (age := fault.age(elapsed)) is not None
        ]

    def delay(self, time: float, sensor: str) -> float:
        """Return the seconds for which a sample that arrives now is held back."""
        return sum(fault.delay for fault, _ in self.active(time, sensor) if fault.kind == "delay")

    def apply(self, item: Item, time: float) -> Item | None:
        """Return the faulty item, the very same one if no fault is on, or None in a dropout.

        `time` is that of its arrival. Its delay is left to the caller.
        """
        sensor = SENSOR_OF.get(type(item))
        if sensor is None:
            return item
        active = self.active(time, sensor)
        kinds = {fault.kind for fault, _ in active}
        if "freeze" not in kinds:
            self._frozen.pop(sensor, None)
        if "dropout" in kinds:
            return None
        if not active:
            return item
        faulty: Any = self._changes[sensor](item, active)
        if "freeze" in kinds:
            faulty = _with_values_of(self._frozen.setdefault(sensor, faulty), faulty)
        result: Item = faulty
        return result

    def arrivals(self, clean: Iterable[tuple[float, Item]]) -> Iterator[tuple[float, Item]]:
        """Apply the faults, delays included, to pairs of a receive time and an item."""
        has_delays = any(fault.kind == "delay" for fault in self.faults)

        def with_delays() -> Iterator[tuple[float, float, Item]]:
            for time, item in clean:
                if faulty := self.apply(item, time):
                    sensor = SENSOR_OF.get(type(item)) if has_delays else None
                    yield time, self.delay(time, sensor) if sensor else 0.0, faulty

        return delayed(with_delays())

    def _fix(self, fix: Fix, active: Active) -> Fix:
        offset, place = self._shift("gps", active), (fix.latitude, fix.longitude)
        if offset and fix.status != NO_FIX and abs(fix.latitude) <= 90 and place != (0, 0):
            place = displaced(*place, offset)
        variance = fix.variance
        for fault, _ in active:
            if fault.kind == "float" and not variance > fault.reported_std**2:
                variance = fault.reported_std**2
        return fix._replace(latitude=place[0], longitude=place[1], variance=variance)

    def _heading(self, heading: Heading, active: Active) -> Heading:
        return heading._replace(yaw=wrap(heading.yaw + self._added("heading", "angle", active)))

    def _velocity(self, velocity: Velocity, active: Active) -> Velocity:
        shift = self._shift("velocity", active)
        return velocity._replace(east=velocity.east + shift.real, north=velocity.north + shift.imag)

    def _pose(self, pose: SlamPose, active: Active) -> SlamPose:
        """The sizes are in the pose's own axes."""
        shift, turn = self._shift("slam", active), self._added("slam", "angle", active)
        return pose._replace(
            x=pose.x + shift.real, y=pose.y + shift.imag, yaw=wrap(pose.yaw + turn)
        )

    def _wheels(self, motion: Motion, active: Active) -> Motion:
        scale = _scale(active)
        slip = math.prod(fault.factor for fault, _ in active if fault.kind == "slip")
        return motion._replace(
            speed=scale * slip * motion.speed + self._added("wheels", "speed", active),
            yaw_rate=scale * motion.yaw_rate + self._added("wheels", "yaw_rate", active),
            lateral_speed=scale * motion.lateral_speed,
        )

    def _gyro(self, sample: YawRate, active: Active) -> YawRate:
        added = self._added("gyro", "yaw_rate", active)
        return sample._replace(yaw_rate=_scale(active) * sample.yaw_rate + added)

    def _shift(self, sensor: str, active: Active) -> complex:
        """Return what the faults add to a planar value."""
        return sum(
            self._error(sensor, complex(fault.east, fault.north), fault, age)
            for fault, age in active
        )

    def _added(self, sensor: str, size_field: str, active: Active) -> float:
        """Return what the faults add to a scalar."""
        return sum(
            self._error(sensor, getattr(fault, size_field), fault, age, is_scalar=True).real
            for fault, age in active
        )

    def _error(
        self, sensor: str, size: complex, fault: Fault, age: float, *, is_scalar: bool = False
    ) -> complex:
        draw = self._random[sensor]
        if fault.kind in ("offset", "bias"):
            return size
        if fault.kind in ("ramp", "float"):
            return size * age / fault.duration
        if fault.kind == "random":
            return complex(size.real * draw.random(), size.imag * draw.random())
        if fault.kind == "noise":
            return complex(draw.gauss(0, size.real), draw.gauss(0, size.imag))
        if fault.kind == "spike" and draw.random() < fault.probability:
            direction = draw.choice((0, math.pi)) if is_scalar else draw.uniform(0, math.tau)
            return size * cmath.rect(1.0, direction)
        return 0j


def _scale(active: Active) -> float:
    if any(fault.kind == "stall" for fault, _ in active):
        return 0.0
    return math.prod(fault.factor for fault, _ in active if fault.kind == "scale")


def _with_values_of(frozen: Any, sample: Any) -> Any:
    """A frozen sensor goes on stamping, and a receiver goes on reporting its status."""
    if isinstance(sample, Fix):
        return sample._replace(latitude=frozen.latitude, longitude=frozen.longitude)
    return frozen._replace(time=sample.time)
