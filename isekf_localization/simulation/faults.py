"""What a fault is, and the presets."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from isekf_localization.localizer.schema import parameter

SENSORS = ("gps", "heading", "velocity", "slam", "wheels", "gyro")
ODOMETRY_SENSORS = ("wheels", "gyro")
SIZED_KINDS = ("offset", "bias", "random", "spike", "ramp", "noise")
KINDS = (*SIZED_KINDS, "freeze", "dropout", "delay", "float", "slip", "scale", "stall")
# The sensors of those kinds that cannot hit every one.
_SENSORS_OF_KIND = {
    "float": ("gps",),
    "slip": ("wheels",),
    "scale": ODOMETRY_SENSORS,
    "stall": ODOMETRY_SENSORS,
}
FOR_EVER = 1e9  # s
SECONDS, METRES, SIGNED = (0, FOR_EVER), (-1e6, 1e6), (-1e3, 1e3)


@dataclass(frozen=True)
class Fault:
    kind: str = parameter(
        "offset",
        "offset or bias: adds the size. random: uniform between none and all of the size. spike: "
        "the size, in any direction, now and then. ramp: grows to the size. noise: Gaussian, with "
        "the size as standard deviation. freeze: repeats one value. dropout: sends nothing. "
        "delay: arrives late, with its own stamp. float: fixes drift to the size, and report "
        "`reported_std`. slip: the wheels' speed times `factor`. scale: speed and yaw rate times "
        "`factor`. stall: wheels or gyro report zero.",
        choices=KINDS,
        live=True,
    )
    sensor: str = parameter(
        "gps",
        "The sensor that gets the fault. `both` means gps and heading.",
        choices=(*SENSORS, "both"),
        live=True,
    )
    start: float = parameter(
        0.0, "Time after the first fix, heading, velocity or pose.", "s", SECONDS
    )
    duration: float = parameter(5.0, "How long it lasts.", "s", (1e-3, 1e9), live=True)
    period: float = parameter(0.0, "Time between repeats; 0 for once.", "s", SECONDS)
    east: float = parameter(
        0.0, "Size for fixes and poses; in m/s for velocities.", "m", METRES, live=True
    )
    north: float = parameter(
        0.0, "Size for fixes and poses; in m/s for velocities.", "m", METRES, live=True
    )
    angle: float = parameter(0.0, "Size for headings and poses.", "rad", SIGNED, live=True)
    probability: float = parameter(0.1, "Share of samples with a spike.", "", (0, 1), live=True)
    speed: float = parameter(0.0, "Size for the wheels.", "m/s", SIGNED, live=True)
    yaw_rate: float = parameter(0.0, "Size for wheels and gyro.", "rad/s", SIGNED, live=True)
    factor: float = parameter(2.0, "Factor of a slip or a scale fault.", "", SIGNED, live=True)
    delay: float = parameter(1.0, "Of a delay.", "s", (0, 600), live=True)
    reported_std: float = parameter(
        0.25, "Least standard deviation that a float reports.", "m", (0, 1e3), live=True
    )

    def hits(self, sensor: str) -> bool:
        is_named = self.sensor == sensor or (self.sensor == "both" and sensor in ("gps", "heading"))
        return is_named and sensor in _SENSORS_OF_KIND.get(self.kind, SENSORS)

    def age(self, elapsed: float) -> float | None:
        """Return how long the fault has been on, or None if it is off."""
        age = elapsed - self.start
        if self.period and age > 0:
            age %= self.period
        return age if 0 <= age < self.duration else None


def idle_faults(
    faults: Iterable[Fault], seconds: float = math.inf, sensors: Collection[str] = SENSORS
) -> Iterator[str]:
    """Yield a warning for each fault that has no effect on a drive with these sensors."""
    for number, fault in enumerate(faults, 1):
        if reason := _reason_for_no_effect(fault, seconds, sensors):
            yield f"fault {number} ({fault.kind} on {fault.sensor}) changes nothing: {reason}"


def _reason_for_no_effect(fault: Fault, seconds: float, sensors: Collection[str]) -> str:
    size_fields = {
        "gps": ("east", "north"),
        "heading": ("angle",),
        "velocity": ("east", "north"),
        "slam": ("east", "north", "angle"),
        "wheels": ("speed", "yaw_rate"),
        "gyro": ("yaw_rate",),
    }
    if not any(map(fault.hits, SENSORS)):
        return f"that kind is only for {' and '.join(_SENSORS_OF_KIND[fault.kind])}"
    if fault.start > seconds:
        return f"it starts at {fault.start:g} s, and the recording lasts {seconds:.0f} s"
    fields = [name for sensor in sensors if fault.hits(sensor) for name in size_fields[sensor]]
    if not fields:
        remedy = ", or motion.use_gyro is not set" if fault.sensor == "gyro" else ""
        return f"the recording has no {fault.sensor}{remedy}"
    if fault.kind in SIZED_KINDS and not any(getattr(fault, name) for name in fields):
        return f"it has no size; give it {' or '.join(fields)}"
    if fault.kind == "spike" and not fault.probability:
        return "its probability is 0"
    return ""


def paper_stages(
    starts: Sequence[float] = (15.0, 35.0, 45.0, 55.0), duration: float = 5.0
) -> tuple[Fault, ...]:
    """The paper's outliers on x and the heading: small, then large; constant, then random."""
    stages = (("offset", 5, 1), ("random", 2, 2), ("offset", 100, 50), ("random", 100, 50))
    return tuple(
        Fault(kind, "both", start, duration, east=east, angle=angle)
        for start, (kind, east, angle) in zip(starts, stages, strict=True)
    )


# What an RTK robot meets in a field, one after another within about a minute.
FIELD_FAULTS = (
    Fault("delay", "gps", start=12, duration=6, delay=0.8),
    Fault("bias", "gyro", start=20, duration=6, yaw_rate=0.03),
    Fault("slip", "wheels", start=30, duration=3, factor=1.5),
    Fault("stall", "wheels", start=40, duration=2),
    Fault("scale", "wheels", start=47, duration=6, factor=1.1),
    Fault("float", "gps", start=56, duration=8, north=1.0),
)
PRESETS = {"none": (), "paper": paper_stages(), "field": FIELD_FAULTS}
