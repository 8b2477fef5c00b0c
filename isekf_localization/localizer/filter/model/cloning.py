"""Cheap copies, for rewinding to a late message and for forking a hypothesis."""

from __future__ import annotations

from typing import TypeVar

Self = TypeVar("Self", bound="Cloneable")


class Cloneable:
    """An object that replaces its attributes and never mutates them, so a shallow copy is whole.

    The exceptions are other `Cloneable`s, which a subclass names in `parts`.
    """

    parts: tuple[str, ...] = ()

    def clone(self: Self) -> Self:
        # Not copy.copy: CPython reads attributes faster if they were set one by one.
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            setattr(twin, name, value)
        for name in self.parts:
            setattr(twin, name, (part := getattr(self, name)) and part.clone())
        return twin
