"""`isekf setup`"""

from __future__ import annotations

import argparse
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from isekf_localization import launch_arguments
from isekf_localization.analysis.setup.survey import Survey, survey
from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.cli.printable import printable
from isekf_localization.errors import IsekfError, RecordingError
from isekf_localization.files.staging import staged_new
from isekf_localization.localizer import schema
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.topic_choice import FLAGS
from isekf_localization.recordings.bags.writing import new_bag
from isekf_localization.recordings.opening import open_recording
from isekf_localization.sensors import inputs
from isekf_localization.settings.parameter_file import parameter_file_text

OUTPUT_TOPIC, SPARE_OUTPUT_TOPIC = "/odometry/filtered", "/odometry/isekf"


class _Source(NamedTuple):
    bag: Bag
    publishers: Mapping[str, list[str]]  # by topic; empty for a recording
    has_clock: bool


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", type=Path, nargs="?", help="a bag to read (default: the running robot)"
    )
    shared.add_out(parser, "FILE", "the parameter file to create")
    parser.add_argument(
        "--seconds",
        type=shared.number_in(1, 600),
        default=6.0,
        metavar="S",
        help="how long to listen to the robot (default: 6)",
    )
    shared.add_parameters(parser)
    shared.add_topic_flags(parser)


def run(options: argparse.Namespace) -> None:
    given = shared.parameter_values(options)
    flags = {role: name for role in FLAGS if (name := getattr(options, role, None))}
    with staged_new(options.out) as path, ExitStack() as stack:
        source = _recorded(options, stack) if options.recording else _live(options, stack)
        found = survey(source.bag, given, flags, is_recording=bool(options.recording))
        command = _launch_command(found, source, options.out)
        parameters = {name: value for name, value, _ in schema.walk(found.selection.parameters)}
        values = {name: parameters[name] for name in (*(s.name for s in found.settings), *given)}
        reasons = {setting.name: setting.reason for setting in found.settings}
        heading = ["Written by `isekf setup`. Start the node with:", f"  {command}"]
        path.write_text(parameter_file_text(values, heading, reasons), encoding="utf-8")
    terminal.warn([*source.bag.warnings, *shared.absent_sensors(found.selection)])
    terminal.print_table(
        ["input", "topic", "type", "Hz"],
        (
            [role, topic.name, topic.type, found.timings[topic.name].cells()[0]]
            for role, topic in found.selection.topics.items()
            if role != "truth"
        ),
    )
    for note in (*found.notes, *_conflicts(found, source)):
        print(f"\n{printable(note)}")
    print(f"\nThe parameters are in {options.out}. Start the node with:\n\n  {printable(command)}")
    if options.recording:
        print(f"\nOr replay the recording with:\n\n  {printable(_replay_command(found, options))}")


def _recorded(options: argparse.Namespace, stack: ExitStack) -> _Source:
    recording = stack.enter_context(open_recording(options.recording))
    if not isinstance(recording, Bag):
        raise RecordingError(
            f"{options.recording} is CSV, so it has no topics; use isekf calibrate"
        )
    has_clock = any(topic.name == "/clock" and topic.messages for topic in recording.topics)
    return _Source(recording, publishers={}, has_clock=has_clock)


def _live(options: argparse.Namespace, stack: ExitStack) -> _Source:
    """Put what the robot publishes into a temporary bag, and go on as with any other."""
    try:
        from isekf_localization.nodes.graph_listener import listen
    except ImportError as error:
        raise IsekfError(f"this needs ROS 2 ({error}); source it, or name a recording") from None
    with terminal.progress_bar("listening", 0, options.seconds) as progress:
        heard = listen(options.seconds, progress)
    terminal.warn(heard.warnings)
    if not heard.messages:
        raise IsekfError("no sensor publishes; start the drivers, and check ROS_DOMAIN_ID")
    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="isekf-")), "robot")
    with new_bag(path) as writer:
        for message in heard.messages:
            writer.write(message)
    bag = stack.enter_context(open_recording(path))
    assert isinstance(bag, Bag)
    bag.path = Path("the running robot")  # Messages name it so.
    return _Source(bag, heard.publishers, heard.has_clock)


def _output_is_taken(source: _Source) -> bool:
    return any(topic.name == OUTPUT_TOPIC for topic in source.bag.topics)


def _launch_command(found: Survey, source: _Source, file: Path) -> str:
    argument_of = {topic: name for name, topic in launch_arguments.TOPICS.items()}
    arguments = {"params": str(file.resolve())}
    for role, (topic, _) in inputs.inputs(found.selection.parameters).items():
        if role in found.selection.topics:
            arguments[argument_of[topic]] = found.selection.topics[role].name
    if _output_is_taken(source):
        arguments["output_topic"] = SPARE_OUTPUT_TOPIC
    if found.frames.tf_topic != "/tf":
        arguments["tf_topic"] = found.frames.tf_topic
    if source.has_clock:
        arguments["use_sim_time"] = "true"
    words = (f"{name}:={value}" for name, value in arguments.items())
    return shlex.join(["ros2", "launch", "isekf_localization", "robot.launch.py", *words])


def _replay_command(found: Survey, options: argparse.Namespace) -> str:
    words = ["isekf", "replay", str(options.recording), "--params", str(options.out)]
    for role, topic in found.selection.topics.items():
        words += [FLAGS[role], topic.name]
    return shlex.join([*words, "--out", "result"])


def _conflicts(found: Survey, source: _Source) -> Iterator[str]:
    """Yield a note on each node that would compete with this one, or with a sensor."""
    frames = found.frames
    if frames.has_map_to_odom:
        nodes = ", ".join(source.publishers.get(frames.tf_topic, ()))
        yield (
            f"Another node publishes {frames.map_frame}→{frames.odom_frame}. Stop it or switch off "
            "its TF output, or set publish_tf: false to run beside it."
            + (f" The publishers on {frames.tf_topic} are {nodes}." if nodes else "")
        )
    if _output_is_taken(source):
        yield f"Another node publishes {OUTPUT_TOPIC}, so this one gets {SPARE_OUTPUT_TOPIC}."
    for topic in found.selection.topics.values():
        if len(nodes_of_topic := source.publishers.get(topic.name, ())) > 1:
            yield f"{topic.name} has several publishers ({', '.join(nodes_of_topic)}); keep one."
