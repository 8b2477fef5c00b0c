"""The paper's robot filter: three states, fixed noise, one joint update per period."""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.core import kalman
from isekf_localization.core.arrays import Array
from isekf_localization.core.limiters import PaperSaturation
from isekf_localization.localizer.integrity.protection import Protection
from isekf_localization.localizer.measurements import Event, Heading, MapFix, Motion, Pose, wrap
from isekf_localization.localizer.parameters import Channel, Parameters
from isekf_localization.localizer.results import (
    Calibration,
    Entry,
    Estimate,
    Fusion,
    Gaussian,
    Status,
)

from .model.cloning import Cloneable
from .model.saturation import Bound, with_new_gains
from .model.scales import SILENT_AFTER
from .sources.wheels.odometer import Odometer

SIMULTANEOUS = 1e-6  # s; an event this close after a step's time belongs to that step


def unicycle(x: Array, speed: float, yaw_rate: float, period: float) -> tuple[Array, Array]:
    """Return the paper's f and its Jacobian."""
    move = cmath.rect(speed * period, x[2])
    A = np.array(((1, 0, -move.imag), (0, 1, move.real), (0, 0, 1)), dtype=float)
    return x + np.array((move.real, move.imag, yaw_rate * period)), A


class PaperEstimator(Cloneable):
    """Each step takes the newest sample of each sensor. One that sent nothing is left out."""

    calibration, slam_frame = Calibration(), None
    parts = ("odometer",)

    def __init__(self, parameters: Parameters, notes: list[Entry]) -> None:
        noise = parameters.paper
        self._Q = _variances(noise.position_process, noise.heading_process)
        self._R = _variances(noise.position_measurement, noise.heading_measurement)
        self._P = self._P0 = _variances(noise.position_initial, noise.heading_initial)
        self._x: Array = np.zeros(3)
        self._period = 1 / parameters.frequency
        self._notes = notes
        self._bounds: tuple[Bound, ...] = tuple(
            (channel.gains(), channel.sigma0, channel.epsilon0) for channel in _channels(parameters)
        )
        self.odometer = Odometer(measure_noise=False)
        self._motion = Motion(-math.inf, 0.0, 0.0)
        self._fix: MapFix | None = None
        self._heading: Heading | None = None
        self._start, self._steps = math.inf, 0
        self._fix_time, self._has_yaw, self._rejecting = -math.inf, False, False
        self._protection = Protection()

    def configure(self, parameters: Parameters) -> None:
        self._bounds = tuple(map(with_new_gains, self._bounds, _channels(parameters)))

    def learned(self) -> dict[str, Gaussian]:
        return {}

    def consume(self, event: Event) -> None:
        self._step_until(event.time - SIMULTANEOUS)
        self.odometer.advance(event.time)
        if isinstance(event, Motion):
            self._motion = event
            self.odometer.add_wheels(event)
        elif isinstance(event, Pose):
            self._begin(event.time, complex(event.x, event.y), event.yaw)
            self._has_yaw = True
        elif isinstance(event, Heading):
            if self._has_yaw and self._start < event.time:
                self._heading = event
            else:
                self._x, self._has_yaw = np.array((*self._x[:2], event.yaw)), True
        elif isinstance(event, MapFix):
            self._fix_time = event.time
            base = event.position - event.antenna * cmath.rect(1.0, self._x[2])
            if self._start < event.time:
                self._fix = event._replace(position=base)
            else:
                self._begin(event.time, base, self._x[2])

    def estimate(self, time: float) -> Estimate | None:
        if time < self._start:
            return None
        ahead = self.clone()
        ahead._notes = []
        ahead._step_until(time + SIMULTANEOUS)
        speed, yaw_rate = ahead._velocity(time)
        x, y, yaw = unicycle(ahead._x, speed, yaw_rate, time - ahead._time)[0].tolist()
        (xx, xy, x_yaw), (_, yy, y_yaw), (_, _, yaw_yaw) = ahead._P.tolist()
        status: Status = "rejecting" if ahead._rejecting else "tracking"
        if time - self._fix_time > SILENT_AFTER:
            status = "dead reckoning"
        covariance = xx, xy, yy, x_yaw, y_yaw, yaw_yaw
        estimate = Estimate(time, x, y, wrap(yaw), *covariance, speed, yaw_rate, status)
        return ahead._protection.applied(estimate, self.odometer.travel, blind=False)

    @property
    def _time(self) -> float:
        return self._start + self._steps * self._period

    def _begin(self, time: float, position: complex, yaw: float) -> None:
        self._x, self._P = np.array((position.real, position.imag, yaw)), self._P0
        self._start, self._steps, self._fix, self._heading = time, 0, None, None

    def _velocity(self, time: float) -> tuple[float, float]:
        fresh = time - self._motion.time < SILENT_AFTER
        return (self._motion.speed, self._motion.yaw_rate) if fresh else (0.0, 0.0)

    def _step_until(self, time: float) -> None:
        while self._time + self._period <= time:
            self._steps += 1
            self._x, A = unicycle(self._x, *self._velocity(self._time), self._period)
            self._P = kalman.propagate(self._P, A, self._Q)
            if self._fix or self._heading:
                self._correct()

    def _correct(self) -> None:
        fix, heading, self._fix, self._heading = self._fix, self._heading, None, None
        innovations: dict[int, float] = {}
        if fix:
            innovations = {0: fix.position.real - self._x[0], 1: fix.position.imag - self._x[1]}
        if heading:
            innovations[2] = wrap(heading.yaw - self._x[2])
        rows, innovation = list(innovations), np.array(list(innovations.values()))
        limiter = PaperSaturation(*zip(*(self._bounds[row] for row in rows), strict=True))
        self._x, self._P, _, saturated = kalman.correct(
            self._x, self._P, innovation, np.eye(3)[rows], self._R[np.ix_(rows, rows)], limiter
        )
        assert isinstance(saturated.limiter, PaperSaturation)
        advanced = dict(zip(rows, zip(*saturated.limiter, strict=True), strict=True))
        self._bounds = tuple(advanced.get(row, old) for row, old in enumerate(self._bounds))
        travel = self.odometer.travel
        for sensor, sample, part in (("gps", fix, slice(2)), ("heading", heading, slice(-1, None))):
            if sample:
                whole, kept = math.hypot(*innovation[part]), math.hypot(*saturated.innovation[part])
                bound, weight = math.sqrt(min(limiter.sigma[part])), kept / whole if whole else 1.0
                place = sample.position if isinstance(sample, MapFix) else 0j
                self._notes.append(Fusion(sample.time, sensor, whole, bound, weight, 1, place))
                if sensor == "gps":
                    self._rejecting = weight < 1
                    self._protection = self._protection.after_fix(sample.time, travel, whole)


def _variances(position: float, heading: float) -> Array:
    return np.diag((position**2, position**2, heading**2))


def _channels(parameters: Parameters) -> tuple[Channel, Channel, Channel]:
    saturation = parameters.saturation
    return saturation.position, saturation.position, saturation.heading
