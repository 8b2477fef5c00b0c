"""Cheap copies, for rewinding to a late message and for forking a hypothesis."""

from __future__ import annotations

from typing import TypeVar

Self = TypeVar("Self", bound="Cloneable")


class Cloneable:
    """An object that replaces its attributes and never mutates them, so a shallow copy is whole.

    A subclass that holds other `Cloneable`s extends `clone` to clone those.
    """

    def clone(self: Self) -> Self:
        twin = object.__new__(type(self))  # five times as fast as copy.copy
        twin.__dict__ = self.__dict__.copy()
        return twin
