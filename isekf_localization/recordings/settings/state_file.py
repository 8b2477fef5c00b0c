"""The file that carries a localizer's state through a restart or a power cut."""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from isekf_localization.errors import IsekfError, RecordingError
from isekf_localization.localizer import schema
from isekf_localization.localizer.parameters import Datum
from isekf_localization.localizer.results import Gaussian
from isekf_localization.localizer.saved_state import DEPENDS_ON, Parked, SavedState

FORMAT = 1
MAX_BYTES = 2**16
MAX_VALUE = 1e6


def read_state(path: Path) -> SavedState | None:
    """Return None if there is no such file yet, and raise `RecordingError` if it is of no use."""
    try:
        if not path.exists():
            return None
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise ValueError("it is no state file")
        return _parsed(json.loads(path.read_bytes()))
    except OSError as error:
        raise RecordingError(f"cannot read the state file {path}: {error.strerror}") from None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        IsekfError,
    ) as error:
        raise RecordingError(f"the state file {path} is damaged ({error})") from None


def write_state(path: Path, state: SavedState) -> None:
    """Replace the file in one step, with the new one on the disk first."""
    fields = {
        "format": FORMAT,
        "datum": asdict(state.datum),
        "calibration": {name: value._asdict() for name, value in state.calibration.items()},
        "parked": state.parked and state.parked._asdict(),
        "setup": state.setup,
    }
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    with draft.open("w") as file:
        json.dump(fields, file, indent=2)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def set_aside(path: Path) -> Path:
    """Give an unreadable file a free name, since it may be somebody's, and return that."""
    if not path.is_file():
        raise FileExistsError(0, "it is not a file")
    names = (path.with_name(f"{path.name}.unreadable{n or ''}") for n in count())
    return path.rename(next(name for name in names if not name.exists()))


def _parsed(fields: Any) -> SavedState:
    if fields["format"] != FORMAT:
        raise ValueError(f"its format is {fields['format']!r:.20}, not {FORMAT}")
    datum = schema.updated(Datum(), fields["datum"])
    calibration = {n: Gaussian(**v) for n, v in fields["calibration"].items() if n in DEPENDS_ON}
    parked = Parked(**fields["parked"]) if fields["parked"] else None
    numbers = [number for value in (*calibration.values(), parked or ()) for number in value]
    variances = [*(value.variance for value in calibration.values()), *(parked or ())[3:]]
    if not (datum.is_set and all(abs(number) < MAX_VALUE for number in numbers)):
        raise ValueError("a number is missing or out of range")
    if min(variances, default=0) < 0:
        raise ValueError("a variance is negative")
    return SavedState(datum, calibration, parked, dict(fields["setup"]))
