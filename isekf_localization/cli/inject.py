"""`isekf inject`"""

from __future__ import annotations

import argparse

from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.errors import RecordingError
from isekf_localization.files.staging import staged_new
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.csv.recording import CsvRecording
from isekf_localization.recordings.faulty_copy import copy_bag, copy_csv


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    shared.add_faults(parser, required=True)
    shared.add_out(parser, "PATH", "the copy to create: a folder, or NAME.bag for a ROS 1 bag")


def run(options: argparse.Namespace) -> None:
    injector = shared.injector(options)
    assert injector
    # Wheels that get no fault are only copied, so their topic need not be chosen.
    needed = {"motion.enabled": injector.hits("wheels"), "motion.use_gyro": injector.hits("gyro")}
    options.set = [*(f"{name}={value}" for name, value in needed.items()), *options.set]
    with shared.recording(options) as recording, staged_new(options.out) as out:
        if options.out.resolve().is_relative_to(recording.path.resolve()):
            raise RecordingError(f"{options.out} is inside the recording")
        selection = shared.select(recording, options)
        if isinstance(recording, CsvRecording):
            copy_csv(recording, selection, injector, out)
        elif isinstance(recording, Bag):
            if recording.is_ros1 != (out.suffix == ".bag"):
                raise RecordingError("--out must end in .bag for a ROS 1 bag, and only for that")
            with terminal.progress_bar("copying", recording.start, recording.end) as progress:
                copy_bag(recording, selection, injector, out, progress)
    terminal.warn(recording.warnings)
    print(f"The copy is {options.out}")
