"""The faults of `isekf stress`, sized to the receiver and placed where the robot drives."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from isekf_localization.analysis.scores.track_record import MAX_RTK_STD
from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Fix, Motion, Parameters
from isekf_localization.recordings.recording import Arrival
from isekf_localization.simulation.faults import ODOMETRY_SENSORS, Fault
from isekf_localization.simulation.injector import SENSOR_OF

MIN_DRIVE_TIME = 45.0  # s from the first fix to the last
WARM_UP_TIME = 120.0  # s before a fault, or a third of a short drive
FULL_LENGTH_TIME = 120.0  # s that must follow the onset; with less, the faults are shortened
BUSY_WINDOW = 30  # s after the onset in which the robot should drive, with fixes
MIN_DRIVING_SPEED = 0.1  # m/s
SMALL_SIGMAS, MIN_SMALL_SIZE = 6.0, 0.5  # standard deviations of the receiver, and m
LARGE_SIGMAS, MIN_LARGE_SIZE = 30.0, 10.0
DIRECTION = 0.6 + 0.8j  # of the GPS faults


class DriveFacts(NamedTuple):
    receiver_std: float  # m per axis, as reported, or else `gps.noise`
    start: float  # the time from which a schedule counts
    onset: float  # s from then until the faults begin
    end: float  # s from then until the last fix


class Case(NamedTuple):
    name: str
    faults: tuple[Fault, ...]

    @property
    def start(self) -> float:
        return min(fault.start for fault in self.faults)

    @property
    def end(self) -> float:
        return max(fault.start + fault.duration for fault in self.faults)


def drive_facts(arrivals: Sequence[Arrival], parameters: Parameters) -> DriveFacts:
    fixes = [(time, item) for time, item in arrivals if type(item) is Fix and item.status >= 0]
    if not fixes or fixes[-1][0] - fixes[0][0] < MIN_DRIVE_TIME:
        raise RecordingError(f"a stress test needs at least {MIN_DRIVE_TIME:.0f} s of fixes")
    start = next(
        time
        for time, item in arrivals
        if SENSOR_OF.get(type(item)) not in (None, *ODOMETRY_SENSORS)
    )
    first, end = fixes[0][0] - start, fixes[-1][0] - start
    with_fix = {int(time - start) for time, _ in fixes}
    driving = {
        int(time - start)
        for time, item in arrivals
        if type(item) is Motion and abs(item.speed) > MIN_DRIVING_SPEED
    }
    # A second counts once if it has a fix, and twice if the robot drives too.
    worth = np.zeros(int(end) + BUSY_WINDOW + 1)
    worth[list(with_fix)] = 1
    worth[list(with_fix & driving)] = 2
    earliest = math.ceil(first + min(WARM_UP_TIME, (end - first) / 3))
    latest = max(int(end - FULL_LENGTH_TIME), earliest)
    sums = np.convolve(worth, np.ones(BUSY_WINDOW), "valid")[earliest : latest + 1]
    variances = [fix.variance for _, fix in fixes if 0 < fix.variance < math.inf]
    std = math.sqrt(np.median(variances)) if variances else parameters.gps.noise
    return DriveFacts(receiver_std=std, start=start, onset=earliest + int(sums.argmax()), end=end)


def standard_cases(facts: DriveFacts, sensors: Collection[str]) -> list[Case]:
    """Return the cases whose sensors the drive has."""
    shortening = min((facts.end - facts.onset) / FULL_LENGTH_TIME, 1.0)

    def placed(fault: Fault) -> Fault:
        start, duration = facts.onset + shortening * fault.start, shortening * fault.duration
        return dataclasses.replace(fault, start=round(start, 1), duration=round(duration, 1))

    return [
        Case(name, tuple(map(placed, faults)))
        for name, *faults in (*_gps_cases(facts.receiver_std), *_OTHER_CASES)
        if all(fault.sensor in sensors for fault in faults)
    ]


def sized_to_receiver(receiver_std: float, sigmas: float, least: float) -> float:
    """Return a distance in metres, rounded to two significant digits."""
    return float(f"{max(sigmas * receiver_std, least):.2g}")


def _gps_cases(std: float) -> Iterator[tuple[str, Fault] | tuple[str, Fault, Fault]]:
    small = sized_to_receiver(std, SMALL_SIGMAS, MIN_SMALL_SIZE)
    large = sized_to_receiver(std, LARGE_SIGMAS, MIN_LARGE_SIZE)

    def gps(kind: str, duration: float, size: float = 0.0, start: float = 0.0) -> Fault:
        east, north = round(size * DIRECTION.real, 3), round(size * DIRECTION.imag, 3)
        return Fault(kind, "gps", start, duration, east=east, north=north)

    yield (
        f"GPS spikes of {large:g} m",
        dataclasses.replace(gps("spike", 30, large), probability=0.2),
    )
    yield f"GPS noise of {small:g} m", gps("noise", 20, small)
    yield f"GPS outliers up to {large:g} m", gps("random", 10, large)
    yield f"GPS offset of {small:g} m", gps("offset", 15, small)
    yield f"GPS offset of {large:g} m", gps("offset", 30, large)
    yield "GPS jumps twice", gps("offset", 20, large), gps("offset", 10, -large / 2, start=10)
    yield f"GPS drifts to {small:g} m", gps("ramp", 30, small)
    yield f"GPS runs away to {large:g} m", gps("ramp", 15, large)
    yield "GPS freezes", gps("freeze", 15)
    yield "GPS is 1 s late", gps("delay", 30)
    yield "short GPS outage", gps("dropout", 10)
    yield "long GPS outage", gps("dropout", 60)
    yield "wrong fixes after an outage", gps("dropout", 20), gps("offset", 10, large, start=20)
    if std < MAX_RTK_STD:
        yield "RTK becomes a float that drifts 1 m", gps("float", 30, 1.0)


_OTHER_CASES = (
    ("compass is 35° off", Fault("offset", "heading", duration=30, angle=0.61)),
    ("compass drifts to 60°", Fault("ramp", "heading", duration=30, angle=1.05)),
    ("compass freezes", Fault("freeze", "heading", duration=30)),
    ("wheels spin at twice the speed", Fault("slip", "wheels", duration=5, factor=2.0)),
    ("wheels report zero", Fault("stall", "wheels", duration=5)),
    ("wheels read 10 % more", Fault("scale", "wheels", duration=30, factor=1.1)),
    ("wheels fall silent", Fault("dropout", "wheels", duration=10)),
    ("gyro gains a bias of 2°/s", Fault("bias", "gyro", duration=30, yaw_rate=0.035)),
    ("gyro reports zero", Fault("stall", "gyro", duration=15)),
    ("velocity is 2 m/s off", Fault("offset", "velocity", duration=15, east=2.0)),
    ("pose jumps by 5 m", Fault("offset", "slam", duration=15, east=5.0)),
    ("pose freezes", Fault("freeze", "slam", duration=15)),
)
