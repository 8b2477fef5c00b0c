"""Scores the localizer on hundreds of runs, and fails on a regression."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from pathlib import Path

from benchmarks.accuracy import (
    ablation,
    drives,
    level_fit,
    localizing,
    remix,
    reporting,
    sets,
    sweep,
    versions,
)
from benchmarks.accuracy.runner import SetRunner
from benchmarks.accuracy.scoring import LevelScore, RunScore, SetScore
from benchmarks.accuracy.versions import Version
from isekf_localization import IsekfError
from isekf_localization.cli.options import add_set, assignments
from isekf_localization.localizer import Parameters

SETS = tuple(dict.fromkeys((*sets.SIMULATED, *sets.OF_DRIVES)))
WORST_RUNS_DRAWN = 4  # of each set


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 1 if a set misses one of its limits, and otherwise 0."""
    options = _parser().parse_args(arguments)
    values = assignments(options.set)
    # These raise for a wrong name or value, before any work is done.
    Parameters().with_values(localizing.without_priors(values))
    localizing.priors_argument(values)
    parts = [] if options.ablate is None else ablation.parts(options.ablate)
    swept = [] if options.sweep is None else sweep.priors(options.sweep, values)
    real_drives = drives.find(options.folders)
    if options.folders and not real_drives:
        raise IsekfError("no drive with a truth.csv is in those folders")
    cache = options.out / "cache"
    work_tree = Version.at(versions.ROOT)
    commit = _version_of_commit(options.against, cache) if options.against else None

    runners = _runners(options, real_drives, cache)
    if swept:
        widening = sweep.Sweep(swept, work_tree, values)
        for _, runner in runners:
            widening.run(runner)
        widening.print_widest()
        return 0
    if options.fit_levels:
        fit = level_fit.LevelFit(work_tree, values)
        for _, runner in runners:
            fit.run(runner)
        fit.print_factors()
        return 0

    regressions: list[str] = []
    for name, runner in runners:
        if parts:
            _ablate(runner, work_tree, values, parts)
        else:
            regressions += _score_set(name, runner, work_tree, commit, values, options)
    if "drives" in options.only and not parts:
        _score_drives(real_drives)
    print("", *regressions or ["No regression."], sep="\n")
    return 1 if regressions else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make accuracy ARGS=", description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", help="of real drives with truth.csv")
    parser.add_argument("--only", nargs="+", choices=(*SETS, "drives"), default=(*SETS, "drives"))
    parser.add_argument("--against", metavar="REV", help="a commit to compare with, run by run")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--ablate", nargs="*", metavar="PART", help="leave out each, or these")
    mode.add_argument("--sweep", nargs="*", metavar="WORD", help="widen each noise prior, or these")
    mode.add_argument("--fit-levels", action="store_true", help="fit the protection levels")
    parser.add_argument("--smooth", action="store_true", help="on every set, not only the events")
    parser.add_argument("--first-seed", type=int, default=0, help="tune on others than the default")
    parser.add_argument("--count", type=int, help="runs per set")
    parser.add_argument("--kinds", action="store_true", help="a row per vehicle, flaw and fault")
    parser.add_argument("--out", type=Path, default=Path("out/accuracy"), help="pictures and cache")
    add_set(parser, "a parameter for the sets of runs, or priors.NAME for the work tree alone")
    return parser


def _version_of_commit(revision: str, cache: Path) -> Version:
    try:
        return Version.of_commit(revision, cache)
    except LookupError as error:
        raise IsekfError(f"--against {revision}: {error}") from None


def _runners(
    options: argparse.Namespace, real_drives: Sequence[Path], cache: Path
) -> Iterator[tuple[str, SetRunner]]:
    """Yield each chosen set with its name. Its runs are drawn only when its turn comes."""
    for name, run_set in _chosen_sets(options.only, real_drives).items():
        count = options.count or run_set.default_count
        yield name, SetRunner(run_set, range(options.first_seed, options.first_seed + count), cache)


def _chosen_sets(names: Sequence[str], real_drives: Sequence[Path]) -> dict[str, sets.RunSet]:
    """If there are real drives to remix, the events on those replace the simulated events."""
    available = dict(sets.SIMULATED)
    wants_remixes = any(name in names for name in sets.OF_DRIVES)
    if real_drives and wants_remixes and remix.donors(real_drives).of_fix_errors:
        available |= sets.of_drives(real_drives)
    return {name: run_set for name, run_set in available.items() if name in names}


def _score_set(
    name: str,
    runner: SetRunner,
    work_tree: Version,
    commit: Version | None,
    values: Mapping[str, object],
    options: argparse.Namespace,
) -> Iterator[str]:
    """Print the set's tables, draw its pictures, and return its regressions."""
    title = runner.run_set.title
    scores_of = runner.full_scores if options.smooth or name == "events" else runner.scores
    scores = scores_of(work_tree, values)
    summary, levels = SetScore.of(scores), LevelScore.of(scores)
    by_kind = _summaries_by_kind(scores) if options.kinds else {}
    reporting.print_summaries(by_kind | {title: summary})
    reporting.print_levels(title, levels)
    if runner.has_twins:
        reporting.print_worst_pairs(runner.seeds, scores)

    outcomes, baselines = runner.outcomes(work_tree, values), runner.baselines(work_tree, values)
    reporting.draw_levels(runner.runs, outcomes, options.out / f"{name}_levels.png")
    print()
    worst_first = sorted(range(len(scores)), key=lambda run: -scores[run].ratio)
    for rank, run in enumerate(worst_first[:WORST_RUNS_DRAWN], 1):
        score, path = scores[run], options.out / f"{name}_worst_{rank}.png"
        reporting.draw_run(runner.runs[run].trial, baselines[run], outcomes[run], path)
        figures = f"{score.rmse:.2f} m, {score.ratio:.1f} ×"
        print(f"seed {runner.seeds[run]}: {figures}; {', '.join(score.kinds)}; {path}")

    if commit:
        theirs = scores_of(commit, localizing.without_priors(values))
        reporting.print_comparison(options.against, runner.seeds, scores, theirs)
    return runner.run_set.regressions(summary, levels)


def _summaries_by_kind(scores: Sequence[RunScore]) -> dict[str, SetScore]:
    kinds = sorted({kind for score in scores for kind in score.kinds})
    return {kind: SetScore.of([score for score in scores if kind in score.kinds]) for kind in kinds}


def _ablate(
    runner: SetRunner, work_tree: Version, values: Mapping[str, object], parts: list[str]
) -> None:
    """Print how the scores change when each of the parts is left out."""
    scores = runner.scores(work_tree, values)
    ratios_with = [score.ratio for score in scores]
    rows = [["nothing", "", "", f"{LevelScore.of(scores).over_level:.2%}"]]
    for part in parts:
        scores = runner.scores(work_tree, {**values, "without": part}, ablation.ablated)
        ratios_without = [score.ratio for score in scores]
        change = reporting.change_cells(ratios_without, ratios_with)
        rows.append([part, *change, f"{LevelScore.of(scores).over_level:.2%}"])
    header = f"{runner.run_set.title}, without", "paired ratio", "worst run", "over the level"
    reporting.print_table(header, rows)


def _score_drives(real_drives: Sequence[Path]) -> None:
    """Print the tables of each folder of drives."""
    with ProcessPoolExecutor() as pool:
        scores = dict(zip(real_drives, pool.map(drives.score, real_drives), strict=True))
    for folder, group in groupby(real_drives, key=lambda drive: drive.parent):
        by_name = {drive.name: scores[drive] for drive in group}
        reporting.print_drives(folder.name, by_name)
        reporting.print_drive_levels(folder.name, by_name)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except IsekfError as error:
        sys.exit(f"error: {error}")
