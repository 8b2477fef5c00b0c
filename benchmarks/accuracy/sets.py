"""The sets of runs: how each is drawn, what it is held against, and what counts as a regression."""

from __future__ import annotations

import pathlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.accuracy import ablation, fleet, oracle, ordinary, remix, scoring, yardstick
from benchmarks.accuracy.scoring import Score, Slack, Summary
from benchmarks.accuracy.trial import Path, Trial

YARDSTICK_SLACK, ORACLE_SLACK = Slack(0.05, 0.05), Slack(0.02, 0.01)


class RunSet(NamedTuple):
    title: str
    draw: Callable[[int], tuple[Trial, Path]]  # from a seed to a trial and its baseline's tracks
    slack: Slack
    size: int
    limits: Mapping[str, float]  # the most of each field of `Summary`, on the default seeds

    def score(self, values: Mapping[str, object], seed: int) -> Score:
        trial, baseline = self.draw(seed)
        return scoring.score(trial, scoring.localize(trial, values), baseline, self.slack)

    def ablate(self, values: Mapping[str, object], seed: int) -> list[Score]:
        """Return the score of the whole filter, and then that without each part."""
        (trial, baseline), scores = self.draw(seed), []
        for part in ("nothing", *ablation.PARTS):
            with ablation.without(part) as changed:
                outcome = scoring.localize(trial, {**values, **changed})
            scores.append(scoring.score(trial, outcome, baseline, self.slack))
        return scores

    def regressions(self, summary: Summary) -> Iterator[str]:
        for name, limit in self.limits.items():
            if not (value := getattr(summary, name)) <= limit:
                yield f"{self.title}: {name} is {value:.3f}, over its limit of {limit}"
        if self.limits and not summary.inside >= LEAST_INSIDE:
            yield f"{self.title}: only {summary.inside:.0%} of the truth is in the 95 % ellipse"


def _by_yardstick(draw: Callable[[int], Trial], seed: int) -> tuple[Trial, Path]:
    trial = draw(seed)
    return trial, yardstick.tracks(trial)


def _by_oracle(seed: int) -> tuple[Trial, Path]:
    trial, secrets = fleet.draw(seed)
    time, position, yaw = oracle.track(trial, secrets)
    return trial, Path(time, position[:, None], yaw[:, None])


# Each limit is the stricter of the project's goal and the manual's figure plus 5 % or one run.
LEAST_INSIDE = 0.83
ORDINARY = RunSet(
    "ordinary robots, against the yardstick",
    partial(_by_yardstick, ordinary.draw),
    YARDSTICK_SLACK,
    96,
    {"ratio": 0.88, "harmed": 0.03, "lost": 0.01, "heading_harmed": 0.03, "false_finding": 0.011},
)
FLEET = RunSet(
    "the fleet, against the oracle",
    _by_oracle,
    ORACLE_SLACK,
    64,
    {"ratio": 1.45, "harmed": 0.22, "lost": 0.032},
)


def remixes(drives: Sequence[pathlib.Path]) -> RunSet:
    """They have no limits, since those would hold for one choice of drives only."""
    draw = partial(_by_yardstick, partial(remix.draw, drives))
    return RunSet("remixes of real drives, against the yardstick", draw, YARDSTICK_SLACK, 256, {})
