"""YAML with limits and line numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from isekf_localization.errors import ParameterError
from isekf_localization.files.text import read_text

MAX_MEGABYTES = 1
MAX_DEPTH = 32
MAX_VALUES = 100_000  # with aliases expanded

_GARBLED = re.compile("[\x80-\x9f]")  # what a legacy code page leaves in comments
_MERGE = "tag:yaml.org,2002:merge"
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+|[-+]\.\d+")


class Entry(NamedTuple):
    keys: tuple[str | int, ...]  # an integer is a place in a list
    value: object
    line: int

    @property
    def name(self) -> str:
        """The keys joined by dots, as in the name of a ROS parameter."""
        return ".".join(map(str, self.keys))


def read_entries(path: Path) -> list[Entry]:
    """Return every scalar in a file, with the keys that lead to it."""
    text = _GARBLED.sub("\ufffd", read_text(path, MAX_MEGABYTES))
    entries: list[Entry] = []
    try:
        _check_depth(text)
        root = yaml.compose(text, yaml.SafeLoader)
        for count, entry in enumerate(_walk(root, ()) if root else ()):
            if count > MAX_VALUES:
                raise ParameterError(f"{path}: more than the limit of {MAX_VALUES} values")
            if entry:
                entries.append(entry)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ParameterError(f"{path}:{line}: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ParameterError(f"{path}: not YAML: {str(error).splitlines()[0]}") from None
    return entries


def parse_value(text: str) -> object:
    """Read one value as it would be read in a file."""
    node = yaml.ScalarNode("", text, style=None)
    resolver: Any = yaml.SafeLoader("")
    node.tag = resolver.resolve(yaml.ScalarNode, text, (True, False))
    try:
        return _scalar(node)
    except yaml.YAMLError:
        return text


def _problem(where: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)


def _check_depth(text: str) -> None:
    """The parser streams, so this refuses before the recursive composer starts."""
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_DEPTH:
            raise _problem(event, f"nested deeper than the limit of {MAX_DEPTH}")


def _walk(node: yaml.Node, keys: tuple[str | int, ...], depth: int = 0) -> Iterator[Entry | None]:
    """Yield None for each list and mapping, so that empty ones count towards the limit too."""
    if depth > MAX_DEPTH:
        raise _problem(node, f"nested deeper than the limit of {MAX_DEPTH}")
    if isinstance(node, yaml.ScalarNode):
        yield Entry(keys, _scalar(node), node.start_mark.line + 1)
        return
    yield None
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            yield from _walk(item, (*keys, index), depth + 1)
        return
    seen = set()
    for key, value in sorted(node.value, key=lambda pair: pair[0].tag != _MERGE):
        if not isinstance(key, yaml.ScalarNode):
            raise _problem(key, "a key must be plain text")
        if key.value in seen:
            raise _problem(key, f"{key.value!r} is given twice")
        seen.add(key.value)
        yield from _walk(value, keys if key.tag == _MERGE else (*keys, key.value), depth + 1)


def _scalar(node: yaml.ScalarNode) -> object:
    if node.style is None and ":\xa0" in node.value:
        raise _problem(node, "a no-break space follows the colon, so this is no key; retype it")
    # ROS reads 1e-3 as a number; YAML 1.1 does not.
    if node.style is None and _EXPONENT.fullmatch(node.value):
        return float(node.value)
    try:
        return yaml.SafeLoader("").construct_object(node)
    except (ValueError, KeyError, AttributeError, IndexError):
        raise _problem(node, f"cannot read the value {node.value[:40]!r}") from None
