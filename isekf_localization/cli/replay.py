"""`isekf replay`"""

from __future__ import annotations

import argparse
import json
from contextlib import ExitStack
from pathlib import Path

from isekf_localization.analysis import tables
from isekf_localization.analysis.exports import FORMATS
from isekf_localization.analysis.replay import Replay
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.recordings.opening import open_recording
from isekf_localization.recordings.output import staged_folder


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the results"
    )
    parser.add_argument("--no-report", action="store_true", help="skip report.html")
    parser.add_argument("--tum", action="store_true", help="also write trajectory.tum, for evo")
    parser.add_argument("--geojson", action="store_true", help="also write trajectory.geojson")
    parser.add_argument(
        "--bag", action="store_true", help="also write the ROS 2 bag trajectory_bag"
    )
    parser.set_defaults(csv=True)
    shared.add_faults(parser)


def run(options: argparse.Namespace) -> None:
    with (
        open_recording(options.recording) as recording,
        staged_folder(options.out, shared.input_paths(options)) as folder,
    ):
        selection = shared.select(recording, options)
        replay = Replay(
            selection.parameters, shared.injector(options), keep_trace=not options.no_report
        )
        with ExitStack() as stack:
            progress = stack.enter_context(
                terminal.progress_bar("replaying", recording.start, recording.end)
            )
            writers = [
                stack.enter_context(export(folder, replay.localizer))
                for name, export in FORMATS.items()
                if getattr(options, name)
            ]
            for estimate, local_map in replay.run(shared.arrivals(recording, selection, options)):
                place = local_map.to_geodetic(complex(estimate.x, estimate.y))
                for write in writers:
                    write(estimate, place)
                progress(estimate.time)
        topics = {role: topic.name for role, topic in selection.topics.items()}
        summary = replay.summary() | {"topics": topics, "warnings": recording.warnings}
        (folder / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")
        if not options.no_report:
            from isekf_localization.analysis.report import replay_page

            page = replay_page(options.recording.resolve().name, replay, topics, recording.warnings)
            (folder / "report.html").write_bytes(page)
    terminal.warn(recording.warnings)
    terminal.print_table(*tables.inputs(summary, topics))
    print("", *tables.headline(summary), f"Results are in {options.out}", sep="\n")
