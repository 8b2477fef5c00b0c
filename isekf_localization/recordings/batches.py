"""Lets the stages of a long stream take turns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")

BATCH = 5000  # items


def read_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the same, made a batch at a time, so that each stage stays in the CPU's cache."""
    stream = iter(items)
    return chain.from_iterable(iter(lambda: list(islice(stream, BATCH)), []))
