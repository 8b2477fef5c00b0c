"""A pose from SLAM or AMCL, in a frame whose place in the map is learned and may drift.

The state holds where the last pose lies in the map, and the frame's turn. So a long way from the
frame's origin levers no error in, and a jump of the pose is an offset of that one point.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.measurements import SlamPose, wrap
from isekf_localization.localizer.results import Drop, Gaussian

from ..bank.bank import Bank
from ..bank.changes import Change
from ..bank.stack import Observation
from ..model import state as s
from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.modes import SLAM, Stack
from ..model.motion import FREE_SPEED, agility
from ..model.scales import COMMON, MOMENT, OCCASIONAL, RARE, SILENT_AFTER, UPDATE_PERIOD, WHILE
from ..model.state import Belief, planar
from . import source, tercile
from .gnss import faults as gnss
from .gnss.model import as_axes
from .gnss.source import STUCK_DISTANCE
from .source import Scene, Source
from .stuck import StuckDetector
from .tercile import WHITE_MARGIN, WHITE_WINDOW, Tercile
from .wheels import faults as wheels

DRIFT, FIXED_MAP = 0.01, 1e-3  # m² per metre: of an odometry, and less than which is none
FRAME_VEER = 1e-4  # rad² per m² of that drift
FINEST_POSE, FINEST_YAW = 0.02, 0.005  # m and rad
MOUNT = 0.05  # rad by which the sensor may be turned
SWERVE = 0.5  # (rad/s)²
TIMING = 0.02  # s by which its stamps may be off
FRAME = ("slam_x", "slam_y", "slam_yaw")  # the names of its place among the learned values
OFFSET = source.Offset(SLAM, s.SLAM_OFFSET, renews=False)


def innovations(x: Array, stack: Stack) -> tuple[Array, Array]:
    C = np.zeros(x.shape, dtype=complex)
    C[:, s.POSITION], C[:, s.SLAM_POINT], C[:, s.SLAM_OFFSET] = (1, 1j), (-1, -1j), (-1, -1j)
    return as_axes(planar(x, s.SLAM_POINT) + planar(x, s.SLAM_OFFSET) - planar(x, s.POSITION), C)


def carry(belief: Belief, way: complex, drift: float) -> None:
    """Move the point along a way in the pose's frame."""
    moved, point = way * cmath.rect(1.0, belief.x.item(s.SLAM_TURN)), belief.vector(s.SLAM_POINT)
    belief.add(s.SLAM_POINT.start, s.SLAM_TURN, -moved.imag)
    belief.add(s.SLAM_POINT.start + 1, s.SLAM_TURN, moved.real)
    belief.x[s.SLAM_POINT] = (point + moved).real, (point + moved).imag
    belief.loosen(s.SLAM_POINT, drift * abs(way))
    belief.loosen(s.SLAM_TURN, FRAME_VEER * drift * abs(way))


def run_on(h: Hypothesis, context: Context, square: float) -> None:
    OFFSET.jump(h, context, square)
    h.belief.reset(s.SLAM_OFFSET_RATE, 0.0, FREE_SPEED + abs(context.velocity) ** 2)


def shift(h: Hypothesis, context: Context, square: float) -> None:
    """It has closed a loop or relocalised for good. Its frame moves, and the robot does not."""
    OFFSET.concede(h, s.SLAM_POINT)


def _losing_track(h: Hypothesis, context: Context) -> float:
    """Something else must show the way."""
    return math.inf if context.blind and context.outage else OCCASIONAL + RARE * context.blind


MEND = Change("slam offset wandering", {"slam": "sound"}, OFFSET.mend, COMMON)
SUDDEN = (
    Change("slam sound wandering", {"slam": "offset"}, OFFSET.jump, OCCASIONAL),
    Change("slam offset", {}, OFFSET.jump, OCCASIONAL),
    Change("slam sound offset", {"slam": "wandering"}, run_on, _losing_track),
    Change("slam sound offset", {}, gnss.manoeuvre, wheels.manoeuvring),
    MEND,
)
GIVING_WAY = (Change("slam offset", {"slam": "sound"}, shift),)
GRADUAL = (
    MEND._replace(cost=lambda h, context: OFFSET.fading(h, FINEST_POSE**2)),
    Change("slam sound", {"slam": "wandering"}, run_on, _losing_track),
    Change("slam wandering", {"slam": "offset"}, lambda h, context, square: None, COMMON),
)


def age(h: Hypothesis, context: Context) -> None:
    h.faulty[SLAM] += context.interval * (h.modes.slam in ("offset", "wandering"))
    h.score -= context.interval * (h.modes.slam == "offset") * COMMON / WHILE


def is_overdue(h: Hypothesis, context: Context) -> bool:
    return h.modes.slam == "offset" and h.faulty[SLAM] > 2 * WHILE


class Overlay(NamedTuple):
    """The best rigid fit of the poses' path onto that of the fixes, as running sums."""

    pairs: int = 0
    pose: complex = 0j  # the mean
    fix: complex = 0j
    product: complex = 0j  # this and the next are sums about the means
    squares: float = 0.0
    length: float = 0.0  # m of the path

    def including(self, pose: complex, fix: complex) -> Overlay:
        n, a, b = self.pairs + 1, pose - self.pose, fix - self.fix
        product = self.product + b * a.conjugate() * (n - 1) / n
        squares = self.squares + (abs(a) ** 2 + abs(b) ** 2) * (n - 1) / n
        return Overlay(n, self.pose + a / n, self.fix + b / n, product, squares, self.length)

    @property
    def drift(self) -> float:
        """The most that it can be. A random walk leaves a sixth of its variance after a fit."""
        return 3 * max(self.squares - 2 * abs(self.product), 0.0) / self.pairs / self.length


class Slam(Source):
    parts = ("_stuck_detector",)

    def __init__(self, known: Mapping[str, Gaussian]) -> None:
        """`known` has the frame's place, if that is configured or was learned before."""
        self._known = [known[name] for name in FRAME if name in known]
        self.drift, self.white = 0.0 if len(self._known) == len(FRAME) else DRIFT, FINEST_POSE**2
        self.pose = SlamPose(-math.inf, 0.0, 0.0, 0.0)  # the last that was used
        self._due: SlamPose | None = None
        self._scatter = Tercile.guess(0.0), Tercile.guess(0.0)  # of position and yaw
        self._ways: tuple[tuple[complex, float], ...] = ()  # the latest, beyond the odometer's
        self._overlay, self._reckoned = Overlay(), (0j, 0.0)
        self._stuck_detector = StuckDetector()

    @property
    def is_fixed(self) -> bool:
        return self.drift < FIXED_MAP

    def frame(self, h: Hypothesis) -> dict[str, Gaussian]:
        """Return where its frame lies in the map, once that is known."""
        if h.modes.slam == "absent":
            return {}
        turn, lever = h.belief.x.item(s.SLAM_TURN), complex(self.pose.x, self.pose.y)
        origin = h.belief.vector(s.SLAM_POINT) - lever * cmath.rect(1.0, turn)
        place, angle = h.belief.variance(s.SLAM_POINT), h.belief.variance(s.SLAM_TURN)
        values = Gaussian(origin.real, place), Gaussian(origin.imag, place), Gaussian(turn, angle)
        return dict(zip(FRAME, values, strict=True))

    def hear(self, sample: SlamPose, scene: Scene) -> bool:
        place, reckoned = complex(sample.x, sample.y), scene.odometer.position
        if self._stuck_detector.is_stuck_at(place, reckoned, STUCK_DISTANCE):
            scene.notes.append(Drop(sample.time, "slam", "stuck"))
            return False
        if sample.in_map and not self._known:
            self._known, self.drift = [Gaussian(0.0, 0.0)] * len(FRAME), 0.0
        if not scene.bank and len(self._known) == len(FRAME):
            scene.start(self._in_map(sample), self._known[0].variance + FINEST_POSE**2, 0j)
        self._due = sample if scene.bank and sample.time - self.time >= UPDATE_PERIOD else None
        return bool(self._due)

    def fuse(self, bank: Bank, scene: Scene) -> None:
        if not (pose := self._due):
            return
        last, self.pose, self._due, self.time = self.pose, pose, None, pose.time
        way, passed = complex(pose.x - last.x, pose.y - last.y), min(pose.time - last.time, WHILE)
        context, speed = scene.context(), abs(bank.leader.belief.vector(s.VELOCITY))
        self._measure(pose, last, scene)
        self._compare_with_fixes(pose, min(abs(way), speed * passed), bank.leader, scene)
        white, yaw_white = (WHITE_MARGIN * scatter.value for scatter in self._scatter)
        self.white = max(white, FINEST_POSE**2) + (TIMING * speed) ** 2
        if bank.leader.modes.slam == "absent":
            self._meet(bank, pose, context)
            return
        for h in bank.forks():
            carry(h.belief, way, self.drift)
            if h.modes.slam == "wandering":  # as agile as a free robot, so that they fit alike
                rate = abs(h.belief.vector(s.SLAM_OFFSET_RATE))
                h.belief.loosen(s.SLAM_OFFSET_RATE, agility(rate, h.top_speed) * passed)
                h.belief.add(s.SLAM_OFFSET, s.SLAM_OFFSET_RATE, passed)
            _follow_yaw(h, pose.yaw, max(yaw_white, FINEST_YAW**2), context)
        observation = Observation(pose.time, SLAM, innovations, self.white, MEND, unit=self.white)
        scene.notes.append(source.fusion(pose.time, "slam", bank.correct(observation, context)))

    def _in_map(self, pose: SlamPose) -> complex:
        x, y, turn = (value.mean for value in self._known)
        return complex(x, y) + complex(pose.x, pose.y) * cmath.rect(1.0, turn)

    def _meet(self, bank: Bank, pose: SlamPose, context: Context) -> None:
        """Tie its frame to the map, by the heading, or else give the heading by its frame."""
        leader, overlay, known = bank.leader, self._overlay, len(self._known) == len(FRAME)
        if wheels.lacks_heading(leader):
            spread = abs(overlay.product) / max(overlay.pairs, 1)
            noise = source.JUMP * context.gps_unit
            if not (known or spread > noise):
                return
            turn = self._known[-1] if known else (cmath.phase(overlay.product), noise / spread / 2)
            bank.restart(wheels.headed(leader, turn[0] + pose.yaw, turn[1] + MOUNT**2, context))
        for h in source.extended(bank):
            belief, h.modes = h.belief, h.modes._replace(slam="sound")
            belief.reset(s.SLAM_OFFSET)
            belief.reset(s.SLAM_MOUNT, 0.0, MOUNT**2)
            if known:
                belief.reset(s.SLAM_POINT, self._in_map(pose), self._known[0].variance)
                belief.reset(s.SLAM_TURN, *self._known[-1])
            else:
                belief.reset(s.SLAM_POINT, 0.0, self.white)
                belief.reset(s.SLAM_TURN, -pose.yaw, FINEST_YAW**2)
                belief.add(s.SLAM_POINT, s.POSITION)
                belief.add(s.SLAM_TURN, s.YAW)
                belief.add(s.SLAM_TURN, s.SLAM_MOUNT, -1.0)

    def _measure(self, pose: SlamPose, last: SlamPose, scene: Scene) -> None:
        """White noise shows in how its steps change, beyond the odometer's."""
        odometer, (place, yaw) = scene.odometer, self._reckoned
        self._reckoned = odometer.position, odometer.yaw
        reckoned = (odometer.position - place) * cmath.rect(1.0, pose.yaw - odometer.yaw)
        way = complex(pose.x - last.x, pose.y - last.y) - reckoned
        steps = (way, wrap(pose.yaw - last.yaw - odometer.yaw + yaw))
        self._ways = (*self._ways[-1:], steps) if pose.time - last.time < SILENT_AFTER else ()
        if len(self._ways) == 2 and odometer.travel + abs(way) > FINEST_POSE:
            shift, turn = (abs(b - a) ** 2 / 6 for a, b in zip(*self._ways, strict=True))
            self._scatter = (
                self._scatter[0].including(shift / tercile.OF_TWO, WHITE_WINDOW),
                self._scatter[1].including(turn / tercile.OF_ONE, WHITE_WINDOW),
            )

    def _compare_with_fixes(self, pose: SlamPose, way: float, h: Hypothesis, scene: Scene) -> None:
        """A localizer in a fixed map keeps one fit to the fixes, and an odometry does not."""
        fix, overlay = scene.gnss.fix, self._overlay
        if h.modes.slam == "offset" and h.faulty[SLAM] > WHILE:
            overlay = Overlay()  # its frame is about to move
        overlay = overlay._replace(length=overlay.length + way)
        sound = h.modes.gps == "sound" and h.modes.slam in ("sound", "absent") and scene.gnss.agrees
        if sound and (age := pose.time - fix.time) < UPDATE_PERIOD + 1 / MOMENT:
            velocity, lag = h.belief.vector(s.VELOCITY), h.belief.x.item(s.LAG)
            base = fix.position - fix.antenna * cmath.rect(1.0, h.belief.x.item(s.YAW))
            overlay = overlay.including(complex(pose.x, pose.y), base + velocity * (age + lag))
            if overlay.length > WHILE and not self._known:
                self.drift = min(overlay.drift, DRIFT)
        self._overlay = overlay


def _follow_yaw(h: Hypothesis, yaw: float, white: float, context: Context) -> None:
    """A yaw that leaps is a free robot's swerve, or else its frame's doing."""
    belief, row = h.belief, np.zeros(len(h.belief.x))
    row[[s.YAW, s.SLAM_TURN, s.SLAM_MOUNT]] = 1.0, -1.0, -1.0
    innovation = wrap(yaw - float(row @ belief.x))
    if innovation**2 > source.JUMP * (row @ belief.P @ row + white) and not h.modes.rolling:
        h.belief.loosen(s.SPIN, SWERVE)
        h.belief.loosen(s.YAW, SWERVE * UPDATE_PERIOD**2)
    leapt = innovation**2 > source.JUMP * 2 * (row @ belief.P @ row + white)
    if leapt or h.modes.slam == "wandering":
        belief.loosen(s.SLAM_TURN, source.JUMP * innovation**2)
    belief.update(row, innovation, white)
