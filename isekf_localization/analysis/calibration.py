"""Finds the sensors' constant errors from a drive, with the fixes as the only reference."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import tee

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import median_abs_deviation

from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.analysis.drive import Drive
from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.analysis.scores.verdict import finding_line
from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer import Finding, Localizer, Parameters
from isekf_localization.localizer.findings.timing import MAX_WHEEL_LAG
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.schema import Value
from isekf_localization.recordings.recording import Arrival

CHORD_TIME = 20.0  # s; long enough to outweigh the fixes' noise
LAG_CHORD_TIME = 5.0  # s; short enough to follow starts and turns
LEAST_CHORD = 3.0  # m
LEAST_CHORDS = 2  # that do not overlap
SMOOTH_RATIO = 4.0  # times the fixes' white noise; larger residuals mean a smoothing receiver
WHEEL_ERROR = 0.3  # m; smaller residuals may come from the wheels
LAG_RANGE = (-2.5, 2.0)  # s


@dataclass
class CalibrationResult:
    values: dict[str, Value] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    found: list[str] = field(default_factory=list)
    not_shown: list[str] = field(default_factory=list)


class Chords:
    """Compares the straight line between two fixes with the dead-reckoned one for the same time."""

    def __init__(self, drive: Drive, yaws: Array, span: float) -> None:
        """Dead-reckon with `yaws`, and take chords of `span` seconds."""
        self.drive = drive
        self._times, self._path = drive.wheel_times, drive.path(yaws)
        times = drive.fix_times
        ends = np.minimum(np.searchsorted(times, times + span), len(times) - 1)
        usable = (
            (abs(times[ends] - times - span) < 0.3 * span)
            & (times > self._times[0] + LAG_RANGE[1])
            & (times[ends] < self._times[-1] + LAG_RANGE[0])
        )
        self._starts, self._ends = times[usable], times[ends[usable]]
        self._by_fixes = drive.fixes[ends[usable]] - drive.fixes[usable]
        self.long = abs(self.dead_reckoned(0.0)) > LEAST_CHORD
        self.independent = len(np.unique(self._starts[self.long] // span))

    def dead_reckoned(self, lag: float) -> ComplexArray:
        start, end = (
            np.interp(t - lag, self._times, self._path) for t in (self._starts, self._ends)
        )
        return np.asarray(end - start, dtype=complex)

    def ratios(self, lag: float) -> ComplexArray:
        """Each has the wheel scale as its length and the heading error as its angle."""
        return np.asarray(self._by_fixes[self.long] / self.dead_reckoned(lag)[self.long])

    def angle(self, lag: float) -> tuple[float, float]:
        """Return the median angle between fixes and dead reckoning, and its spread."""
        angles = np.angle(self.ratios(lag))
        rough = float(np.angle(np.exp(1j * angles).sum()))
        median, spread = _median(wrap_angles(angles - rough))
        return wrap(rough + median), spread

    def residuals(self, lag: float, scale: float, angle: float | None) -> Array:
        """Return how far the chords disagree; without an angle, only in length."""
        by_wheels = scale * self.dead_reckoned(lag)
        if angle is None:
            return np.asarray(abs(abs(self._by_fixes) - abs(by_wheels)))
        return np.asarray(abs(self._by_fixes - by_wheels * np.exp(1j * angle)))

    def standard_error(self, spread: float) -> float:
        return 1.25 * spread / math.sqrt(self.independent)  # of a median


def calibrate(arrivals: Iterable[Arrival], parameters: Parameters) -> CalibrationResult:
    """The values are absolute: they replace those in `parameters`."""
    localizer = Localizer(parameters)
    drive, result = (
        Drive(_passed_through_localizer(arrivals, localizer), parameters),
        CalibrationResult(),
    )
    result.findings = localizer.findings(past=True)
    result.found += [finding_line(*finding) for finding in result.findings]
    if any(
        f.sensor in ("motion", "gyro") and f.kind not in ("scale", "lag") for f in result.findings
    ):
        result.not_shown.append(
            "Anything else: it is measured against the wheels, so correct those first."
        )
        return result
    chords = Chords(drive, drive.wheel_yaws, CHORD_TIME)
    if chords.independent < LEAST_CHORDS:
        result.not_shown.append(
            "Wheel scale, GPS lag and compass offset: the robot hardly moved while it had fixes. "
            "Drive for a few minutes, with turns and stops."
        )
        return result
    yaws = _find_convention(drive, parameters, result)
    if yaws is not None:
        chords = Chords(drive, yaws, CHORD_TIME)
    short = Chords(drive, drive.wheel_yaws if yaws is None else yaws, LAG_CHORD_TIME)
    lag = _find_lag(short, yaws is not None, parameters, result)
    scale = _find_scale(chords, lag, parameters, result)
    if yaws is not None:
        _find_offset(chords, lag, parameters, result)
    _find_noise(drive, chords.residuals(lag, scale, None), parameters, result)
    return result


def _passed_through_localizer(
    arrivals: Iterable[Arrival], localizer: Localizer
) -> Iterator[Arrival]:
    """Pass the arrivals on, and run the localizer over them on the way."""
    own, passed_on = tee(arrivals)
    cycles = run_cycles(own, localizer)
    reached = -math.inf
    for arrival in passed_on:
        while reached < arrival[0]:
            reached = estimate.time if (estimate := next(cycles, None)) else math.inf
        yield arrival
    deque(cycles, maxlen=0)


def _find_convention(
    drive: Drive, parameters: Parameters, result: CalibrationResult
) -> Array | None:
    """Return the compass's yaw at the times of the wheels, mirrored if that is what fits."""
    if len(drive.compass_times) < 10:
        result.not_shown.append("Anything about the compass: the recording has none.")
        return None
    yaws: Array = np.interp(drive.wheel_times, drive.compass_times, drive.compass_yaws)
    mirrored_yaws = math.pi / 2 - yaws
    chords = [Chords(drive, option, CHORD_TIME) for option in (yaws, mirrored_yaws)]
    if min(c.independent for c in chords) < LEAST_CHORDS:
        result.not_shown.append("Anything about the compass: it does not follow the drive.")
        return None
    as_is, mirrored = (c.angle(0.0)[1] for c in chords)
    convention = parameters.heading.convention
    if max(as_is, mirrored) < 2 * min(as_is, mirrored):
        turns = np.ptp(drive.wheel_yaws) > math.pi
        why = (
            "it fits the drive badly either way" if turns else "the drive has too few turns to tell"
        )
        result.not_shown.append(f"The compass's convention: {why}.")
        return yaws
    if mirrored < as_is:
        convention = "ned" if convention == "enu" else "enu"
    result.values["heading.convention"] = convention
    words = {"enu": "counter-clockwise", "ned": "clockwise"}[convention]
    result.found.append(f"The compass counts {words} ({convention}).")
    return mirrored_yaws if mirrored < as_is else yaws


def _find_lag(
    chords: Chords, has_compass: bool, parameters: Parameters, result: CalibrationResult
) -> float:
    if chords.independent < LEAST_CHORDS:
        result.not_shown.append("The GPS lag: the robot was too slow.")
        return 0.0
    scale = _median(np.abs(chords.ratios(0.0)))[0]
    angle = chords.angle(0.0)[0] if has_compass else None
    typical = max(float(np.median(chords.residuals(0.0, scale, angle))), 1e-3)

    def cost(lag: float) -> float:
        return float(np.log1p((chords.residuals(lag, scale, angle) / typical) ** 2).mean())

    lag = float(minimize_scalar(cost, bounds=LAG_RANGE, method="bounded").x)
    curvature = (cost(lag - 0.25) - 2 * cost(lag) + cost(lag + 0.25)) / 0.25**2
    error = 1 / math.sqrt(max(curvature * chords.independent, 1e-6))
    if error > 0.3 or not LAG_RANGE[0] + 0.02 < lag < LAG_RANGE[1] - 0.02:
        result.not_shown.append("The GPS lag: it needs sharper turns, starts and stops.")
        return 0.0
    left = float(np.median(chords.residuals(lag, scale, angle)))
    if lag > error and left > max(SMOOTH_RATIO * _gps_noise(chords.drive), WHEEL_ERROR):
        result.found.append(
            f"The fixes lag by {parameters.gps.lag + lag:.2f} ± {error:.2f} s. The receiver "
            "smooths its output, so the delay is not constant, and the filter is left to learn "
            "it."
        )
        return lag
    total = min(max(parameters.gps.lag + lag, -3.0), 3.0)
    if abs(lag) < 1.5 * error:
        result.found.append(
            f"The GPS shows no lag beyond {parameters.gps.lag:.2f} ± {error:.2f} s."
        )
        return 0.0
    if -MAX_WHEEL_LAG < total < 0 or ("motion", "lag") in (f[:2] for f in result.findings):
        result.found.append(
            f"The fixes {'lag' if lag > 0 else 'lead'} the wheels by {abs(lag):.2f} ± {error:.2f} "
            "s. The wheels may be the cause, so the filter is left to learn it."
        )
        return lag
    result.values["gps.lag"] = round(total, 3)
    result.found.append(f"The fixes are {total:.2f} ± {error:.2f} s older than their stamps.")
    return lag


def _find_scale(
    chords: Chords, lag: float, parameters: Parameters, result: CalibrationResult
) -> float:
    scale, spread = _median(np.abs(chords.ratios(lag)))
    error, total = chords.standard_error(spread), scale * parameters.motion.speed_scale
    if error > 0.03 * scale or not 0.01 <= total <= 100:
        result.not_shown.append("The wheel scale: the fixes are too noisy for so short a drive.")
        return 1.0
    result.values["motion.speed_scale"] = round(total, 4)
    result.values["motion.speed_scale_deviation"] = round(max(error / scale, 0.003), 4)
    result.found.append(f"The wheels report {1 / total - 1:+.1%} ± {error:.1%} of distance.")
    return scale


def _find_offset(
    chords: Chords, lag: float, parameters: Parameters, result: CalibrationResult
) -> None:
    angle, spread = chords.angle(lag)
    error, compass = chords.standard_error(spread), parameters.heading
    if error > 0.15:
        result.not_shown.append("The compass's offset: it does not keep one angle to the course.")
        return
    offset = angle + compass.offset
    if result.values.get("heading.convention", compass.convention) != compass.convention:
        offset = angle - compass.offset + 2 * compass.declination  # both were mirrored with the yaw
    result.values["heading.offset"] = round(wrap(offset), 4)
    result.values["heading.offset_deviation"] = round(max(error, 0.01), 4)
    result.found.append(
        f"The compass needs {math.degrees(wrap(offset)):+.1f}° ± {math.degrees(error):.1f}° to "
        f"match the GPS course, and scatters by {math.degrees(spread):.1f}° about that. This "
        "includes any declination and mounting angle that are not configured."
    )


def _find_noise(
    drive: Drive, chord_residuals: Array, parameters: Parameters, result: CalibrationResult
) -> None:
    speed, yaw_rate = (
        _white_noise(values[drive.speeds != 0]) for values in (drive.speeds, drive.yaw_rates)
    )
    gps = _gps_noise(drive)
    result.found.append(
        f"White noise: GPS {gps:.2f} m, speed {speed:.3f} m/s, yaw rate {yaw_rate:.3f} rad/s. "
        f"Over {CHORD_TIME:.0f} s, fixes and wheels differ by {np.median(chord_residuals):.2f} m."
    )
    # Two fixes' errors along the chord make a residual. Slow errors cancel, so this is a floor.
    wander = _median(np.concatenate((chord_residuals, -chord_residuals)))[1] / math.sqrt(2)
    if wander > parameters.gps.noise and "motion.speed_scale" in result.values:
        result.found.append(f"The fixes wander by at least {wander:.1f} m, or the wheels do.")
    result.not_shown.append(
        "How far the fixes are off for minutes at a time: that needs a ground truth."
    )
    if len(drive.compass_times) >= 10:
        compass = _white_noise(drive.compass_yaws)
        result.values["heading.noise"] = round(min(max(compass, 1e-3), 3.0), 4)
        result.found.append(f"White noise of the compass: {compass:.3f} rad.")


def _gps_noise(drive: Drive) -> float:
    return math.hypot(_white_noise(drive.fixes.real), _white_noise(drive.fixes.imag)) / math.sqrt(2)


def _white_noise(values: Array) -> float:
    """Third differences remove smooth motion, and have 20 times the noise's variance."""
    return _median(np.diff(values, 3))[1] / math.sqrt(20) if len(values) > 10 else math.nan


def _median(values: Array) -> tuple[float, float]:
    """Return the median and a robust standard deviation, without gross outliers."""
    for _ in range(2):
        median, std = np.median(values), median_abs_deviation(values, scale="normal")
        values = values[abs(values - median) <= 10 * std]
    return float(median), float(std)
