"""`isekf compare`"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from isekf_localization.analysis.paper.failure import why_paper_fails
from isekf_localization.analysis.replay import Replay
from isekf_localization.analysis.report import tables
from isekf_localization.analysis.report.pages import comparison_page
from isekf_localization.analysis.results.own_files import COMPARE, COMPARISON, COMPARISON_PAGE
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.files.staging import staged_folder
from isekf_localization.localizer.presets import FILTERS
from isekf_localization.settings.parameter_file import read_parameter_values


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    parser.add_argument(
        "files",
        type=Path,
        nargs="*",
        metavar="FILE",
        help="parameter files to compare as well, each over --params",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="folder for compare.html and compare.json",
    )
    shared.add_faults(parser)


def run(options: argparse.Namespace) -> None:
    candidates = {**FILTERS, **{str(path): read_parameter_values(path) for path in options.files}}
    with (
        shared.recording(options) as recording,
        staged_folder(
            options.out, COMPARE, [*shared.input_paths(options, recording), *options.files]
        ) as stage,
    ):
        stage.check([COMPARISON_PAGE])
        selection = shared.select(recording, options)
        recording.warnings += shared.absent_sensors(selection)
        replays = {}
        for name, values in candidates.items():
            own = selection._replace(parameters=selection.parameters.with_values(values))
            replays[name] = Replay(own.parameters, shared.injector(options), keep_trace=True)
            with terminal.progress_bar(name, recording.start, recording.end) as progress:
                for cycle in replays[name].run(shared.arrivals(recording, own, options)):
                    progress(cycle.estimate.time)
        summaries = {name: replay.summary() for name, replay in replays.items()}
        remarks = why_paper_fails(replays["paper's IS-EKF"], replays["default"])
        (stage.folder / COMPARISON).write_text(json.dumps(summaries, indent=2) + "\n")
        (stage.folder / COMPARISON_PAGE).write_bytes(
            comparison_page(options.recording.resolve().name, replays, remarks)
        )
    terminal.warn(recording.warnings)
    terminal.print_table(*tables.comparison(summaries))
    print("", *remarks, f"The page is {options.out / COMPARISON_PAGE}", sep="\n")
