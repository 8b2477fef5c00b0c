"""A course of waypoints, and how well a path kept to it."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from isekf_localization.errors import ParameterError


class CourseResult(NamedTuple):
    reached: int
    waypoints: int
    stray: float  # m; the largest cross-track distance from the lines between the waypoints

    def __str__(self) -> str:
        return (
            f"truly reached {self.reached} of {self.waypoints} waypoints; was at most "
            f"{self.stray:.2f} m from the course"
        )


def parse_waypoints(text: str) -> list[complex]:
    try:
        pairs = [[float(word) for word in entry.split()] for entry in text.split(",")]
        waypoints = [complex(east, north) for east, north in pairs]
    except ValueError:
        waypoints = []
    if not (waypoints and all(map(cmath.isfinite, waypoints))):
        raise ParameterError(f"waypoints must read like `25 0, 25 15`, not {text!r:.80}")
    return waypoints


def judge(path: Sequence[complex], waypoints: Sequence[complex], reach: float) -> CourseResult:
    """The course starts at the origin. A waypoint counts only after the last one that did."""
    points, reached, since = np.array(path or [0j]), 0, 0
    for waypoint in waypoints:
        if len(near := np.flatnonzero(abs(points[since:] - waypoint) <= reach)):
            reached, since = reached + 1, since + near[0]
    distances = []
    for start, end in pairwise((0j, *waypoints)):
        along = ((points - start) / (end - start)).real if end != start else 0.0
        distances.append(abs(points - start - np.clip(along, 0, 1) * (end - start)))
    return CourseResult(reached, len(waypoints), float(np.min(distances, axis=0).max()))
