"""A pass of the live filter that keeps what a fit of the whole drive needs."""

from __future__ import annotations

import math
from array import array
from typing import NamedTuple

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.bank.changes import Meaning
from isekf_localization.localizer.filter.estimator import Estimator
from isekf_localization.localizer.filter.model.modes import Modes
from isekf_localization.localizer.filter.model.scales import UPDATE_PERIOD
from isekf_localization.localizer.filter.model.state import SIZE, SLAM_MOUNT
from isekf_localization.localizer.measurements import (
    Event,
    MapFix,
    MapVelocity,
    Motion,
    SlamPose,
    YawRate,
)
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Drop

PATH_PERIOD = 0.045  # s between the odometer's readings that are kept


class Mark(NamedTuple):
    """A hypothesis after a step of the bank."""

    time: float
    x: Array
    modes: Modes
    astray: float
    changes: tuple[Meaning, ...] = ()  # that it went through since the mark before
    blind: bool = False  # the wheels were silent


class ForwardPass(Estimator):
    """Feed it events in time order. Its arrays hold rows end to end, as `Evidence` reads them."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters, [])
        self.path, self.fixes, self.headings = array("d"), array("d"), array("d")
        self.velocities, self.poses = array("d"), array("d")
        self._path_time = -math.inf

    @property
    def wheels_measured(self) -> float:
        return self.odometer.measured

    def consume(self, event: Event) -> None:
        stepped, heading = self.stepped, self.compass.reading
        super().consume(event)
        if type(event) is MapFix and Drop(event.time, "gps", "stuck") not in self.notes:
            self._keep_fix(event)
        if type(event) in (Motion, YawRate) or self.odometer.blind:
            self._keep_path()
        self._keep_aid(event)
        if (reading := self.compass.reading) is not heading:
            self.headings.extend((reading.time, reading.yaw, *self.compass.noise))
        if self.stepped is not stepped:
            self._mark()
        self.notes.clear()

    def story(self) -> list[Mark]:
        """Return the past of the hypothesis that leads in the end, whoever led at the time."""
        entries, trail = [], self.bank.leader.trail if self.bank else None
        while trail:
            entry, trail = trail
            entries.append(entry)
        marks, changes = [], list[Meaning]()
        for entry in reversed(entries):
            if isinstance(entry, Mark):
                marks.append(entry._replace(changes=tuple(changes)))
                changes.clear()
            else:
                changes.append(entry.meaning)
        return marks

    def _keep_fix(self, fix: MapFix) -> None:
        time, position, stated, antenna, _ = fix
        places = position.real, position.imag, antenna.real, antenna.imag
        self.fixes.extend((time, *places, stated, *self.gnss.noise_of(fix)))

    def _keep_aid(self, event: Event) -> None:
        if type(event) is MapVelocity and self.velocity and self.velocity.time == event.time:
            east, north = event.velocity.real, event.velocity.imag
            self.velocities.extend((event.time, east, north, self.velocity.white))
        elif type(event) is SlamPose and (slam := self.slam) and slam.time == event.time:
            x = self.bank.leader.belief.x if self.bank else ()
            mount = x[SLAM_MOUNT] if len(x) > SLAM_MOUNT else 0.0
            self.poses.extend((*event[:4], slam.white, slam.drift, mount))

    def _keep_path(self) -> None:
        odometer = self.odometer
        if odometer.time - self._path_time >= PATH_PERIOD:
            self._path_time = odometer.time
            time, position, yaw, rolled, *totals = odometer.reading()
            places = position.real, position.imag, rolled.real, rolled.imag
            self.path.extend((time, *places, yaw, *totals, odometer.inertial))

    def _mark(self) -> None:
        time, blind = self.stepped.time, self.odometer.blind
        for h in self.bank.hypotheses if self.bank else ():
            last = h.trail[0] if h.trail else None
            if not (isinstance(last, Mark) and time - last.time < UPDATE_PERIOD):
                h.trail = (
                    Mark(time, h.belief.x[:SIZE].copy(), h.modes, h.astray, (), blind),
                    h.trail,
                )
