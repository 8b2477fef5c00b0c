"""Holds delayed messages back until they are due."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Generic, TypeVar

Item = TypeVar("Item")


class DelayLine(Generic[Item]):
    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, Item]] = []
        self._numbers = count()  # They keep the order of items that are due at the same time.

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, due: float, item: Item) -> None:
        heapq.heappush(self._waiting, (due, next(self._numbers), item))

    def take(self, now: float = math.inf) -> Iterator[tuple[float, Item]]:
        """Yield the items that are due by now, each with that time."""
        while self._waiting and self._waiting[0][0] <= now:
            due, _, item = heapq.heappop(self._waiting)
            yield due, item


def delayed(stream: Iterable[tuple[float, float, Item]]) -> Iterator[tuple[float, Item]]:
    """Take triples of a time, a delay and an item. Yield the new times and the items, in order."""
    line = DelayLine[Item]()
    for time, delay, item in stream:
        if line:
            yield from line.take(time)
        if delay:
            line.add(time + delay, item)
        else:
            yield time, item
    yield from line.take()
