"""The sets of runs: how each is drawn, what it is held against, and what counts as a regression."""

from __future__ import annotations

import pathlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.accuracy import (
    events,
    fleet,
    mower,
    oracle,
    ordinary,
    remix,
    scoring,
    versions,
    yardstick,
)
from benchmarks.accuracy.scoring import Levels, Slack, Summary
from benchmarks.accuracy.trial import Path, Trial

YARDSTICK_SLACK, ORACLE_SLACK = Slack(0.05, 0.05), Slack(0.02, 0.01)

Contest = tuple[Trial, Path]  # a trial, and its baseline's track


class RunSet(NamedTuple):
    title: str
    draw: Callable[[int], Contest]
    slack: Slack
    size: int
    limits: Mapping[
        str, float
    ]  # the most of each field of `Summary` or `Levels`, on the default seeds
    data: str = ""  # a digest of the drives that it is made from

    def regressions(self, summary: Summary, levels: Levels | None = None) -> Iterator[str]:
        figures = summary._asdict() | (levels._asdict() if levels else {})
        for name, limit in self.limits.items():
            if name in figures and not (value := figures[name]) <= limit:
                yield f"{self.title}: {name} is {value:.3f}, over its limit of {limit}"
        if "ratio" in self.limits and not summary.inside >= LEAST_INSIDE:
            yield f"{self.title}: only {summary.inside:.0%} of the truth is in the 95 % ellipse"


def _by_yardstick(draw: Callable[[int], Trial], seed: int) -> Contest:
    trial = draw(seed)
    return trial, scoring.best_of(trial, yardstick.tracks(trial))


def _by_oracle(seed: int) -> Contest:
    trial, secrets = fleet.draw(seed)
    return trial, oracle.track(trial, secrets)


# Each limit is the project's goal, or else the manual's figure plus at most 5 % or one run.
LEAST_INSIDE = 0.83
ORDINARY = RunSet(
    "ordinary robots",
    partial(_by_yardstick, ordinary.draw),
    YARDSTICK_SLACK,
    96,
    {"ratio": 0.88, "harmed": 0.03, "lost": 0.01, "heading_harmed": 0.03, "false_finding": 0.011}
    | {"over": 0.005, "over_twice": 0.001, "size": 3.5, "heading_over": 0.005},
)
FLEET = RunSet(
    "the fleet", _by_oracle, ORACLE_SLACK, 64, {"ratio": 1.45, "harmed": 0.22, "lost": 0.032}
)
EVENTS = RunSet(
    "events on simulated robots",
    partial(_by_yardstick, partial(events.draw, events.simulated_host)),
    YARDSTICK_SLACK,
    32,
    {"ratio": 0.99, "harmed": 0.125, "lost": 0.01, "worse_than_single": 0.063}
    | {"worse_smoothed": 0.03, "aided": 0.94}
    | {"over": 0.007, "over_twice": 0.003, "heading_over": 0.007},
)
MOWER = RunSet(
    "RTK mowers",
    partial(_by_yardstick, mower.draw),
    YARDSTICK_SLACK,
    12,
    {"over": 0.01, "unsure": 0.02, "heading_over": 0.01},
)


def of_drives(drives: Sequence[pathlib.Path]) -> dict[str, RunSet]:
    """Only the protection level has limits: the rest would hold for one choice of drives."""
    data = versions.digest_of(file for d in drives for file in d.iterdir() if file.is_file())
    remixed = partial(remix.draw, drives)
    limits = {"over": 0.007, "over_twice": 0.003, "size": 3.5}
    draws = {
        "remix": ("remixes of real drives", remixed, 256),
        "events": ("events on real drives", partial(events.draw, remixed), 128),
    }
    return {
        name: RunSet(title, partial(_by_yardstick, draw), YARDSTICK_SLACK, size, limits, data)
        for name, (title, draw, size) in draws.items()
    }
