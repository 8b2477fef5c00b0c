"""Results appear whole or not at all, and never in the place of an input."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from isekf_localization.errors import RecordingError


@contextmanager
def staged_folder(out: Path, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose entries replace their namesakes in `out` if all goes well."""
    if out.exists() and not out.is_dir():
        raise RecordingError(f"{out} is a file; --out names a folder")
    with _scratch_beside(out / "entry") as scratch:
        yield scratch
        targets = {entry: out / entry.name for entry in scratch.iterdir()}
        for source in filter(None, inputs):
            for target in targets.values():
                if source.resolve().is_relative_to(target.resolve()):
                    raise RecordingError(f"writing {target} would overwrite the input {source}")
        out.mkdir(parents=True, exist_ok=True)
        for entry, target in targets.items():
            if entry.is_dir() and (target / "metadata.yaml").exists():  # an earlier result's bag
                shutil.rmtree(target)
            entry.replace(target)


@contextmanager
def staged_new(out: Path) -> Iterator[Path]:
    """Yield a free path, which becomes `out` if all goes well. `out` must be new or empty."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise RecordingError(f"{out} exists already; choose a new name")
    out = out.resolve()
    with _scratch_beside(out) as scratch:
        yield scratch / out.name
        out.parent.mkdir(parents=True, exist_ok=True)
        (scratch / out.name).replace(out)


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """On the same file system, so that moving is atomic."""
    parent = next(folder for folder in path.resolve().parents if folder.exists())
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".isekf-", dir=parent)
    except OSError as error:
        raise RecordingError(f"cannot write in {parent}: {error.strerror}") from None
    with scratch as name:
        yield Path(name)
