"""Remembers the recent jumps of the estimate, since each of them may have been a mistake."""

from __future__ import annotations

from typing import NamedTuple

# s. Jumps that expire within this time of each other share an entry, which bounds the memory.
MERGE_TIME = 5.0


class Jump(NamedTuple):
    shift: complex = 0j  # m
    turn: float = 0.0  # rad
    expiry_time: float = 0.0  # s, on the caller's clock

    def plus(self, other: Jump) -> Jump:
        """Return the vector sum, which expires when this jump does."""
        return Jump(self.shift + other.shift, self.turn + other.turn, self.expiry_time)


class RecentJumps(NamedTuple):
    """Each jump expires at its own time, so repeated jumps do not add up without end."""

    jumps: tuple[Jump, ...] = ()  # oldest first
    total: Jump = Jump()

    def at(self, time: float) -> RecentJumps:
        """Return those that have not expired."""
        if not self.jumps or time < self.jumps[0].expiry_time:
            return self
        return _of(tuple(jump for jump in self.jumps if time < jump.expiry_time))

    def including(self, jump: Jump) -> RecentJumps:
        """Add a jump. A way back cancels the way there, and does not extend the time."""
        if not self.jumps:
            return _of((jump,))
        *earlier, latest = self.jumps
        if abs(self.total.shift + jump.shift) < abs(self.total.shift) / 2:
            return _of((self.total.plus(jump)._replace(expiry_time=latest.expiry_time),))
        if jump.expiry_time < latest.expiry_time + MERGE_TIME:
            return _of((*earlier, latest.plus(jump)))
        return _of((*self.jumps, jump))


def _of(jumps: tuple[Jump, ...]) -> RecentJumps:
    total = Jump(shift=sum(jump.shift for jump in jumps), turn=sum(jump.turn for jump in jumps))
    return RecentJumps(jumps=jumps, total=total)
