"""Cheap copies, for rewinding to a late message and for forking a hypothesis."""

from __future__ import annotations

from typing import TypeVar

Self = TypeVar("Self", bound="Cloneable")


class Cloneable:
    """An object that replaces its attributes and never mutates them, so a shallow copy is whole.

    A subclass that holds other `Cloneable`s extends `clone` to clone those.
    """

    def clone(self: Self) -> Self:
        # Not copy.copy: CPython reads attributes faster if they were set one by one.
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            setattr(twin, name, value)
        return twin
