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
from isekf_localization.localizer.filter.hypothesis import COMPASS, GPS, Hypothesis
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.scene import SILENT_AFTER, Scene

SENIORITY = 0.8  # s of patience per second of confirmation
SHORTEST_PATIENCE = 1.5  # s; longer than a burst of spikes
CONVICTION = 7.5  # what it costs an offset to last for `recovery.patience`
MEAN_SLIP, MEAN_SKEW = 4.8, 2.0  # s that these faults last, which costs 1
SPEEDING = 7.0  # per second, for a free robot that goes far faster than it ever has
STRETCH = 1.5  # times the patience, for fixes that stray and so do not vouch for themselves
OUTLIER = 4.0  # a sample that nothing explains
NEXT_JUMP, ENDING = 3.5, 1.3  # of a fault that has begun
LOSS_OF_LOCK = 1.5  # refunded to a GPS fault that ends in an outage, as many do
OUTAGE_MEMORY = 60.0  # s in which an outage wears seniority away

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


def _priced(cost: float) -> Cost:
    return lambda h, scene: cost


def _wheel_fault(cost: float) -> Cost:
    """The more the wheels have lied, the cheaper the next lie."""
    return lambda h, scene: cost * (1 - 0.7 * math.sqrt(h.wheels_lied))


def _straying(cost: float) -> Cost:
    """Only wheels with a good record can accuse another sensor of straying smoothly."""
    return lambda h, scene: (
        cost + 12.0 * math.sqrt(h.wheels_lied) + 5.0 * (not h.proven) if h.trusted else math.inf
    )


def _seniority(h: Hypothesis) -> float:
    return 1.9 * min(h.confirmed[GPS] / OUTAGE_MEMORY, 1.0)


def _skewing(h: Hypothesis, scene: Scene) -> float:
    """A robot that sets off may have been turned while it stood."""
    return _wheel_fault(14.0)(h, scene) + _seniority(h) - 7.5 * h.rested


def _waiting_out(h: Hypothesis, sensor: int, scene: Scene) -> float:
    """Return what an offset would still have to pay until the patience is used up."""
    remaining = max(patience(h, sensor, scene) - h.faulty[sensor], -1.0)
    return remaining * CONVICTION / scene.parameters.recovery.patience


def _having_been_turned(h: Hypothesis, scene: Scene) -> float:
    """A gyro or the course would have vouched for the heading; else only the compass did."""
    if h.faulty[COMPASS] < 1.0:
        return math.inf
    vouched = h.proven or scene.by_gyro or not scene.still
    return _waiting_out(h, COMPASS, scene) + 4.4 * vouched


def _gps_fading(h: Hypothesis, scene: Scene) -> float:
    offset, variance = h.belief.vector(s.GPS_OFFSET), h.belief.variance(s.GPS_OFFSET)
    return ENDING + abs(offset) ** 2 / 2 / (abs(variance) + scene.gps.white)


def _manoeuvring(h: Hypothesis, scene: Scene) -> float:
    """Less likely while proven wheels say that the robot did no such thing."""
    denied = (1 - h.wheels_lied) * (h.proven and not scene.blind)
    return 0.96 + 3.5 * denied if h.modes.wheels == "free" else math.inf


def _recalibrating(h: Hypothesis, scene: Scene) -> float:
    return 1.3 + _seniority(h) if rewrites.gain_is_pinned(h.belief) else math.inf


r = rewrites

# fmt: off
_STARTING_OVER = Change(
    "gps sound offset wandering holding", {"gps": "sound", "wheels": "free"}, r.start_over,
    _priced(0.0), "fixes", "position")

SUDDEN = (  # Tried when the saturation clips a sample of that sensor, and judged by that sample.
    Change("gps sound wandering holding", {"gps": "offset"}, r.gps_jumps,
           lambda h, scene: 6.7 + 3.0 * scene.blind),  # with no witness, a manoeuvre is likelier
    # Past its patience an offset is kept only in case it ends; else it would hide seniority.
    Change("gps offset", {}, r.gps_jumps,
           lambda h, scene: NEXT_JUMP if h.faulty[GPS] <= patience(h, GPS, scene) else math.inf),
    Change("gps offset wandering holding", {"gps": "sound"}, r.gps_returns, _priced(ENDING)),
    Change("gps sound offset wandering", {}, r.gps_reshuffles,
           lambda h, scene: 0.91 + 0.97 * (not scene.smoothing)),
    Change("gps sound offset", {}, r.robot_manoeuvres, _manoeuvring),
    Change("compass sound", {}, r.robot_swerves,
           lambda h, scene: math.inf if scene.by_gyro else _manoeuvring(h, scene)),
    Change("compass sound wandering", {"compass": "offset"}, r.compass_jumps, _priced(8.8)),
    Change("compass offset", {}, r.compass_jumps, _priced(NEXT_JUMP)),
    Change("compass offset wandering", {"compass": "sound"}, r.compass_returns, _priced(ENDING)),
)
GRADUAL = (  # Tried a few times a second, and judged by what follows.
    Change("gps sound", {"gps": "wandering"}, r.gps_strays, _straying(4.1), "fixes"),
    Change("gps sound", {"gps": "holding"}, r.gps_strays,
           _straying(11.0), "fixes driving smoothing"),
    Change("gps offset wandering", {"gps": "sound"}, r.gps_returns, _gps_fading, "fixes"),
    Change("gps offset", {"gps": "sound"}, r.gps_was_right,
           lambda h, scene: _waiting_out(h, GPS, scene), "fixes", "position"),
    Change("gps wandering", {"gps": "sound", "wheels": "free"}, r.robot_has_moved,
           lambda h, scene: 9.0 if scene.still else math.inf, "fixes", "wheel slip"),

    Change("compass sound", {"compass": "wandering"}, r.compass_wanders,
           _straying(4.1), "compass"),
    Change("compass offset", {"compass": "sound"}, r.compass_has_shifted,
           lambda h, scene: _waiting_out(h, COMPASS, scene) + 0.5, "compass", "compass offset"),
    Change("compass wandering", {"compass": "sound"}, r.compass_has_shifted,
           _priced(9.9), "compass", "compass offset"),
    Change("compass offset", {"compass": "sound", "gps": "sound"}, r.compass_was_right,
           _having_been_turned, "compass", "heading"),

    Change("wheels sound skewed unaligned", {"wheels": "free"}, r.wheels_lie,
           _wheel_fault(8.1), "wheels", "wheel slip"),
    Change("wheels sound skewed unaligned", {"wheels": "stalled"}, r.wheels_stall,
           lambda h, scene: _wheel_fault(8.2)(h, scene) + 4.0 * scene.smoothing,  # it may hold
           "driving", "wheel slip"),
    Change("wheels sound", {"wheels": "skewed"}, r.wheels_skew,
           _skewing, "driving", "position and heading"),
    Change("wheels free", {"wheels": "skewed"}, r.wheels_skew, _priced(6.4), "driving"),
    Change("wheels skewed stalled free", {"wheels": "sound"}, r.wheels_grip,
           lambda h, scene: 3.9 if h.trusted or not scene.still else math.inf, "wheels"),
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


def outlier_cost(sensor: int, miss: float, scene: Scene) -> float:
    """Return the cost of a sample that nothing explains. A fix may then be off by any distance."""
    return OUTLIER + math.log(miss + scene.gps_unit) if sensor == GPS else OUTLIER


def let_time_pass(h: Hypothesis, duration: float, moving_time: float, scene: Scene) -> None:
    """Charge a hypothesis for the faults that it keeps up, and credit it with seniority."""
    modes, longest = h.modes, scene.parameters.recovery.patience
    lying = not (modes.rolling or scene.blind)
    # A skew from the very start is free until it has a size: a slow robot needs minutes for that.
    sized = h.belief.variance(s.SKEW) < (0.2 * abs(h.belief.gain)) ** 2
    skewed = modes.wheels == "skewed" and bool(h.concession.cause or sized)
    doubt = lying * (1 - h.wheels_lied * scene.still)  # dead wheels stay dead
    h.score -= duration * doubt / MEAN_SLIP + moving_time * skewed / MEAN_SKEW
    if lying and h.proven:
        excess = abs(h.belief.vector(s.VELOCITY)) / (2.2 * max(h.top_speed, 1.0)) - 1
        h.score -= SPEEDING * duration * min(max(excess, 0.0), 1.0)
    away = h.is_away(scene)
    if not scene.outage:
        h.astray = h.astray + duration if away else max(h.astray - duration, 0.0)
    elif modes.gps != "sound" and scene.gps_silence < scene.gps_timeout + SILENT_AFTER:
        h.score += LOSS_OF_LOCK * duration / SILENT_AFTER
    for sensor, silent in ((GPS, scene.outage), (COMPASS, scene.compass_silence >= SILENT_AFTER)):
        if silent:
            h.confirmed[sensor] *= math.exp(-duration / OUTAGE_MEMORY)
        elif modes[sensor] != "sound":
            h.faulty[sensor] += duration
            h.score -= duration * CONVICTION / longest * (modes[sensor] == "offset")
        elif sensor == COMPASS or not (away or lying):
            h.confirmed[sensor] = min(h.confirmed[sensor] + duration, 2.5 * longest)


def overdue(h: Hypothesis, scene: Scene) -> Options:
    """Return the changes of which a hypothesis must make one, having held out for too long.

    A sum of costs could leave good fixes for ever, if every way back looks improbable. This cannot.
    """
    modes, waiting = h.modes, scene.gps_timeout - SILENT_AFTER
    if (h.astray and h.astray > STRETCH * patience(h, GPS, scene) + waiting) or (
        _has_wandered_long(h, GPS, scene) and not scene.outage
    ):
        return _options(modes, [_STARTING_OVER])
    if _has_wandered_long(h, COMPASS, scene) or (
        modes.compass == "offset" and h.faulty[COMPASS] > patience(h, COMPASS, scene)
    ):
        return _options(modes, [c for c in GRADUAL if c.cause and c.before.startswith("compass")])
    return ()


def _has_wandered_long(h: Hypothesis, sensor: int, scene: Scene) -> bool:
    times = {"wandering": STRETCH, "holding": 2 * STRETCH}.get(h.modes[sensor], math.inf)
    return h.faulty[sensor] > times * (patience(h, sensor, scene) + 2 * SILENT_AFTER)


def acquitted(h: Hypothesis, sensor: int, scene: Scene) -> Hypothesis:
    """Return what a hypothesis would be if GPS or compass had no fault."""
    rewrite = rewrites.gps_returns if sensor == GPS else rewrites.compass_returns
    return changed(h, rewrite, h.modes, scene)
