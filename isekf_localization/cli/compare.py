"""`isekf compare`"""

from __future__ import annotations

import argparse
import json
from collections.abc import Mapping
from functools import partial
from itertools import chain
from pathlib import Path

from isekf_localization.analysis.paper.failure import why_paper_fails
from isekf_localization.analysis.replay import Outcome, Replay
from isekf_localization.analysis.report import tables
from isekf_localization.analysis.report.pages import comparison_page
from isekf_localization.analysis.results.own_files import COMPARE, COMPARISON, COMPARISON_PAGE
from isekf_localization.cli import options as shared
from isekf_localization.cli import parallel, terminal
from isekf_localization.files.staging import staged_folder
from isekf_localization.localizer.presets import FILTERS
from isekf_localization.recordings.bags.recorded_filter import RecordedTrack
from isekf_localization.recordings.recording import Selection
from isekf_localization.settings.parameter_file import read_parameter_values


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    parser.add_argument(
        "files",
        type=Path,
        nargs="*",
        metavar="FILE",
        help="parameter files to compare as well; each one overrides --params",
    )
    shared.add_out(parser, "DIR", "folder for compare.html and compare.json")
    shared.add_filter_topic(parser)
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
        recorded = shared.recorded_track(recording, selection, options)
        jobs = [
            partial(_replay, options, selection, values, recorded if name == "default" else None)
            for name, values in candidates.items()
        ]
        outcomes, warnings = zip(*parallel.run_all("replaying", jobs), strict=True)
        replays = dict(zip(candidates, outcomes, strict=True))
        summaries = {name: replay.summary for name, replay in replays.items()}
        remarks = why_paper_fails(replays["paper's IS-EKF"], replays["default"])
        (stage.folder / COMPARISON).write_text(json.dumps(summaries, indent=2) + "\n")
        (stage.folder / COMPARISON_PAGE).write_bytes(
            comparison_page(options.recording.resolve().name, replays, remarks)
        )
    terminal.warn(dict.fromkeys(chain(recording.warnings, *warnings)))
    terminal.print_table(*tables.comparison(summaries))
    print("", *remarks, f"The page is {options.out / COMPARISON_PAGE}", sep="\n")


def _replay(
    options: argparse.Namespace,
    selection: Selection,
    values: Mapping[str, object],
    recorded: RecordedTrack | None,
) -> tuple[Outcome, list[str]]:
    """Return the outcome and the warnings. Processes cannot share a file, so each opens its own."""
    own = selection._replace(parameters=selection.parameters.with_values(values))
    replay = Replay(own.parameters, shared.injector(options), keep_trace=True)
    with shared.recording(options) as recording:
        for _ in replay.run(shared.arrivals(recording, own, options)):
            pass
    if recorded:
        replay.compare_with(recorded)
    return replay.outcome(), recording.warnings + replay.warnings
