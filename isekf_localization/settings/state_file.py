"""The file that carries a localizer's state through a restart or a power cut."""

from __future__ import annotations

import errno
import json
import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from isekf_localization.errors import IsekfError, RecordingError
from isekf_localization.localizer import schema
from isekf_localization.localizer.parameters import Datum
from isekf_localization.localizer.results import Gaussian
from isekf_localization.localizer.saved_state import DEPENDS_ON, Parked, SavedState

FORMAT = 1
MAX_BYTES = 2**16
MAX_VALUE = 1e8  # The origin of a SLAM frame in UTM lies thousands of kilometres away.

Field = TypeVar("Field", Gaussian, Parked)
_DAMAGE = ValueError, LookupError, TypeError, AttributeError, RecursionError, IsekfError


def state_path(name: str) -> Path:
    """Return the file that `state_file` names, or raise `RecordingError`."""
    try:
        path = Path(os.path.realpath(Path(name).expanduser()))
        if path.is_symlink() or any(parent.is_symlink() for parent in path.parents):
            raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
    except (RuntimeError, OSError, ValueError) as error:
        raise RecordingError(f"the state file {name!r} cannot be used ({error})") from None
    return path


def read_state(path: Path, warn: Callable[[str], object] = lambda _: None) -> SavedState | None:
    """Return None if there is no such file yet, and raise `RecordingError` if it is of no use.

    A field that is damaged is left out, and `warn` is told so.
    """
    try:
        if not path.exists():
            return None
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise ValueError("it is not a state file")
        state, damaged = _parsed(json.loads(path.read_bytes()))
    except OSError as error:
        raise RecordingError(f"cannot read the state file {path}: {error.strerror}") from None
    except _DAMAGE as error:
        raise RecordingError(f"the state file {path} is damaged ({error})") from None
    if damaged:
        warn(f"the state file {path} is damaged in {', '.join(damaged)}; using the rest of it")
    return state


def write_state(path: Path, state: SavedState) -> None:
    """Replace the file in one step, with the new one on the disk first.

    A value that is as good as unknown is left out.
    """
    calibration, parked = state.calibration.items(), state.parked
    fields = {
        "format": FORMAT,
        "datum": asdict(state.datum),
        "calibration": {name: value._asdict() for name, value in calibration if _is_valid(value)},
        "parked": parked._asdict() if parked and _is_valid(parked) else None,
        "setup": state.setup,
        "slam_frame_id": state.slam_frame_id,
    }
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{state.setup.get('filter', '')}.new")
    with draft.open("w") as file:
        json.dump(fields, file, indent=2)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def keep_copy(path: Path, why: str) -> Path:
    """Copy a file that is about to be replaced to a free name, and return that."""
    if not path.is_file():
        raise FileExistsError(0, "it is not a file")
    names = (path.with_name(f"{path.name}.{why}{n or ''}") for n in count())
    return Path(shutil.copy(path, next(name for name in names if not os.path.lexists(name))))


def _parsed(fields: Any) -> tuple[SavedState, list[str]]:
    if fields["format"] != FORMAT:
        raise ValueError(f"its format is {fields['format']!r:.20}, not {FORMAT}")
    damaged: list[str] = []

    def field(name: str, kind: type[Field], values: Any) -> Field | None:
        try:
            if _is_valid(value := kind(**values)):
                return value
        except _DAMAGE:
            pass
        damaged.append(name)
        return None

    try:
        datum = schema.updated(Datum(), fields["datum"])
    except _DAMAGE:
        datum = Datum()
    if not datum.is_set:
        damaged.append("datum")
    learned, setup = (fields.get(name) for name in ("calibration", "setup"))
    if not isinstance(setup, dict):  # then nobody knows what robot the rest is of
        return SavedState(datum, {}, None, {}), [*damaged, "setup"]
    if not isinstance(learned, dict):
        learned, damaged = {}, [*damaged, "calibration"]
    found = {name: field(name, Gaussian, learned[name]) for name in DEPENDS_ON if name in learned}
    parked = field("parked", Parked, fields["parked"]) if fields.get("parked") else None
    calibration = {name: value for name, value in found.items() if value}
    slam_frame_id = str(fields.get("slam_frame_id", ""))
    return SavedState(datum, calibration, parked, setup, slam_frame_id), damaged


def _is_valid(value: Sequence[float]) -> bool:
    """Return whether all numbers are in range, and no variance is negative. Those come last."""
    variances = value[3:] if isinstance(value, Parked) else value[1:]
    return all(abs(number) < MAX_VALUE for number in value) and min(variances) >= 0
