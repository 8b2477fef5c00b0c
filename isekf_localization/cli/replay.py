"""`isekf replay`"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

from isekf_localization.analysis.cycles import Cycle
from isekf_localization.analysis.replay import Replay
from isekf_localization.analysis.report import tables
from isekf_localization.analysis.results.exports import FORMATS, truth_as_tum
from isekf_localization.analysis.results.own_files import (
    REPLAY,
    REPORT,
    SUMMARY,
    TRUTH,
    with_digests,
)
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.errors import CheckFailedError
from isekf_localization.files.staging import staged_folder
from isekf_localization.recordings.batches import read_ahead
from isekf_localization.recordings.recording import Recording, Selection


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    shared.add_out(parser, "DIR", "folder for the results")
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="write the smoothed track, which also uses later measurements",
    )
    parser.add_argument("--no-report", action="store_true", help=f"skip {REPORT}")
    parser.add_argument(
        "--tum", action="store_true", help=f"also write trajectory.tum and {TRUTH}, for evo"
    )
    parser.add_argument("--geojson", action="store_true", help="also write trajectory.geojson")
    parser.add_argument(
        "--bag", action="store_true", help="also write the ROS 2 bag trajectory_bag"
    )
    parser.set_defaults(csv=True)
    parser.add_argument(
        "--strict",
        action="store_true",
        help="exit with status 3 if the verdict does not trust the track",
    )
    shared.add_filter_topic(parser)
    shared.add_faults(parser)


def run(options: argparse.Namespace) -> None:
    with (
        shared.recording(options) as recording,
        staged_folder(options.out, REPLAY, shared.input_paths(options, recording)) as stage,
    ):
        formats = [export for name, export in FORMATS.items() if getattr(options, name)]
        names = [name for export in formats for name in export.files]
        if not options.no_report:
            names.append(REPORT)
        stage.check(names)
        selection = shared.select(recording, options)
        recording.warnings += shared.absent_sensors(selection)
        recorded = shared.recorded_track(recording, selection, options)
        keep_trace = bool(options.tum or recorded or not options.no_report)
        replay, cycles = _replay(recording, selection, options, keep_trace=keep_trace)
        with ExitStack() as stack:
            writers = [
                stack.enter_context(export.open(stage.folder, selection.parameters))
                for export in formats
            ]
            for estimate, local_map, altitude in read_ahead(cycles):
                place = *local_map.to_geodetic(complex(estimate.x, estimate.y)), altitude
                for write in writers:
                    write(estimate, place)
        if recorded:
            replay.compare_with(recorded)
        if options.tum and (truth := truth_as_tum(replay.result)):
            if (target := options.out / TRUTH).exists() and target not in REPLAY.earlier(
                options.out
            ):
                recording.warnings.append(f"{target} is not from a replay, so it is left as it is")
            else:
                (stage.folder / TRUTH).write_text(truth)
        summary: dict[str, Any] = replay.summary() | {
            "topics": {role: topic.name for role, topic in selection.topics.items()},
            "warnings": recording.warnings + replay.warnings,
        }
        if not options.no_report:
            from isekf_localization.analysis.report.pages import replay_page

            page = replay_page(
                options.recording.resolve().name, replay.outcome()._replace(summary=summary)
            )
            (stage.folder / REPORT).write_bytes(page)
        text = json.dumps(with_digests(summary, stage.folder), indent=2, allow_nan=False)
        (stage.folder / SUMMARY).write_text(text + "\n")
    _print(summary)
    if gone := [str(path.relative_to(options.out)) for path in stage.removed]:
        print(f"Removed these results of an earlier replay: {', '.join(gone)}.")
    print(f"Results are in {options.out}")
    if options.strict and not summary["verdict"]["trusted"]:
        raise CheckFailedError("the verdict does not trust the track")


def _print(summary: Mapping[str, Any]) -> None:
    terminal.warn(summary["warnings"])
    terminal.print_table(*tables.inputs(summary))
    verdict = summary["verdict"]
    print("", verdict["text"], *verdict["doubts"], *verdict["items"], *verdict["limits"], sep="\n")
    print(*tables.headline(summary), *tables.interruptions(summary), "", sep="\n")
    terminal.print_table(*tables.availability(summary))


def _replay(
    recording: Recording, selection: Selection, options: argparse.Namespace, *, keep_trace: bool
) -> tuple[Replay, Iterator[Cycle]]:
    """Return the replay, and the cycles to write."""

    def with_progress(title: str, cycles: Iterable[Cycle]) -> Iterator[Cycle]:
        with terminal.progress_bar(title, recording.start, recording.end) as progress:
            for cycle in cycles:
                progress(cycle.estimate.time)
                yield cycle

    arrivals = shared.arrivals(recording, selection, options)
    arguments = selection.parameters, shared.injector(options)
    if not options.smooth:
        replay = Replay(*arguments, keep_trace=keep_trace)
        return replay, with_progress("replaying", replay.run(arrivals))
    from isekf_localization.analysis.smoothing import SmoothedReplay

    smoothing = SmoothedReplay(*arguments, keep_trace=keep_trace)
    for _ in with_progress("replaying", smoothing.run(arrivals)):
        pass
    return smoothing, with_progress("smoothing", smoothing.smoothed())
