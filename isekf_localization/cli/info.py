"""`isekf info`"""

from __future__ import annotations

import argparse

from isekf_localization.analysis.timing import GAP, timings
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.cli.printable import printable
from isekf_localization.errors import RecordingError


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)


def run(options: argparse.Namespace) -> None:
    with shared.recording(options) as recording:
        with terminal.progress_bar("reading", recording.start, recording.end) as progress:
            timing = timings(recording, progress)
        try:
            selection = shared.select(recording, options)
            recording.warnings += shared.absent_sensors(selection)
            roles = {topic: role for role, topic in selection.topics.items()}
            fusion = "ready to replay"
        except RecordingError as error:
            roles, fusion = {}, f"replay would stop: {printable(str(error))}"
        terminal.print_table(
            ["topic", "type", "messages", "Hz", f"gaps over {GAP} s", "used as"],
            (
                [*topic, *timing[topic.name].cells(), roles.get(topic, "")]
                for topic in recording.topics
            ),
        )
        print(f"\n{recording.end - recording.start:.1f} s; {fusion}")
        terminal.warn(recording.warnings)
