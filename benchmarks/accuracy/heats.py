"""Runs a version of the localizer over some seeds of a set. Nothing is worked out twice."""

from __future__ import annotations

import pathlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.accuracy import localizing, scoring, versions
from benchmarks.accuracy.localizing import Method, Outcome
from benchmarks.accuracy.scoring import Score
from benchmarks.accuracy.sets import Contest, RunSet
from benchmarks.accuracy.versions import Version

SINGLE = {"recovery.enabled": False}

_TOOL = versions.digest_of(pathlib.Path(__file__).parent.glob("*.py"))


class Heat:
    def __init__(self, runs: RunSet, seeds: Sequence[int], cache: pathlib.Path) -> None:
        self.runs, self.seeds, self._cache = runs, seeds, cache
        self._entries = [versions.entry(cache, _TOOL, runs.title, runs.data, s) for s in seeds]
        with ProcessPoolExecutor() as pool:
            draws = (partial(runs.draw, seed) for seed in seeds)
            self.contests: list[Contest] = list(pool.map(versions.cached, self._entries, draws))

    def outcomes(
        self, version: Version, values: Mapping[str, object], method: Method = localizing.live
    ) -> list[Outcome]:
        key = version.digest, sorted(values.items()), method.__name__
        results = [versions.entry(self._cache, entry.name, *key) for entry in self._entries]
        job = partial(localizing.of_stored, method, values)
        with version.workers() as pool:
            return list(pool.map(job, self._entries, results))

    def scores(
        self, version: Version, values: Mapping[str, object], method: Method = localizing.live
    ) -> list[Score]:
        pairs = zip(self.contests, self.outcomes(version, values, method), strict=True)
        return [scoring.score(trial, ours, best, self.runs.slack) for (trial, best), ours in pairs]

    def full_scores(self, version: Version, values: Mapping[str, object]) -> list[Score]:
        """Also score the smoother, and one IS-EKF without the bank: four times the work."""
        live, single = (self.scores(version, v) for v in (values, {**values, **SINGLE}))
        smoothed = self.scores(version, values, localizing.smoothed)
        if version.folder == versions.ROOT and self.contests[0][0].velocities:
            pairs = zip(live, self.scores(version, values, localizing.aided), strict=True)
            live = [score._replace(aided_ratio=aided.ratio) for score, aided in pairs]
        return [
            score._replace(single_ratio=alone.ratio, smoothed_ratio=fitted.ratio)
            for score, alone, fitted in zip(live, single, smoothed, strict=True)
        ]
