"""Reads a schedule of faults for the injector."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from isekf_localization.errors import ParameterError
from isekf_localization.files.yaml_entries import Entry, read_entries
from isekf_localization.localizer import schema
from isekf_localization.settings.validation import validated_values
from isekf_localization.simulation.faults import PRESETS, Fault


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
    settings = schema.updated(_ScheduleHeader(), validated_values(path, header, _ScheduleHeader()))
    faults = [schema.updated(Fault(), validated_values(path, e, Fault())) for e in listed.values()]
    if not (faults or PRESETS[settings.preset]):
        raise ParameterError(f"{path}: lists no faults; for none, say `none` instead of a file")
    return (*PRESETS[settings.preset], *faults), settings.seed
