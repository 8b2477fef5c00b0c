"""`isekf simulate`"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from itertools import tee

from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.files.staging import staged_new
from isekf_localization.localizer import schema
from isekf_localization.recordings.bags.writing import as_messages, new_bag
from isekf_localization.recordings.csv.writing import write_csv_folder
from isekf_localization.recordings.faulty_copy import csv_samples
from isekf_localization.recordings.recording import MAX_DAYS
from isekf_localization.settings.fault_schedule import read_schedule
from isekf_localization.simulation.faults import SENSORS, idle_faults
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.robot import RobotSettings, Sample
from isekf_localization.simulation.scenarios import drive, scenarios


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_out(parser, "DIR", "the folder to create")
    parser.add_argument(
        "--scenario",
        default="clean",
        choices=scenarios(),
        metavar="NAME",
        help="%(choices)s (default: clean)",
    )
    parser.add_argument(
        "--duration",
        type=shared.number_in(1, MAX_DAYS * 86400),
        default=300.0,
        metavar="S",
        help="seconds (default: 300)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="chooses route, biases and noise (default: 0)"
    )
    parser.add_argument(
        "--format",
        choices=("csv", "bag"),
        default="csv",
        help="a CSV folder (default) or a ROS 2 bag",
    )
    shared.add_set(parser, "a parameter of robot_simulator")
    shared.add_faults(parser)


def run(options: argparse.Namespace) -> None:
    settings = schema.updated(
        RobotSettings(), {"seed": options.seed} | shared.assignments(options.set)
    )
    scenario = scenarios(settings.seed)[options.scenario]
    faults = read_schedule(options.faults)[0] if options.faults else ()
    terminal.warn(idle_faults(faults, options.duration, set(SENSORS) - {"gyro"}))
    scenario = scenario._replace(faults=scenario.faults + faults)
    delays = FaultInjector(fault for fault in faults if fault.kind == "delay")

    def arrivals() -> Iterator[tuple[float, Sample]]:
        with terminal.progress_bar("simulating", 0, options.duration) as progress:
            for sample in drive(settings, options.duration, scenario):
                progress(sample.time)
                yield sample.time, sample

    with staged_new(options.out) as out:
        if options.format == "csv":
            out.mkdir()
            write_csv_folder(
                out, csv_samples(delays, arrivals(), lambda line: terminal.warn([line]))
            )
        else:
            for_times, for_samples = tee(delays.arrivals(arrivals()))
            messages = as_messages(sample for _, sample in for_samples)
            with new_bag(out) as bag:
                for (received, _), message in zip(for_times, messages, strict=True):
                    bag.write(message._replace(time=received))
    print(f"The recording is {options.out}")
