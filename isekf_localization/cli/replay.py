"""`isekf replay`"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from isekf_localization.analysis import tables
from isekf_localization.analysis.cycles import Cycle
from isekf_localization.analysis.earlier_results import REPORT, SUMMARY, TRUTH, earlier_results
from isekf_localization.analysis.exports import FORMATS, truth_as_tum
from isekf_localization.analysis.replay import Replay
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.recordings.output import staged_folder
from isekf_localization.recordings.recording import Recording, Selection


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the results"
    )
    parser.add_argument(
        "--smooth", action="store_true", help="write the track that uses the whole recording"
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
    shared.add_faults(parser)


def run(options: argparse.Namespace) -> None:
    earlier = earlier_results(options.out)
    with (
        shared.recording(options) as recording,
        staged_folder(options.out, shared.input_paths(options), earlier) as folder,
    ):
        selection = shared.select(recording, options)
        recording.warnings += shared.absent_sensors(selection)
        replay, cycles = _replay(recording, selection, options)
        recording.warnings += replay.warnings
        with ExitStack() as stack:
            formats = [export for name, export in FORMATS.items() if getattr(options, name)]
            writers = [stack.enter_context(f(folder, selection.parameters)) for f in formats]
            for estimate, local_map, altitude in cycles:
                place = *local_map.to_geodetic(complex(estimate.x, estimate.y)), altitude
                for write in writers:
                    write(estimate, place)
        if options.tum and (truth := truth_as_tum(replay.result)):
            if (target := options.out / TRUTH).exists() and target not in earlier:
                recording.warnings.append(f"{target} is not from a replay, so it is left as it is")
            else:
                (folder / TRUTH).write_text(truth)
        files = [str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()]
        summary = replay.summary() | {
            "topics": {role: topic.name for role, topic in selection.topics.items()},
            "warnings": recording.warnings,
            "files": sorted(files + [REPORT] * (not options.no_report)),
        }
        (folder / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")
        if not options.no_report:
            from isekf_localization.analysis.report import replay_page

            (folder / REPORT).write_bytes(
                replay_page(options.recording.resolve().name, replay, summary)
            )
    terminal.warn(recording.warnings)
    terminal.print_table(*tables.inputs(summary))
    print("", tables.verdict(summary), *tables.faults(summary), *tables.headline(summary), sep="\n")
    if gone := [str(path.relative_to(options.out)) for path in earlier if not path.exists()]:
        print(f"Removed, as they were of an earlier replay: {', '.join(gone)}.")
    print(f"Results are in {options.out}")


def _replay(
    recording: Recording, selection: Selection, options: argparse.Namespace
) -> tuple[Replay, Iterator[Cycle]]:
    """Return the replay, and the cycles to write."""

    def with_progress(title: str, cycles: Iterable[Cycle]) -> Iterator[Cycle]:
        with terminal.progress_bar(title, recording.start, recording.end) as progress:
            for cycle in cycles:
                progress(cycle.estimate.time)
                yield cycle

    arrivals = shared.arrivals(recording, selection, options)
    arguments = selection.parameters, shared.injector(options)
    keep_trace = options.tum or not options.no_report
    if not options.smooth:
        replay = Replay(*arguments, keep_trace=keep_trace)
        return replay, with_progress("replaying", replay.run(arrivals))
    from isekf_localization.analysis.smoothing import SmoothedReplay

    smoothing = SmoothedReplay(*arguments, keep_trace=keep_trace)
    for _ in with_progress("replaying", smoothing.run(arrivals)):
        pass
    return smoothing, with_progress("smoothing", smoothing.smoothed())
