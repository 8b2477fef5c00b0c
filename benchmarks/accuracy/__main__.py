"""Scores the localizer on hundreds of runs, and fails on a regression."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from pathlib import Path

from benchmarks.accuracy import ablation, drives, remix, reporting, sets, versions
from benchmarks.accuracy.heats import Heat
from benchmarks.accuracy.scoring import Levels, Paired, Summary
from benchmarks.accuracy.versions import Version
from isekf_localization import IsekfError
from isekf_localization.cli.options import add_set, assignments
from isekf_localization.localizer import Parameters

SETS = ("ordinary", "fleet", "events", "mower", "remix")
WORST_RUNS = 4


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    values, found = assignments(options.set), drives.find(options.folders)
    Parameters().with_values(values)
    parts = [] if options.ablate is None else ablation.parts(options.ablate)
    if options.folders and not found:
        raise IsekfError("no drive with a truth.csv is in those folders")
    cache, tree = options.out / "cache", Version.at(versions.ROOT)
    try:
        commit = options.against and Version.of_commit(options.against, cache)
    except LookupError as error:
        raise IsekfError(f"--against {options.against}: {error}") from None
    chosen = {
        "ordinary": sets.ORDINARY,
        "fleet": sets.FLEET,
        "events": sets.EVENTS,
        "mower": sets.MOWER,
    }
    if found and {"remix", "events"} & set(options.only) and remix.sources(found)[0]:
        chosen |= sets.of_drives(found)
    regressions: list[str] = []
    for name in (name for name in chosen if name in options.only):
        first, runs = options.first_seed, chosen[name]
        heat = Heat(runs, range(first, first + (options.count or runs.size)), cache)
        if parts:
            _ablate(heat, tree, values, parts)
        else:
            regressions += _score_set(name, heat, (tree, commit), values, options)
    if "drives" in options.only and not parts:
        _score_drives(found)
    print("", *regressions or ["No regression."], sep="\n")
    return bool(regressions)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make accuracy ARGS=", description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", help="of real drives with truth.csv")
    parser.add_argument("--only", nargs="+", choices=(*SETS, "drives"), default=(*SETS, "drives"))
    parser.add_argument("--against", metavar="REV", help="a commit to compare with, run by run")
    parser.add_argument("--ablate", nargs="*", metavar="PART", help="leave out each, or these")
    parser.add_argument("--smooth", action="store_true", help="on every set, not only the events")
    parser.add_argument("--first-seed", type=int, default=0, help="tune on others than the default")
    parser.add_argument("--count", type=int, help="runs per set")
    parser.add_argument("--kinds", action="store_true", help="a row per vehicle, flaw and fault")
    parser.add_argument("--out", type=Path, default=Path("out/accuracy"), help="pictures and cache")
    add_set(parser, "a parameter for the sets of runs")
    return parser


def _score_set(
    name: str,
    heat: Heat,
    compared: tuple[Version, Version | None],
    values: Mapping[str, object],
    options: argparse.Namespace,
) -> Iterator[str]:
    (tree, commit), title = compared, heat.runs.title
    score = heat.full_scores if options.smooth or name == "events" else heat.scores
    scores = score(tree, values)
    kinds = sorted({kind for s in scores for kind in s.kinds}) * options.kinds
    rows = {kind: Summary.of([s for s in scores if kind in s.kinds]) for kind in kinds}
    rows[title] = Summary.of(scores)
    cells = ([row, *reporting.summary_cells(summary)] for row, summary in rows.items())
    reporting.print_table(("set", *reporting.SUMMARY_HEADER), cells)
    levels, outcomes = Levels.of(scores), heat.outcomes(tree, values)
    reporting.print_table(
        ("set", *reporting.LEVELS_HEADER), [[title, *reporting.level_cells(levels)]]
    )
    reporting.draw_levels(heat.contests, outcomes, options.out / f"{name}_levels.png")
    print()
    runs = zip(scores, heat.seeds, heat.contests, outcomes, strict=True)
    worst = sorted(runs, key=lambda run: -run[0].ratio)[:WORST_RUNS]
    for place, (s, seed, contest, outcome) in enumerate(worst, 1):
        path = options.out / f"{name}_worst_{place}.png"
        reporting.draw_run(contest, outcome, path)
        print(f"seed {seed}: {s.rmse:.2f} m, {s.ratio:.1f} ×; {', '.join(s.kinds)}; {path}")
    if commit:
        reporting.print_pairs(options.against, heat.seeds, scores, score(commit, values))
    return heat.runs.regressions(rows[title], levels)


def _ablate(heat: Heat, tree: Version, values: Mapping[str, object], parts: list[str]) -> None:
    scores = heat.scores(tree, values)
    whole, rows = [s.ratio for s in scores], [["nothing", "", "", f"{Levels.of(scores).over:.2%}"]]
    for part in parts:
        scores = heat.scores(tree, {**values, "without": part}, ablation.ablated)
        ratios = [score.ratio for score in scores]
        worst = max(ratio / base for ratio, base in zip(ratios, whole, strict=True))
        paired, over = reporting.paired_cell(Paired.of(ratios, whole)), Levels.of(scores).over
        rows.append([part, paired, f"{worst:.1f}", f"{over:.2%}"])
    header = f"{heat.runs.title}, without", "paired ratio", "worst run", "over the level"
    reporting.print_table(header, rows)


def _score_drives(found: Sequence[Path]) -> None:
    with ProcessPoolExecutor() as pool:
        scores = zip(found, pool.map(drives.score, found), strict=True)
    for folder, group in groupby(scores, key=lambda scored: scored[0].parent):
        reporting.print_drives(folder.name, {drive.name: score for drive, score in group})


if __name__ == "__main__":
    try:
        sys.exit(main())
    except IsekfError as error:
        sys.exit(f"error: {error}")
