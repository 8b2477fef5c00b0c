"""Scores the localizer on hundreds of runs, and fails on a regression."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

from benchmarks.accuracy import ablation, drives, remix, reporting, sets
from benchmarks.accuracy.scoring import Summary
from isekf_localization import IsekfError
from isekf_localization.cli.options import add_set, assignments
from isekf_localization.localizer import Parameters

PARTS = ("ordinary", "fleet", "ablation", "drives", "remix")
BY_DEFAULT = tuple(part for part in PARTS if part != "ablation")  # it needs 14 runs per seed
WORST_RUNS = 4
ABLATED_RUNS, ABLATION_STRIDE = 16, 13  # per set; that stride meets every vehicle and sensor


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    values, found = assignments(options.set), drives.find(options.folders)
    Parameters().with_values(values)
    if options.folders and not found:
        raise IsekfError("no drive with a truth.csv is in those folders")
    chosen = {"ordinary": sets.ORDINARY, "fleet": sets.FLEET}
    if found and "remix" in options.only and remix.sources(found)[0]:
        chosen["remix"] = sets.remixes(found)
    regressions: list[str] = []
    with ProcessPoolExecutor() as pool:
        for name in (name for name in chosen if name in options.only):
            regressions += _score_set(pool, name, chosen[name], values, options)
        if "ablation" in options.only:
            _ablate(pool, values, options.first_seed)
        if "drives" in options.only:
            _score_drives(pool, found)
    print("", *regressions or ["No regression."], sep="\n")
    return bool(regressions)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make accuracy ARGS=", description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", help="of real drives with truth.csv")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=BY_DEFAULT)
    parser.add_argument("--first-seed", type=int, default=0, help="tune on others than the default")
    parser.add_argument("--count", type=int, help="runs per set")
    parser.add_argument("--kinds", action="store_true", help="a row per vehicle, flaw and fault")
    parser.add_argument("--out", type=Path, default=Path("out/accuracy"), help="for the pictures")
    add_set(parser, "a parameter for the sets of runs")
    return parser


def _score_set(
    pool: Executor,
    name: str,
    runs: sets.RunSet,
    values: Mapping[str, object],
    options: argparse.Namespace,
) -> Iterator[str]:
    seeds = range(options.first_seed, options.first_seed + (options.count or runs.size))
    scores = dict(zip(seeds, pool.map(partial(runs.score, values), seeds), strict=True))
    kinds = sorted({kind for score in scores.values() for kind in score.kinds}) * options.kinds
    rows = {kind: Summary.of([s for s in scores.values() if kind in s.kinds]) for kind in kinds}
    rows[runs.title] = Summary.of(list(scores.values()))
    cells = ([title, *reporting.summary_cells(summary)] for title, summary in rows.items())
    reporting.print_table(("set", *reporting.SUMMARY_HEADER), cells)
    worst = sorted(seeds, key=lambda seed: -scores[seed].ratio)[:WORST_RUNS]
    options.out.mkdir(parents=True, exist_ok=True)
    paths = [options.out / f"{name}_worst_{place}.png" for place, _ in enumerate(worst, 1)]
    list(pool.map(partial(reporting.draw_run, runs, values), worst, paths))
    print()
    for seed, path in zip(worst, paths, strict=True):
        kinds_of_run, rmse, ratio, *_ = scores[seed]
        print(f"seed {seed}: {rmse:.2f} m, {ratio:.1f} ×; {', '.join(kinds_of_run)}; {path}")
    return runs.regressions(rows[runs.title])


def _ablate(pool: Executor, values: Mapping[str, object], first_seed: int) -> None:
    seeds = range(first_seed, first_seed + ABLATED_RUNS * ABLATION_STRIDE, ABLATION_STRIDE)
    columns = []
    for runs in (sets.ORDINARY, sets.FLEET):
        by_part = list(zip(*pool.map(partial(runs.ablate, values), seeds), strict=True))
        columns.append([f"{Summary.of(list(scores)).ratio:.2f}" for scores in by_part])
        columns.append([f"{max(score.ratio for score in scores):.1f}" for scores in by_part])
    header = ("without", "ordinary: ratio", "worst", "fleet: ratio", "worst")
    reporting.print_table(header, zip(("nothing", *ablation.PARTS), *columns, strict=True))


def _score_drives(pool: Executor, found: Sequence[Path]) -> None:
    scores = zip(found, pool.map(drives.score, found), strict=True)
    for folder, group in groupby(scores, key=lambda scored: scored[0].parent):
        reporting.print_drives(folder.name, {drive.name: score for drive, score in group})


if __name__ == "__main__":
    try:
        sys.exit(main())
    except IsekfError as error:
        sys.exit(f"error: {error}")
