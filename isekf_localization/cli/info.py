"""`isekf info`"""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass

from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.cli.printable import printable
from isekf_localization.errors import RecordingError
from isekf_localization.recordings.recording import MAX_GAP

GAP = 2.5  # s


@dataclass
class Timing:
    latest: float = math.nan
    intervals: int = 0
    seconds: float = 0.0
    gaps: int = 0
    longest: float = 0.0

    def add(self, time: float) -> None:
        interval, self.latest = time - self.latest, time
        if interval > GAP:
            self.gaps += 1
        self.longest = max(self.longest, interval)
        if 0 <= interval <= MAX_GAP:
            self.intervals += 1
            self.seconds += interval

    def cells(self) -> list[str]:
        rate = f"{self.intervals / self.seconds:.1f}" if self.seconds else "-"
        return [rate, f"{self.gaps} (longest {self.longest:.1f} s)" if self.gaps else "-"]


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)


def run(options: argparse.Namespace) -> None:
    with shared.recording(options) as recording:
        timings = {topic.name: Timing() for topic in recording.topics}
        with terminal.progress_bar("reading", recording.start, recording.end) as progress:
            for time, name in recording.times():
                timings[name].add(time)
                progress(time)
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
                [*topic, *timings[topic.name].cells(), roles.get(topic, "")]
                for topic in recording.topics
            ),
        )
        print(f"\n{recording.end - recording.start:.1f} s; {fusion}")
        terminal.warn(recording.warnings)
