"""Cheap copies of the estimator, to which a late message can rewind."""

from __future__ import annotations

from typing import ClassVar, TypeVar

Self = TypeVar("Self", bound="Cloneable")


class Cloneable:
    """An object that replaces its attributes and never mutates them, so a shallow copy is enough.

    The exceptions are attributes that are `Cloneable` too. A subclass names them in `parts`.
    """

    parts: ClassVar[tuple[str, ...]] = ()

    def clone(self: Self) -> Self:
        # This avoids copy.copy, because CPython reads attributes faster that were set one by one.
        clone = object.__new__(type(self))
        for name, value in vars(self).items():
            setattr(clone, name, value)
        for name in self.parts:
            part = getattr(self, name)
            if part is not None:
                setattr(clone, name, part.clone())
        return clone
