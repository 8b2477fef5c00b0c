"""Runs a version of the localizer on some seeds of a set, and caches every trial and outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.accuracy import localizing, scoring, versions
from benchmarks.accuracy.localizing import Method, Outcome, Role
from benchmarks.accuracy.scoring import RunScore
from benchmarks.accuracy.sets import RunSet
from benchmarks.accuracy.trial import Trajectory, TrialWithBaseline
from benchmarks.accuracy.versions import Version
from isekf_localization.analysis.scores import metrics
from isekf_localization.simulation import gauss_markov

SINGLE_FILTER = {"recovery.enabled": False}  # one IS-EKF, without the bank of hypotheses

# A change to the code that draws the trials and picks their baselines invalidates the cache.
_BENCHMARK_DIGEST = versions.digest_of(
    [*Path(__file__).parent.glob("*.py"), Path(gauss_markov.__file__), Path(metrics.__file__)]
)


class SetRunner:
    """Draws the runs when it is made. Each list that it returns has one item for each seed."""

    def __init__(self, run_set: RunSet, seeds: Sequence[int], cache: Path) -> None:
        self.run_set, self.seeds, self._cache = run_set, seeds, cache
        key = _BENCHMARK_DIGEST, run_set.title, run_set.data_digest
        self._trial_files = [versions.cache_file(cache, *key, seed) for seed in seeds]
        draws = (partial(run_set.draw, seed) for seed in seeds)
        with ProcessPoolExecutor() as pool:
            self.runs: list[TrialWithBaseline] = list(
                pool.map(versions.cached, self._trial_files, draws)
            )

    @property
    def has_twins(self) -> bool:
        return not isinstance(self.runs[0].baseline, Trajectory)

    def outcomes(
        self,
        version: Version,
        values: Mapping[str, object],
        method: Method = localizing.live,
        role: Role = "trial",
    ) -> list[Outcome]:
        key = version.digest, sorted(values.items()), method.__name__, role
        outcome_files = [
            versions.cache_file(self._cache, file.name, *key) for file in self._trial_files
        ]
        job = partial(localizing.run_cached, method, values, role)
        with version.workers() as pool:
            return list(pool.map(job, self._trial_files, outcome_files))

    def baselines(
        self, version: Version, values: Mapping[str, object], method: Method = localizing.live
    ) -> list[Trajectory]:
        """Only the baselines of twins depend on the arguments."""
        if self.has_twins:
            return [first.track for first in self.outcomes(version, values, method, "baseline")]
        return [run.baseline for run in self.runs if isinstance(run.baseline, Trajectory)]

    def scores(
        self, version: Version, values: Mapping[str, object], method: Method = localizing.live
    ) -> list[RunScore]:
        outcomes = self.outcomes(version, values, method)
        baselines = self.baselines(version, values, method)
        scores = [
            scoring.score(run.trial, outcome, baseline, self.run_set.slack)
            for run, outcome, baseline in zip(self.runs, outcomes, baselines, strict=True)
        ]
        return [score.with_worse_ratio() for score in scores] if self.has_twins else scores

    def full_scores(self, version: Version, values: Mapping[str, object]) -> list[RunScore]:
        """Also score the smoother and a single IS-EKF, which is four times the work.

        The work tree is also scored with the receiver's velocity, if the trials have one to add.
        """
        live = self.scores(version, values)
        single = self.scores(version, {**values, **SINGLE_FILTER})
        smoothed = self.scores(version, values, localizing.smoothed)
        scores = [
            score._replace(single_ratio=of_single.ratio, smoothed_ratio=of_smoothed.ratio)
            for score, of_single, of_smoothed in zip(live, single, smoothed, strict=True)
        ]
        first = self.runs[0].trial
        if version.folder != versions.ROOT or first.velocities is None or first.uses_velocities:
            return scores
        aided = self.scores(version, values, localizing.aided)
        return [
            score._replace(aided_ratio=of_aided.ratio)
            for score, of_aided in zip(scores, aided, strict=True)
        ]
