"""A change of mode: when it may happen, how improbable it is, and what it does to a belief."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.modes import Modes

Cost = Callable[[Hypothesis, Context], float]  # -ln of a prior
# It gets a fork that still has the old modes, and the squared innovation behind it, if any.
Rewrite = Callable[[Hypothesis, Context, float], None]
# What it says about the past, for whoever reads a trail.
Meaning = Literal["", "jump", "snap back", "moved", "turned", "restart", "new bias", "recalibrated"]


class Change(NamedTuple):
    before: str  # a source, and the modes that it may leave
    after: dict[str, Any]
    rewrite: Rewrite
    cost: Cost | float = 0.0
    needs: str = ""  # of `Context.conditions`
    cause: str = ""  # names the recovery, if this is giving way
    meaning: Meaning = ""

    def price(self, h: Hypothesis, context: Context) -> float:
        return self.cost if isinstance(self.cost, float) else self.cost(h, context)

    def apply(
        self, h: Hypothesis, context: Context, square: float = 0.0, modes: Modes | None = None
    ) -> Hypothesis:
        child = h.fork()
        self.rewrite(child, context, square)
        child.modes = modes or h.modes._replace(**self.after)
        child.trail = h.trail and (self, h.trail)
        return child


Options = tuple[tuple[Change, Modes], ...]


def options(modes: Modes, changes: Iterable[Change]) -> Options:
    """Return each change that is open from these modes, with the modes that it leads to."""
    found = []
    for change in changes:
        source, *leaving = change.before.split()
        after = modes._replace(**change.after)
        if getattr(modes, source) in leaving and after.identifiable:
            found.append((change, after))
    return tuple(found)
