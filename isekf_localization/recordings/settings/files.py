"""The node's parameter file and the fault schedule."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from isekf_localization.errors import IsekfError, ParameterError
from isekf_localization.localizer import schema
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.recordings.settings.robot_localization import counterpart, counterparts
from isekf_localization.recordings.settings.yaml_entries import Entry, read_entries
from isekf_localization.simulation.faults import Fault, paper_stages

NODE_NAME = "isekf_node"
SECTION = "ros__parameters"
PRESETS = {"none": (), "paper": paper_stages()}


def belongs_to_ros(name: str) -> bool:
    """Whether a parameter is one that every ROS node has."""
    return name.split(".")[0] in ("use_sim_time", "qos_overrides", "start_type_description_service")


def read_parameter_values(path: Path) -> dict[str, object]:
    """Return what a ROS parameter file, or a bare mapping, sets for the node."""
    sections: dict[str, list[Entry]] = defaultdict(list)
    for entry in read_entries(path):
        at = entry.keys.index(SECTION) if SECTION in entry.keys else -1
        node = "/".join(map(str, entry.keys[:at])).strip("/") if at >= 0 else "**"
        own = entry._replace(keys=entry.keys[at + 1 :])
        shared = at >= 0 and node.endswith("*") and own.keys
        if (own.keys or own.value is not None) and not (
            shared and (_is_theirs(own) or schema.is_foreign(_name(own), Parameters()))
        ):
            sections[node].append(own)
    named = [node for node in sections if not node.endswith("*")]
    ours = [node for node in named if node.split("/")[-1] == NODE_NAME] or named
    if theirs := counterparts(str(e.keys[0]) for n in ours for e in sections[n] if _is_theirs(e)):
        raise ParameterError(f"{path}: {theirs}")
    if len(ours) > 1:
        raise ParameterError(f"{path}: sets up {', '.join(ours)}; keep the one for {NODE_NAME}")
    nodes = [node for node in sections if node.endswith("*")] + ours
    entries = [entry for node in nodes for entry in sections[node]]
    return _checked(path, (e for e in entries if not belongs_to_ros(_name(e))), Parameters())


def foreign_file_warning(path: Path) -> str:
    """Return what to write instead, if this file is robot_localization's and none of it is ours."""
    try:
        entries = list(read_entries(path))
    except IsekfError:  # whoever loads it says so
        return ""
    if any(str(key).split("/")[-1] == NODE_NAME for e in entries for key in e.keys):
        return ""
    own = (
        e._replace(keys=e.keys[e.keys.index(SECTION) + 1 :]) for e in entries if SECTION in e.keys
    )
    theirs = counterparts(str(entry.keys[0]) for entry in own if _is_theirs(entry))
    return theirs and f"{path}: {theirs}"


def foreign_file_warnings(arguments: Sequence[str]) -> list[str]:
    """The same for a node's command line, whose values may be robot_localization's too."""
    pairs = list(pairwise(arguments))
    files = (foreign_file_warning(Path(path)) for flag, path in pairs if flag == "--params-file")
    names = (value.partition(":=")[0] for flag, value in pairs if flag in ("-p", "--param"))
    return [warning for warning in (*files, counterparts(names)) if warning]


def parameter_file(values: Mapping[str, schema.Value], comments: Iterable[str] = ()) -> str:
    """Return the text of a file that the node loads, under any name and in any namespace."""
    heading = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in comments)
    return heading + yaml.safe_dump({"/**": {SECTION: dict(values)}}, sort_keys=False)


@dataclass(frozen=True)
class _ScheduleHeader:
    seed: int = schema.parameter(0, "Of the random faults.", "", (0, 2**31))
    preset: str = schema.parameter("none", "Faults to start from.", choices=tuple(PRESETS))


def read_schedule(source: str) -> tuple[tuple[Fault, ...], int]:
    """Return the faults and the seed of a schedule file, or of a preset given by name."""
    if source in PRESETS:
        return PRESETS[source], 0
    path, header = Path(source), []
    listed: dict[int, list[Entry]] = defaultdict(list)
    for entry in read_entries(path):
        match entry.keys:
            case ("faults", int(index), *keys):
                listed[index].append(entry._replace(keys=tuple(keys)))
            case ("faults", *_):
                raise ParameterError(f"{path}:{entry.line}: faults must be a list")
            case _:
                header.append(entry)
    settings = schema.updated(_ScheduleHeader(), _checked(path, header, _ScheduleHeader()))
    faults = [schema.updated(Fault(), _checked(path, e, Fault())) for e in listed.values()]
    if not (faults or PRESETS[settings.preset]):
        raise ParameterError(f"{path}: lists no faults; for none, say `none` instead of a file")
    return (*PRESETS[settings.preset], *faults), settings.seed


def _name(entry: Entry) -> str:
    return ".".join(map(str, entry.keys))


def _is_theirs(entry: Entry) -> bool:
    """Its lists come item by item, and its `datum` is one."""
    keys = entry.keys
    return bool(keys and counterpart(str(keys[0]))) and all(type(key) is int for key in keys[1:])


def _checked(path: Path, entries: Iterable[Entry], group: Any) -> dict[str, object]:
    values: dict[str, object] = {}
    for entry in entries:
        try:
            if not entry.keys:
                raise ParameterError("expected `name: value` lines")
            values |= schema.validated(group, {_name(entry): entry.value})
        except ParameterError as error:
            raise ParameterError(f"{path}:{entry.line}: {error}") from None
    return values
