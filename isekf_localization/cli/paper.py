"""`isekf paper`"""

from __future__ import annotations

import argparse
import contextlib
import io
from dataclasses import asdict

import numpy as np

from isekf_localization.analysis.paper.figures import draw_figures
from isekf_localization.analysis.results.own_files import PAPER_TABLES, STUDY
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.core.arrays import Array
from isekf_localization.errors import ParameterError
from isekf_localization.files.staging import staged_folder
from isekf_localization.simulation import paper_study as study

SIDE_SHARE = 5  # the side studies take a fifth of the seeds


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_out(parser, "DIR", "folder for the figures and tables.txt")
    parser.add_argument(
        "--seeds", type=int, default=100, help="runs for the main table (default: 100)"
    )


def run(options: argparse.Namespace) -> None:
    if not 1 <= options.seeds <= 10_000:
        raise ParameterError("--seeds must be from 1 to 10000")
    with staged_folder(options.out, STUDY) as stage:
        draw_figures(study.run(study.Setup(), 0), stage.folder)
        with contextlib.redirect_stdout(io.StringIO()) as tables:
            _print_tables(options.seeds)
        (stage.folder / PAPER_TABLES).write_text(tables.getvalue(), encoding="utf-8")
    print(f"{tables.getvalue()}\nThe figures are in {options.out}")


def _print_tables(seeds: int) -> None:
    few = max(seeds // SIDE_SHARE, 1)
    print("Values that the paper leaves open; pairs are for position (m) and heading (rad):")
    print(*(f"  {name}: {value}" for name, value in asdict(study.Setup()).items()), sep="\n")
    print("  route: 1.5 m/s, turning at 0.15·sin(2πt / 30 s) rad/s, for 70 s")

    print(f"\nPosition RMSE in metres over {seeds} seeds")
    errors = _squared_errors("the study", study.Setup(), seeds)
    spans = {f"stage {i}": slice(*stage) for i, stage in enumerate(study.STAGES, 1)}
    rows = [
        [name, *_rmse(errors[:, span])] for name, span in (spans | {"overall": slice(None)}).items()
    ]
    terminal.print_table(["", *study.FILTERS], rows)

    print(f"\nOverall, with the open values changed, over {few} seeds")
    rows = []
    for name, setup in study.VARIANTS.items():
        errors = _squared_errors(name, setup, few)
        rows.append([name, *_rmse(errors), study.FILTERS[errors.mean(axis=1).argmin()]])
    terminal.print_table(["", *study.FILTERS, "best"], rows)

    print(f"\nA poor initial guess and no outliers, over {few} seeds")
    rows = []
    for name, setup in study.POOR_STARTS.items():
        errors = _squared_errors(name, setup, few)
        rows += [[name, *_rmse(errors)], ["  in the last 10 s", *_rmse(errors[:, -100:])]]
    terminal.print_table(["", *study.FILTERS], rows)


def _squared_errors(title: str, setup: study.Setup, seeds: int) -> Array:
    """Return the mean over the seeds, by filter and step."""
    total = np.zeros((len(study.FILTERS), study.STEPS))
    with terminal.progress_bar(title, 0, seeds) as progress:
        for seed in range(seeds):
            total += study.run(setup, seed).squared_errors()
            progress(seed + 1)
    return total / seeds


def _rmse(squared_errors: Array) -> list[str]:
    return [f"{value:.2f}" for value in np.sqrt(squared_errors.mean(axis=1))]
