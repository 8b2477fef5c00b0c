"""`isekf calibrate`"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator

from isekf_localization.analysis.calibration import calibrate
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.files.staging import staged_new
from isekf_localization.localizer import Parameters, schema
from isekf_localization.recordings.recording import Arrival
from isekf_localization.settings.parameter_file import parameter_file_text


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    shared.add_out(
        parser, "FILE", "the parameter file to create; it includes the values of --params and --set"
    )


def run(options: argparse.Namespace) -> None:
    with shared.recording(options) as recording, staged_new(options.out) as path:
        selection = shared.select(recording, options)
        with terminal.progress_bar("reading", recording.start, recording.end) as progress:
            result = calibrate(
                _reporting(recording.arrivals(selection), progress), selection.parameters
            )
        lines = ["Found:", *(f"- {line}" for line in result.found or ["Nothing."])]
        lines += ["This drive could not show:", *(f"- {line}" for line in result.not_shown)]
        configured = schema.differences(Parameters(), selection.parameters)
        path.write_text(parameter_file_text(configured | result.values, lines), encoding="utf-8")
    terminal.warn(recording.warnings)
    print(*lines, f"\nThe parameters are in {options.out}", sep="\n")


def _reporting(arrivals: Iterable[Arrival], progress: Callable[[float], None]) -> Iterator[Arrival]:
    for arrival in arrivals:
        progress(arrival[0])
        yield arrival
