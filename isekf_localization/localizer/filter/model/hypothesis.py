"""One account of which sources are faulty: an IS-EKF, its modes, and its record so far."""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from isekf_localization.core.limiters import Limiter
from isekf_localization.localizer.parameters import Parameters

from .context import Context
from .modes import GPS, SOURCES, Modes
from .saturation import channels, retuned, start_limiter
from .scales import MOMENT, SIGNIFICANT, WHILE
from .state import GPS_DRIFT, Belief

TRUSTED, FIRST_DOUBT = 0.2, 0.01  # shares of the time in which wheels have lied
FIRST_SLIP = 1e-4  # variance of their skew
SHORTEST_PATIENCE = 1.5  # s; longer than a burst of spikes

Trail = tuple[Any, "Trail | None"]  # the latest entry, and those before it


class LastRecovery(NamedTuple):
    """The last time that a hypothesis gave way to its sensors."""

    time: float = -math.inf
    cause: str = ""


@dataclass(slots=True)
class Hypothesis:
    belief: Belief
    limiters: list[Limiter]  # this and the next three are by source
    confirmed: list[float]  # s for which it has agreed with the rest
    faulty: list[float]  # s that its present fault has lasted
    rejects: list[bool]  # its last sample
    modes: Modes
    recovery: LastRecovery
    score: float = 0.0  # ln(prior · likelihood), less the leader's
    main_line: bool = True
    probation: float = 0.0  # s of driving with the fixes that its last change still needs
    overdue: bool = False  # it should have given way, and stays only as the main line
    conceded: bool = False  # it has given way, and that is not yet borne out
    trail: Trail | None = None  # its past, if somebody has begun to note it
    # What it has measured.
    astray: float = 0.0  # s for which it has lately been away from the fixes, with no excuse
    coasted: float = 0.0  # s since it last used a fix in full
    unused: complex = 0j  # what the saturation cut off the last fix's innovation
    wheels_lied: float = FIRST_DOUBT  # share of the last few minutes
    agreed: float = 0.0  # s of driving in which wheels and fixes agreed
    slip: tuple[float, float] = (FIRST_SLIP, FIRST_SLIP)  # the skew's variance: along, across
    top_speed: float = 0.0  # m/s
    rested: float = 0.0  # 1 after standing, and back to 0 soon after it sets off

    @classmethod
    def start(cls, belief: Belief, parameters: Parameters) -> Hypothesis:
        limiters = [start_limiter(parameters.filter, gains) for gains in channels(parameters)]
        zeros, rejects = [0.0] * len(SOURCES), [False] * len(SOURCES)
        return cls(belief, limiters, zeros, zeros[:], rejects, Modes(), LastRecovery())

    @property
    def proven(self) -> bool:
        return self.agreed > MOMENT

    @property
    def seasoned(self) -> bool:
        """Whether its wheels may overrule the fixes."""
        return self.agreed > WHILE

    @property
    def trusted(self) -> bool:
        return self.wheels_lied < TRUSTED

    def is_away(self, context: Context) -> bool:
        """Whether it has left the fixes, or calls far more than is usual their drift."""
        drift = self.belief.vector(GPS_DRIFT)
        return self.rejects[GPS] or abs(drift) ** 2 > SIGNIFICANT**2 * context.gps.total

    def patience(self, source: int, context: Context) -> float:
        """Return how long it holds out against a source: as long as that had agreed before."""
        return min(max(self.confirmed[source], SHORTEST_PATIENCE), context.patience)

    def clone(self) -> Hypothesis:
        """Return a twin that shares the belief: a step replaces that, and never changes it."""
        belief, limiters, confirmed, faulty, rejects, *rest = _fields(self)
        return Hypothesis(belief, limiters[:], confirmed[:], faulty[:], rejects[:], *rest)

    def fork(self) -> Hypothesis:
        """Return a twin whose belief may be rewritten."""
        twin = self.clone()
        twin.belief = self.belief.copy()
        return twin

    def restart_limiter(self, source: int, parameters: Parameters) -> None:
        self.limiters[source] = start_limiter(parameters.filter, channels(parameters)[source])

    def configure(self, parameters: Parameters) -> None:
        self.limiters = list(map(retuned, self.limiters, channels(parameters)))


_fields = attrgetter(*Hypothesis.__slots__)
