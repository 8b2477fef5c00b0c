"""What a change of mode does to a belief. Each function gets a fork that still has the old modes.

`miss` is the squared innovation that gave rise to the change, if one did.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.hypothesis import COMPASS, GPS, Hypothesis
from isekf_localization.localizer.filter.scene import Scene
from isekf_localization.localizer.filter.state import Belief
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

JUMP = 10.0  # times the squared innovation: wide enough for the offset to take all of it
WANDER_ONSET = 0.25**2  # of the offset's first rate, in the receiver's variance per s²
RESHUFFLE = 0.3, 1.5  # when satellites change: the share of the drift that stays, and the new
SWERVE = 30.0  # times the usual variance of a turn
ANYWHERE, ANY_SPEED = 1e7, 10.0**2  # in the receiver's variance, and in (m/s)²
SKEW_ONSET = 0.5  # variance per axis; the path may come to point anywhere
FREE_SPEED, FREE_SPIN = 0.5, 0.1  # (m/s)² and (rad/s)² that a robot can change at once
PINNED = 0.8  # of its length; a gain this sure has shown its direction
SAME_SCALE = 3.0**2  # variances within which a newly found scale is the old one

_GPS_FAULT = slice(s.GPS_OFFSET.start, s.GPS_OFFSET_RATE.stop)
_WHEEL_FAULT = slice(s.VELOCITY.start, s.SKEW.stop)


def gps_jumps(h: Hypothesis, scene: Scene, miss: float) -> None:
    _make_offset_relative(h)
    h.belief.reset(s.GPS_OFFSET_RATE)
    h.belief.loosen(s.GPS_OFFSET, JUMP * miss)
    _begin_fault(h, GPS, anew=h.modes.gps == "offset")


def gps_wanders(h: Hypothesis, scene: Scene, miss: float) -> None:
    _make_offset_relative(h)
    h.belief.loosen(s.GPS_OFFSET_RATE, WANDER_ONSET * scene.gps_unit)
    _begin_fault(h, GPS)


def gps_holds(h: Hypothesis, scene: Scene, miss: float) -> None:
    belief = h.belief
    belief.add(s.GPS_OFFSET, s.POSITION)
    belief.add(s.GPS_OFFSET, s.GPS_DRIFT)
    belief.add(s.GPS_OFFSET, s.VELOCITY, -belief.x.item(s.LAG))
    _begin_fault(h, GPS)


def gps_reshuffles(h: Hypothesis, scene: Scene, miss: float) -> None:
    """No fault: the everyday error moves at once, as when a satellite sets."""
    h.belief.add(s.GPS_DRIFT, s.GPS_DRIFT, RESHUFFLE[0] - 1)
    h.belief.loosen(s.GPS_DRIFT, RESHUFFLE[1] * scene.gps.drift)


def gps_returns(h: Hypothesis, scene: Scene, miss: float) -> None:
    h.belief.reset(_GPS_FAULT)


def gps_was_right(h: Hypothesis, scene: Scene, miss: float) -> None:
    _make_offset_relative(h)
    h.belief.add(s.POSITION, s.GPS_OFFSET)
    h.belief.reset(_GPS_FAULT)
    _count_fault_as_confirmation(h, GPS)


def path_was_wrong(h: Hypothesis, scene: Scene, miss: float) -> None:
    """Fixes that strayed smoothly were right, so the wheels or the heading led astray."""
    gps_was_right(h, scene, miss)
    wheels_skew(h, scene, miss)


def robot_has_moved(h: Hypothesis, scene: Scene, miss: float) -> None:
    """Fixes that strayed smoothly were right, and the robot goes where they go."""
    rate = h.belief.x[s.GPS_OFFSET_RATE].copy()
    gps_was_right(h, scene, miss)
    wheels_lie(h, scene, miss)
    h.belief.x[s.VELOCITY] += rate


def start_over(h: Hypothesis, scene: Scene, miss: float) -> None:
    """Go where the fixes are, and keep only the heading and the calibration."""
    gps_returns(h, scene, miss)
    wheels_lie(h, scene, miss)
    h.belief.add(s.POSITION, s.GPS_DRIFT)
    h.belief.reset(s.GPS_DRIFT, 0.0, scene.gps.drift)
    h.belief.loosen(s.POSITION, ANYWHERE * scene.gps_unit)
    h.belief.loosen(s.VELOCITY, ANY_SPEED)
    h.confirmed[GPS], h.astray, h.rejects[GPS] = 0.0, 0.0, False
    h.restart_limiter(GPS, scene.parameters)


def compass_jumps(h: Hypothesis, scene: Scene, miss: float) -> None:
    h.belief.loosen(s.COMPASS_OFFSET, JUMP * miss)
    _begin_fault(h, COMPASS, anew=h.modes.compass == "offset")
    h.driven_in_fault = 0.0


def compass_wanders(h: Hypothesis, scene: Scene, miss: float) -> None:
    _begin_fault(h, COMPASS)


def compass_returns(h: Hypothesis, scene: Scene, miss: float) -> None:
    h.belief.reset(s.COMPASS_OFFSET)


def compass_has_shifted(h: Hypothesis, scene: Scene, miss: float) -> None:
    h.belief.add(s.COMPASS_BIAS, s.COMPASS_OFFSET)
    h.belief.reset(s.COMPASS_OFFSET)
    _count_fault_as_confirmation(h, COMPASS)


def compass_was_right(h: Hypothesis, scene: Scene, miss: float) -> None:
    """The robot was lifted and turned; if the fixes jumped too, it was moved as well."""
    h.belief.add(s.YAW, s.COMPASS_OFFSET)
    h.belief.reset(s.COMPASS_OFFSET)
    _count_fault_as_confirmation(h, COMPASS)
    gps_was_right(h, scene, miss)


def wheels_swerve(h: Hypothesis, scene: Scene, miss: float) -> None:
    """No fault: rough wheels now and then miss much more of a turn than usual."""
    h.belief.loosen(s.YAW, SWERVE * scene.turn_variance)


def wheels_grip(h: Hypothesis, scene: Scene, miss: float) -> None:
    belief = h.belief
    velocity = belief.vector(s.VELOCITY)
    if h.modes.wheels == "unaligned":  # the direction was in the skew
        belief.loosen(s.YAW, UNKNOWN_YAW_VARIANCE)
    belief.reset(_WHEEL_FAULT)
    belief.reset(s.SPIN)
    belief.x[s.VELOCITY] = velocity.real, velocity.imag


def wheels_stall(h: Hypothesis, scene: Scene, miss: float) -> None:
    wheels_grip(h, scene, miss)
    h.belief.x[s.VELOCITY] = 0.0


def wheels_lie(h: Hypothesis, scene: Scene, miss: float) -> None:
    wheels_grip(h, scene, miss)
    h.belief.loosen(s.VELOCITY, FREE_SPEED + scene.speed**2)
    h.belief.loosen(s.SPIN, FREE_SPIN)


def wheels_skew(h: Hypothesis, scene: Scene, miss: float) -> None:
    wheels_grip(h, scene, miss)
    h.belief.loosen(s.SKEW, SKEW_ONSET)


def lose_heading(h: Hypothesis, scene: Scene, miss: float) -> None:
    """Hand the doubt from the yaw to the gain, in which the motion is linear."""
    belief = h.belief
    belief.constrain(s.YAW, belief.x.item(s.YAW), 0.0)
    scale = belief.x.item(s.SCALE)
    belief.reset(s.SKEW, -scale, scale**2 / 2)


def skew_was_right(h: Hypothesis, scene: Scene, miss: float) -> None:
    """Fold the gain into scale and yaw. The compass keeps its reading, so its bias gives way."""
    belief = h.belief
    old_scale, old_variance = belief.x.item(s.SCALE), belief.variance(s.SCALE)
    scale, angle = cmath.polar(belief.gain)
    cos, sin, gain = math.cos(angle), math.sin(angle), slice(s.SKEW.start, s.SCALE + 1)
    A = s.IDENTITY.copy()
    A[s.SCALE, gain] = cos, sin, cos
    A[s.YAW, gain] = np.array((-sin, cos, -sin)) / scale
    A[s.COMPASS_BIAS, gain] = -A[s.YAW, gain]
    belief.P = A @ belief.P @ A.T
    belief.reset(s.SKEW)
    belief.x[s.SCALE] = scale
    belief.x[s.YAW] += angle
    belief.x[s.COMPASS_BIAS] -= angle
    same = (scale - old_scale) ** 2 < SAME_SCALE * (belief.variance(s.SCALE) + old_variance)
    if same or not scene.parameters.learn.calibration:
        belief.constrain(s.SCALE, old_scale, old_variance)
    else:  # the wheels that earned the seniority were other wheels
        h.confirmed[GPS] = 0.0


def gain_is_pinned(belief: Belief) -> bool:
    return belief.variance(s.SKEW) < PINNED**2 * min(abs(belief.gain) ** 2, 1.0)


def _make_offset_relative(h: Hypothesis) -> None:
    if h.modes.gps == "holding":
        h.belief.add(s.GPS_OFFSET, s.POSITION, -1.0)
        h.belief.add(s.GPS_OFFSET, s.GPS_DRIFT, -1.0)


def _begin_fault(h: Hypothesis, sensor: int, *, anew: bool = False) -> None:
    """A fault that only changes its kind keeps its age, so it cannot outlast the patience."""
    if anew or h.modes[sensor] == "sound":
        h.faulty[sensor] = 0.0


def _count_fault_as_confirmation(h: Hypothesis, sensor: int) -> None:
    if h.modes[sensor] == "offset":
        h.confirmed[sensor] = h.faulty[sensor]
