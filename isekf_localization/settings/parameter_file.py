"""Reads and writes the node's ROS parameter file."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import yaml

from isekf_localization.errors import IsekfError, ParameterError
from isekf_localization.files.yaml_entries import Entry, read_entries
from isekf_localization.localizer import schema
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.settings.robot_localization import counterpart, counterparts
from isekf_localization.settings.validation import validated_values

NODE_NAME = "isekf_node"
SECTION = "ros__parameters"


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
            shared
            and (
                _is_robot_localizations(own)
                or schema.belongs_to_another_node(own.name, Parameters())
            )
        ):
            sections[node].append(own)
    named = [node for node in sections if not node.endswith("*")]
    ours = [node for node in named if node.split("/")[-1] == NODE_NAME] or named
    if theirs := counterparts(
        str(e.keys[0]) for n in ours for e in sections[n] if _is_robot_localizations(e)
    ):
        raise ParameterError(f"{path}: {theirs}")
    if len(ours) > 1:
        raise ParameterError(f"{path}: sets up {', '.join(ours)}; keep the one for {NODE_NAME}")
    nodes = [node for node in sections if node.endswith("*")] + ours
    entries = [entry for node in nodes for entry in sections[node]]
    return validated_values(path, (e for e in entries if not belongs_to_ros(e.name)), Parameters())


def foreign_file_warning(path: Path) -> str:
    """Return what to write instead, if this file is robot_localization's and none of it is ours."""
    try:
        entries = list(read_entries(path))
    except IsekfError:  # the code that loads the file reports the error
        return ""
    if any(str(key).split("/")[-1] == NODE_NAME for e in entries for key in e.keys):
        return ""
    own = (
        e._replace(keys=e.keys[e.keys.index(SECTION) + 1 :]) for e in entries if SECTION in e.keys
    )
    theirs = counterparts(str(entry.keys[0]) for entry in own if _is_robot_localizations(entry))
    return theirs and f"{path}: {theirs}"


def foreign_file_warnings(arguments: Sequence[str]) -> list[str]:
    """Return the warnings on robot_localization's parameters in a node's command line."""
    pairs = list(pairwise(arguments))
    files = (foreign_file_warning(Path(path)) for flag, path in pairs if flag == "--params-file")
    names = (value.partition(":=")[0] for flag, value in pairs if flag in ("-p", "--param"))
    return [warning for warning in (*files, counterparts(names)) if warning]


def parameter_file_text(
    values: Mapping[str, schema.Value],
    comments: Iterable[str] = (),
    reasons: Mapping[str, str] | None = None,
) -> str:
    """Return the text of a file that the node loads, under any name and in any namespace.

    `comments` go at its top, and each of the `reasons` above the parameter of that name.
    """
    lines = [*map(_comment, comments), "/**:", f"  {SECTION}:" if values else f"  {SECTION}: {{}}"]
    for name, value in values.items():
        if reasons and name in reasons:
            lines.append(f"    {_comment(reasons[name])}")
        lines.append(textwrap.indent(yaml.safe_dump({name: value}).rstrip(), "    "))
    return "\n".join(lines) + "\n"


def _comment(text: str) -> str:
    return f"# {''.join(filter(str.isprintable, text))}"


def _is_robot_localizations(entry: Entry) -> bool:
    """Return whether the entry is a parameter of robot_localization.

    A list, such as robot_localization's `datum`, has one entry for each item.
    """
    keys = entry.keys
    return bool(keys and counterpart(str(keys[0]))) and all(type(key) is int for key in keys[1:])
