"""Checks the entries of a YAML file against a dataclass of parameters."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from isekf_localization.errors import ParameterError
from isekf_localization.files.yaml_entries import Entry
from isekf_localization.localizer import schema


def validated_values(path: Path, entries: Iterable[Entry], group: Any) -> dict[str, object]:
    """Return the values by parameter name. An error names the file and the line."""
    values: dict[str, object] = {}
    for entry in entries:
        try:
            if not entry.keys:
                raise ParameterError("expected `name: value` lines")
            values |= schema.validated(group, {entry.name: entry.value})
        except ParameterError as error:
            raise ParameterError(f"{path}:{entry.line}: {error}") from None
    return values
