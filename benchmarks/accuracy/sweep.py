"""Widens each noise and calibration prior in turn, to find the widest value that costs little.

A prior that is too narrow fails badly on the first robot that exceeds it. One that is too wide
loses a little on every robot. So the widest value that the sets can afford is the safest.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from benchmarks.accuracy import localizing, reporting
from benchmarks.accuracy.runner import SetRunner
from benchmarks.accuracy.scoring import PairedRatio
from benchmarks.accuracy.versions import Version
from isekf_localization import IsekfError
from isekf_localization.localizer import schema
from isekf_localization.localizer.filter.priors import DEFAULT_PRIORS

FACTORS = (3, 10)  # on a variance
MAX_PAIRED_RATIO = 1.01  # a factor must cost less than this over all the runs
LARGE_RATIO = 5  # and must not add to the runs with a ratio over this

SWEPT_GROUPS = ("wheels", "compass")
OTHER_SWEPT_PRIORS = ("gnss.lag_std",)


class SweptPrior(NamedTuple):
    name: str  # GROUP.NAME
    value: float

    def widened(self, factor: float) -> float:
        """Return the value at which the variance is `factor` times as large."""
        is_std = self.name.endswith("_std")
        return self.value * (math.sqrt(factor) if is_std else factor)


def priors(words: Sequence[str], values: Mapping[str, object]) -> list[SweptPrior]:
    """Return the priors to sweep whose names hold one of the words, or all of them for no words.

    A prior that is set in `values` is widened from that value.
    """
    current = localizing.priors_argument(values).get("priors", DEFAULT_PRIORS)
    swept = {name: float(value) for name, value, _ in schema.walk(current) if _is_swept(name)}
    for word in words:
        if not any(word in name for name in swept):
            raise IsekfError(f"no prior is named like {word!r}; there are {', '.join(swept)}")
    return [
        SweptPrior(name=name, value=value)
        for name, value in swept.items()
        if not words or any(word in name for word in words)
    ]


def _is_swept(name: str) -> bool:
    group, _, field = name.partition(".")
    is_variance = "_noise" in field and not field.endswith("_share")
    is_noise_or_calibration = field.endswith("_std") or is_variance
    return name in OTHER_SWEPT_PRIORS or (group in SWEPT_GROUPS and is_noise_or_calibration)


def is_affordable(widened: Sequence[float], default: Sequence[float]) -> bool:
    """Both give the ratios of the same runs, in the same order."""
    costs_little = PairedRatio.of(widened, default).ratio < MAX_PAIRED_RATIO
    return costs_little and _count_large(widened) <= _count_large(default)


def _count_large(ratios: Sequence[float]) -> int:
    return sum(ratio > LARGE_RATIO for ratio in ratios)


def _large_runs_cell(widened: Sequence[float], default: Sequence[float]) -> str:
    return f"{_count_large(default)} → {_count_large(widened)}"


class Sweep:
    """Collects the ratios of all the runs, set by set."""

    def __init__(
        self, swept: Sequence[SweptPrior], version: Version, values: Mapping[str, object]
    ) -> None:
        self._swept, self._version, self._values = swept, version, values
        self._default: list[float] = []
        self._widened: dict[tuple[SweptPrior, int], list[float]] = {
            (prior, factor): [] for prior in swept for factor in FACTORS
        }

    def run(self, runner: SetRunner) -> None:
        """Run one set with each prior at each factor, and print its table."""
        default = self._ratios(runner, {})
        self._default += default
        rows = []
        for (prior, factor), of_all_sets in self._widened.items():
            change = {localizing.PRIOR_PREFIX + prior.name: prior.widened(factor)}
            widened = self._ratios(runner, change)
            of_all_sets.extend(widened)
            cells = *reporting.change_cells(widened, default), _large_runs_cell(widened, default)
            rows.append([f"`{prior.name}`", str(factor), *cells])
        columns = "factor", "paired ratio", "worst run", f"over {LARGE_RATIO} times"
        reporting.print_table((f"{runner.run_set.title}, widening", *columns), rows)

    def print_widest(self) -> None:
        """Print what each factor costs over all the sets, and the widest that is affordable."""
        if not self._default:
            raise IsekfError("--sweep needs a set of runs, and none was chosen")
        header = "all sets, widening", *(f"by {factor}" for factor in FACTORS), "widest", "value"
        reporting.print_table(header, [self._row_of(prior) for prior in self._swept])

    def _row_of(self, prior: SweptPrior) -> list[str]:
        cells, widest = [], 1
        for factor in FACTORS:
            widened = self._widened[prior, factor]
            paired = PairedRatio.of(widened, self._default)
            cells.append(f"{paired.ratio:.3f}; {_large_runs_cell(widened, self._default)}")
            if is_affordable(widened, self._default):
                widest = factor
        return [f"`{prior.name}`", *cells, str(widest), f"{prior.widened(widest):.3g}"]

    def _ratios(self, runner: SetRunner, change: Mapping[str, object]) -> list[float]:
        return [score.ratio for score in runner.scores(self._version, {**self._values, **change})]
