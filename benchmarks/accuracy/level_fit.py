"""Fits the factors of the protection levels, so that the levels are small and rarely exceeded.

A level is a weighted sum of terms that do not depend on its factors, so one pass over the runs is
enough. The fit minimises, with equal weight for each set and for each run within a set:

    mean of ln(level)  +  EXCEEDANCE_COST · share of the time with the error over the level
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.accuracy import localizing, reporting
from benchmarks.accuracy.runner import SetRunner
from benchmarks.accuracy.scoring import UNOBSERVABLE_FLAWS
from benchmarks.accuracy.versions import Version
from isekf_localization import IsekfError
from isekf_localization.analysis.scores.metrics import wrap_angles
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter.priors import DEFAULT_PRIORS
from isekf_localization.localizer.integrity.terms import HeadingTerms, PositionTerms

# A level that is 10 % larger is worth it if it is exceeded for 0.1 % less of the time.
EXCEEDANCE_COST = 100.0
# Width in ln(error / level) of the smooth step that stands for an exceedance.
STEP_WIDTH = 0.1
# One fit changes a factor by at most this ratio, since the runs may hardly use its term.
MAX_CHANGE = 4.0


class Samples(NamedTuple):
    """The moments of some runs, a row for each."""

    terms: Array  # with a column for each term of the level
    error: Array  # in the unit of the terms
    weight: Array

    @classmethod
    def of_run(cls, terms: Array, error: Array) -> Samples:
        """Leave out the moments without a true value or without a finite level."""
        usable = np.isfinite(error + terms.sum(axis=1))
        weight = np.ones(usable.sum())
        return cls(terms[usable], error[usable], weight / max(len(weight), 1))

    @classmethod
    def pooled(cls, parts: list[Samples]) -> Samples:
        """Join the parts, with weights that add up to 1."""
        terms, error, weight = (np.concatenate(column) for column in zip(*parts, strict=True))
        return cls(terms, error, weight / (weight.sum() or 1.0))


def fit_multipliers(samples: Samples, is_free: list[bool]) -> Array:
    """Return the best multiplier for each term. It is 1 for those that are not free."""
    log_error = np.log(np.maximum(samples.error, np.finfo(float).tiny))

    def cost_and_gradient(multipliers: Array) -> tuple[float, Array]:
        level = samples.terms @ multipliers
        exceeded = expit((log_error - np.log(level)) / STEP_WIDTH)
        cost = samples.weight @ (np.log(level) + EXCEEDANCE_COST * exceeded)
        by_log_level = 1 - EXCEEDANCE_COST * exceeded * (1 - exceeded) / STEP_WIDTH
        return float(cost), (samples.weight * by_log_level / level) @ samples.terms

    bounds = [(1 / MAX_CHANGE, MAX_CHANGE) if free else (1.0, 1.0) for free in is_free]
    return np.asarray(minimize(cost_and_gradient, np.ones(len(bounds)), jac=True, bounds=bounds).x)


class LevelFit:
    """Collects the terms of both levels, set by set."""

    def __init__(self, version: Version, values: Mapping[str, object]) -> None:
        self._version, self._values = version, values
        self._position: dict[str, Samples] = {}  # by the title of the set
        self._heading: dict[str, Samples] = {}

    def run(self, runner: SetRunner) -> None:
        outcomes = runner.outcomes(self._version, self._values, localizing.with_terms)
        position, heading = [], []
        for (trial, _), outcome in zip(runner.runs, outcomes, strict=True):
            if not UNOBSERVABLE_FLAWS.isdisjoint(trial.kinds):
                continue
            scored = trial.truth.time >= trial.scored_from
            error = abs(outcome.track.position - trial.truth.position)
            yaw_error = abs(wrap_angles(outcome.track.yaw - trial.truth.yaw))
            position.append(Samples.of_run(outcome.position_terms[scored], error[scored]))
            heading.append(Samples.of_run(outcome.heading_terms[scored], yaw_error[scored]))
        if position:
            self._position[runner.run_set.title] = Samples.pooled(position)
            self._heading[runner.run_set.title] = Samples.pooled(heading)

    def print_factors(self) -> None:
        if not self._position:
            raise IsekfError("--fit-levels needs a set of runs, and none was chosen")
        self._print_fit("position", self._position, PositionTerms._fields)
        heading_names = tuple(f"heading_{name}" for name in HeadingTerms._fields)
        self._print_fit("heading", self._heading, heading_names)

    def _print_fit(self, level: str, sets: dict[str, Samples], names: tuple[str, ...]) -> None:
        """`names` has the name that each term's factor would have."""
        priors = localizing.priors_argument(self._values).get("priors", DEFAULT_PRIORS)
        factors = vars(priors.level_factors)
        samples = Samples.pooled(list(sets.values()))
        multipliers = fit_multipliers(samples, [name in factors for name in names])
        rows = [
            [f"`{name}`", f"{factors[name]:g}", f"{factors[name] * multiplier:.2g}"]
            for name, multiplier in zip(names, multipliers, strict=True)
            if name in factors
        ]
        reporting.print_table((f"factor of the {level}", "present", "fitted"), rows)
        rows = [
            [title, *_change_cells(of_set, multipliers)]
            for title, of_set in sets.items()
            if len(of_set.error)
        ]
        reporting.print_table(("set", "over the level", "fitted", "fitted ÷ present level"), rows)


def _change_cells(samples: Samples, multipliers: Array) -> list[str]:
    present, fitted = samples.terms.sum(axis=1), samples.terms @ multipliers
    shares = (samples.weight @ (samples.error > level) for level in (present, fitted))
    growth = np.exp(samples.weight @ np.log(fitted / present))
    return [*(f"{100 * share:.2f} %" for share in shares), f"{growth:.2f}"]
