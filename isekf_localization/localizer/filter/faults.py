"""The table of faults: how each begins, lasts and ends, and how improbable that is.

A cost is -ln of a prior, so a change that costs 7 must explain the data 1100 times better.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from isekf_localization.localizer.filter import rewrites
from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.hypothesis import (
    COMPASS,
    GPS,
    Hypothesis,
)
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.scene import SILENT_AFTER, Scene
from isekf_localization.localizer.measurements import wrap

SENIORITY = 0.8  # s of patience per second of confirmation
SHORTEST_PATIENCE = 1.5  # s; longer than a burst of spikes
CONVICTION = 7.5  # what it costs an offset to last for `recovery.patience`
MEAN_WANDER, MEAN_SLIP = 70.0, 4.0  # s that the other faults last, which costs 1
STRETCH = 1.5  # times the patience, for fixes that stray and so do not vouch for themselves
OUTLIER, NEXT_OUTLIER = 4.0, 1.5  # a sample that nothing explains; they come in runs
LOSS_OF_LOCK = 3.0  # refunded to a GPS fault that ends in an outage, as many do
OUTAGE_MEMORY, SLIP_MEMORY = 60.0, 15.0  # s in which each of these wears seniority away
WHEEL_MEMORY = 300.0  # s for which a lie of the wheels makes the next one cheaper

Cost = Callable[[Hypothesis, Scene], float]
Rewrite = Callable[[Hypothesis, Scene, float], None]


class Change(NamedTuple):
    before: str  # a sensor and the modes that it may leave
    after: dict[str, Any]
    rewrite: Rewrite
    cost: Cost
    needs: str = ""  # of `Scene.conditions`
    cause: str = ""  # names the recovery, if this is giving way


def patience(h: Hypothesis, sensor: int, scene: Scene) -> float:
    """Return how long a hypothesis holds out against a sensor that has jumped."""
    longest = scene.parameters.recovery.patience
    return min(max(SENIORITY * h.confirmed[sensor], SHORTEST_PATIENCE), longest)


def _priced(base: float, *, per_distrust: float = 0.0, per_seniority: float = 0.0) -> Cost:
    """Distrust of the wheels and the seniority of the pose each run from 0 to 1."""
    return lambda h, scene: (
        base
        + per_distrust * math.sqrt(h.wheels_lied)
        + per_seniority * min(h.confirmed[GPS] / OUTAGE_MEMORY, 1.0)
    )


def _waiting_out(h: Hypothesis, sensor: int, scene: Scene) -> float:
    """Return what an offset would still have to pay until the patience is used up."""
    remaining = max(patience(h, sensor, scene) - h.faulty[sensor], -1.0)
    return remaining * CONVICTION / scene.parameters.recovery.patience


def _having_been_carried(h: Hypothesis, scene: Scene) -> float:
    return _waiting_out(h, GPS, scene)


def _having_shifted(h: Hypothesis, scene: Scene) -> float:
    return _waiting_out(h, COMPASS, scene) + 0.5


def _having_been_turned(h: Hypothesis, scene: Scene) -> float:
    """Less than waiting a fresh offset out, so that the fixes get to judge it at once.

    If the robot has stood ever since, they cannot; then it is likelier than a shifted compass.
    """
    if h.faulty[COMPASS] < 1.0:
        return math.inf
    at_once = 0.9 * patience(h, COMPASS, scene) * CONVICTION / scene.parameters.recovery.patience
    return min(at_once, _waiting_out(h, COMPASS, scene) + h.driven_in_fault)


def _jumping_again(h: Hypothesis, scene: Scene) -> float:
    """Past its patience an offset is kept only in case it ends; else it would hide seniority."""
    return _NEXT_JUMP(h, scene) if h.faulty[GPS] <= patience(h, GPS, scene) else math.inf


def _gps_fading(h: Hypothesis, scene: Scene) -> float:
    offset, variance = h.belief.vector(s.GPS_OFFSET), h.belief.variance(s.GPS_OFFSET)
    return _ENDING(h, scene) + abs(offset) ** 2 / 2 / (abs(variance) + scene.gps.white)


def _compass_fading(h: Hypothesis, scene: Scene) -> float:
    offset, variance = wrap(h.belief.x.item(s.COMPASS_OFFSET)), h.belief.variance(s.COMPASS_OFFSET)
    return _ENDING(h, scene) + offset**2 / 2 / (abs(variance) + scene.compass.white)


def _recalibrating(h: Hypothesis, scene: Scene) -> float:
    return _RECALIBRATION(h, scene) if rewrites.gain_is_pinned(h.belief) else math.inf


_ENDING, _NEXT_JUMP = _priced(2.0), _priced(2.6)
_RECALIBRATION = _priced(2.0, per_seniority=3.0)
r = rewrites

# fmt: off
_STARTING_OVER = Change(
    "gps sound offset wandering holding", {"gps": "sound", "wheels": "free"}, r.start_over,
    _priced(0.0), "fixes", "position")

SUDDEN = (  # Tried when the saturation clips a sample of that sensor, and judged by that sample.
    Change("gps sound wandering holding", {"gps": "offset"}, r.gps_jumps, _priced(6.7)),
    Change("gps offset", {}, r.gps_jumps, _jumping_again),
    Change("gps offset wandering holding", {"gps": "sound"}, r.gps_returns, _ENDING),
    Change("gps sound offset wandering", {}, r.gps_reshuffles, _priced(2.5)),
    Change("compass sound wandering", {"compass": "offset"}, r.compass_jumps, _priced(8.5)),
    Change("compass offset", {}, r.compass_jumps, _NEXT_JUMP),
    Change("compass offset wandering", {"compass": "sound"}, r.compass_returns, _ENDING),
    Change("compass sound offset wandering", {}, r.wheels_swerve, _priced(2.5)),
)
GRADUAL = (  # Tried a few times a second, and judged by what follows.
    Change("gps sound", {"gps": "wandering"}, r.gps_wanders,
           _priced(4.2, per_distrust=6.0), "fixes"),
    Change("gps sound", {"gps": "holding"}, r.gps_holds,
           _priced(10.0, per_distrust=6.0), "fixes driving smoothing"),
    Change("gps offset holding", {"gps": "wandering"}, r.gps_wanders, _priced(4.5), "fixes"),
    Change("gps offset wandering", {"gps": "sound"}, r.gps_returns, _gps_fading, "fixes"),
    Change("gps offset", {"gps": "sound"}, r.gps_was_right,
           _having_been_carried, "fixes", "position"),
    Change("gps wandering holding", {"gps": "sound", "wheels": "skewed"}, r.path_was_wrong,
           _priced(10.0), "fixes", "position and heading"),
    Change("gps wandering", {"gps": "sound", "wheels": "free"}, r.robot_has_moved,
           _priced(7.0), "fixes", "wheel slip"),

    Change("compass sound", {"compass": "wandering"}, r.compass_wanders,
           _priced(7.0, per_distrust=6.0), "compass"),
    Change("compass offset wandering", {"compass": "sound"}, r.compass_returns,
           _compass_fading, "compass"),
    Change("compass offset", {"compass": "sound"}, r.compass_has_shifted,
           _having_shifted, "compass", "compass offset"),
    Change("compass wandering", {"compass": "sound"}, r.compass_has_shifted,
           _priced(10.0), "compass", "compass offset"),
    Change("compass offset", {"compass": "sound", "gps": "sound"}, r.compass_was_right,
           _having_been_turned, "compass", "heading"),

    Change("wheels sound skewed unaligned", {"wheels": "free"}, r.wheels_lie,
           _priced(9.3, per_distrust=-8.0), "wheels", "wheel slip"),
    Change("wheels sound skewed unaligned", {"wheels": "stalled"}, r.wheels_stall,
           _priced(8.0, per_distrust=-8.0), "driving", "wheel slip"),
    Change("wheels sound", {"wheels": "skewed"}, r.wheels_skew,
           _priced(11.5, per_distrust=-8.0, per_seniority=3.0), "driving", "position and heading"),
    Change("wheels stalled", {"wheels": "free"}, r.wheels_lie, _priced(4.5), "wheels"),
    Change("wheels free", {"wheels": "skewed"}, r.wheels_skew, _priced(4.5), "driving"),
    Change("wheels skewed stalled free", {"wheels": "sound"}, r.wheels_grip,
           _priced(4.0), "wheels"),
    Change("wheels skewed", {"wheels": "sound"}, r.skew_was_right, _recalibrating, "wheels"),
)
# fmt: on

Options = tuple[tuple[Change, Modes], ...]


@lru_cache(maxsize=256)
def sudden_options(modes: Modes, sensor: int) -> Options:
    """Return each change that a clipped sample of `sensor` may mean, and the modes it leads to."""
    name = Modes._fields[sensor]
    return _options(modes, [change for change in SUDDEN if change.before.startswith(name)])


@lru_cache(maxsize=1024)
def gradual_options(modes: Modes, conditions: frozenset[str]) -> Options:
    return _options(modes, [c for c in GRADUAL if conditions.issuperset(c.needs.split())])


def _options(modes: Modes, changes: list[Change]) -> Options:
    options = []
    for change in changes:
        sensor, *leaving = change.before.split()
        after = modes._replace(**change.after)
        if getattr(modes, sensor) in leaving and after.identifiable:
            options.append((change, after))
    return tuple(options)


def changed(
    h: Hypothesis, rewrite: Rewrite, modes: Modes, scene: Scene, miss: float = 0.0
) -> Hypothesis:
    child = h.fork()
    rewrite(child, scene, miss)
    child.modes, child.trail = modes, h.trail and (rewrite, h.trail)
    return child


def outlier_cost(h: Hypothesis, sensor: int, miss: float, scene: Scene) -> float:
    """Return the cost of a sample that nothing explains. A fix may then be off by any distance."""
    cost = NEXT_OUTLIER if h.rejects[sensor] else OUTLIER
    return cost + math.log(miss + scene.gps_unit) if sensor == GPS else cost


def let_time_pass(h: Hypothesis, duration: float, moving_time: float, scene: Scene) -> None:
    """Charge a hypothesis for the faults that it keeps up, and credit it with seniority."""
    modes, longest = h.modes, scene.parameters.recovery.patience
    lying = not (modes.rolling or scene.blind)
    # A skew from the very start is free until it has a size: a slow robot needs minutes for that.
    skewed = modes.wheels == "skewed" and bool(
        h.concession.cause or h.belief.variance(s.SKEW) < 0.12**2
    )
    if not scene.blind:
        h.wheels_lied += (lying - h.wheels_lied) * duration / WHEEL_MEMORY
    h.score -= (duration * lying + 2 * moving_time * skewed) / MEAN_SLIP
    h.driven_in_fault += moving_time
    away = h.rejects[GPS] or scene.is_far(h.belief.vector(s.GPS_DRIFT))
    if scene.gps_silence < SILENT_AFTER:
        h.astray = h.astray + duration if away else max(h.astray - duration, 0.0)
    elif modes.gps != "sound" and scene.gps_silence < 2 * SILENT_AFTER:
        h.score += LOSS_OF_LOCK * duration / SILENT_AFTER
    for sensor, silence in ((GPS, scene.gps_silence), (COMPASS, scene.compass_silence)):
        if silence >= SILENT_AFTER:
            h.confirmed[sensor] *= math.exp(-duration / OUTAGE_MEMORY)
        elif modes[sensor] != "sound":
            h.faulty[sensor] += duration
            h.score -= duration / (
                longest / CONVICTION if modes[sensor] == "offset" else MEAN_WANDER
            )
        elif sensor == GPS and (lying or (modes.wheels == "unaligned" and not scene.still)):
            h.confirmed[sensor] *= math.exp(-duration / SLIP_MEMORY)
        elif sensor == COMPASS or not away:
            h.confirmed[sensor] = min(h.confirmed[sensor] + duration, 2.5 * longest)


def overdue(h: Hypothesis, scene: Scene) -> Options:
    """Return the changes of which a hypothesis must make one, having held out for too long.

    A sum of costs could leave good fixes for ever, if every way back looks improbable. This cannot.
    """
    modes, longest = h.modes, scene.parameters.recovery.patience
    if h.astray and h.astray > STRETCH * patience(h, GPS, scene):
        return _options(modes, [_STARTING_OVER])
    if modes.gps == "holding" and h.faulty[GPS] > 2 * STRETCH * longest:
        return _concessions(modes, GPS)
    if modes.compass == "offset" and h.faulty[COMPASS] > patience(h, COMPASS, scene):
        return _concessions(modes, COMPASS)
    for sensor in (GPS, COMPASS):
        if modes[sensor] == "wandering" and _has_wandered_long(h, sensor, scene):
            return _concessions(modes, sensor)
    return ()


def _concessions(modes: Modes, sensor: int) -> Options:
    name = Modes._fields[sensor]
    return _options(modes, [c for c in GRADUAL if c.cause and c.before.startswith(name)])


def _has_wandered_long(h: Hypothesis, sensor: int, scene: Scene) -> bool:
    return h.faulty[sensor] > STRETCH * (patience(h, sensor, scene) + 2 * SILENT_AFTER)


def acquitted(h: Hypothesis, sensor: int, scene: Scene) -> Hypothesis:
    """Return what a hypothesis would be if GPS or compass had no fault."""
    if sensor == GPS:
        return changed(h, rewrites.gps_returns, h.modes._replace(gps="sound"), scene)
    return changed(h, rewrites.compass_returns, h.modes._replace(compass="sound"), scene)
