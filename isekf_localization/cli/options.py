"""The options that several subcommands share."""

from __future__ import annotations

import argparse
import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from pathlib import Path

from isekf_localization.errors import ParameterError
from isekf_localization.files.yaml_entries import parse_value
from isekf_localization.localizer import Parameters
from isekf_localization.recordings.bags import recorded_filter
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.topic_choice import FLAGS
from isekf_localization.recordings.csv import sensors as csv_sensors
from isekf_localization.recordings.csv.columns import UNITS, parse_choices
from isekf_localization.recordings.csv.search import read_role
from isekf_localization.recordings.opening import open_recording
from isekf_localization.recordings.recording import Arrival, Recording, Selection
from isekf_localization.settings.fault_schedule import read_schedule
from isekf_localization.settings.parameter_file import (
    belongs_to_ros,
    foreign_file_warning,
    read_parameter_values,
)
from isekf_localization.simulation.faults import idle_faults
from isekf_localization.simulation.injector import FaultInjector


def add_recording(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", type=Path, help="a ROS 1 or ROS 2 bag, a CSV file, or a folder of CSV files"
    )
    add_parameters(parser)
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="QUANTITY=COLUMN[:UNIT]",
        help=f"what a CSV column holds, as in speed=v:km/h; may be repeated. "
        f"Quantities: {', '.join(UNITS)}",
    )
    add_topic_flags(parser)
    parser.add_argument(
        FLAGS["truth"],
        metavar="TOPIC_OR_CSV",
        help="the ground truth: a NavSatFix topic, an Odometry topic in the map, or a file like "
        "truth.csv (default: truth.csv, or a topic with ground_truth in its name)",
    )


def add_out(parser: argparse.ArgumentParser, metavar: str, what: str) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar=metavar, help=what)


def add_parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params", type=Path, metavar="FILE", help="the node's parameter file")
    add_set(parser, "set a parameter, overriding --params")


def add_topic_flags(parser: argparse.ArgumentParser) -> None:
    for role, flag in FLAGS.items():
        if role != "truth":
            parser.add_argument(
                flag, dest=role, metavar="TOPIC", help=f"the {role} topic, if several fit"
            )


def add_set(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help=f"{what}; may be repeated"
    )


def add_faults(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    parser.add_argument(
        "--faults",
        required=required,
        metavar="SCHEDULE",
        help="a fault schedule in YAML, or the preset `paper` or `field`",
    )


def add_filter_topic(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        recorded_filter.FLAG,
        metavar="TOPIC",
        help="the output of the robot's own filter, to draw and score as well "
        "(default: gps/filtered, or an Odometry with a name such as odometry/filtered)",
    )


def recorded_track(
    recording: Recording, selection: Selection, options: argparse.Namespace
) -> recorded_filter.RecordedTrack | None:
    """The robot's own filter has not seen injected faults, so it is not compared then."""
    if isinstance(recording, Bag) and not options.faults:
        return recorded_filter.read_recorded_track(recording, selection, options.filter_topic)
    if options.filter_topic:
        raise ParameterError(f"{recorded_filter.FLAG} needs a bag, and no --faults")
    return None


def number_in(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= (value := float(text)) <= high or math.isnan(value):
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return value

    return number


def assignments(texts: Iterable[str]) -> dict[str, object]:
    values = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise ParameterError(f"--set takes NAME=VALUE, not {text!r}")
        values[name.strip().removesuffix(":")] = parse_value(value.strip())
    return {name: value for name, value in values.items() if not belongs_to_ros(name)}


def parameter_values(options: argparse.Namespace) -> dict[str, object]:
    return (read_parameter_values(options.params) if options.params else {}) | assignments(
        options.set
    )


def recording(options: argparse.Namespace) -> Recording:
    return open_recording(options.recording, parse_choices(options.column))


def select(recording: Recording, options: argparse.Namespace) -> Selection:
    chosen = {role: name for role in FLAGS if (name := getattr(options, role))}
    if truth_file(options):
        del chosen["truth"]
    selection = recording.select(Parameters().with_values(parameter_values(options)), chosen)
    recording.check_duration()
    recording.warnings += filter(None, [options.params and foreign_file_warning(options.params)])
    if truth_file(options):
        selection.topics.pop("truth", None)
    if getattr(options, "faults", None):
        faults, seconds = read_schedule(options.faults)[0], recording.end - recording.start
        recording.warnings += idle_faults(faults, seconds, selection.sensors())
    return selection


def absent_sensors(selection: Selection) -> list[str]:
    parameters, topics, lines = selection.parameters, selection.topics, []
    if parameters.motion.enabled and "motion" not in topics:
        lines.append("no wheel odometry: nothing bridges outages, or reveals faulty fixes")
    if parameters.heading.enabled and parameters.heading.type != "none" and "heading" not in topics:
        until = (
            " until the robot moves"
            if "motion" in topics
            else ", so the direction of travel is used"
        )
        lines.append(f"no compass: the heading is unknown{until}")
    return lines


def truth_file(options: argparse.Namespace) -> Path | None:
    return Path(options.truth) if options.truth and options.truth.lower().endswith(".csv") else None


def arrivals(
    recording: Recording, selection: Selection, options: argparse.Namespace
) -> Iterator[Arrival]:
    if path := truth_file(options):
        table = read_role(path, "truth", {})
        recording.warnings += [line for line in table.warnings if line not in recording.warnings]
        truth = csv_sensors.arrivals(table, "truth")
        return heapq.merge(recording.arrivals(selection), truth, key=itemgetter(0))
    return recording.arrivals(selection)


def injector(options: argparse.Namespace) -> FaultInjector | None:
    return FaultInjector(*read_schedule(options.faults)) if options.faults else None


def input_paths(options: argparse.Namespace, recording: Recording) -> list[Path | None]:
    return [
        options.recording,
        *recording.files,
        options.params,
        truth_file(options),
        Path(options.faults) if getattr(options, "faults", None) else None,
    ]
