"""Results appear whole or not at all, and never in the place of an input or of a user's file."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from isekf_localization.errors import RecordingError


@contextmanager
def staged_folder(
    out: Path, inputs: Iterable[Path | None] = (), outdated: Collection[Path] = ()
) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace their namesakes in `out` if all goes well.

    `outdated` are earlier results, which go even if nothing replaces them. All else stays.
    """
    if out.exists() and not out.is_dir():
        raise RecordingError(f"{out} is a file; --out names a folder")
    sources = [source.resolve() for source in inputs if source]
    with _scratch_beside(out / "entry") as scratch:
        new = scratch / "new"
        new.mkdir()
        yield new
        moves = {out / file.relative_to(new): file for file in new.rglob("*") if file.is_file()}
        for target in moves:
            if source := _input_at(target, out, sources):
                raise RecordingError(f"writing {target} would overwrite the input {source}")
            if target.is_dir():
                raise RecordingError(f"{target} is a folder, and in the way of a result")
        stale = [file for file in outdated if not _input_at(file, out, sources)]
        _swap(moves, stale, scratch)
    for folder in {file.parent for file in stale} - {out}:
        with suppress(OSError):  # it holds more than our files
            folder.rmdir()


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


def _input_at(target: Path, out: Path, sources: Iterable[Path]) -> Path | None:
    """Return an input that is this result, or lies in the same folder of results, like a bag."""
    entry = (out / target.relative_to(out).parts[0]).resolve()
    return next((source for source in sources if source.is_relative_to(entry)), None)


def _swap(moves: dict[Path, Path], stale: Iterable[Path], scratch: Path) -> None:
    """Move the old files into `scratch` and the new ones in, or undo it all."""
    with ExitStack() as undo:

        def move(source: Path, target: Path) -> None:
            undo.callback(_move_back, target, source)  # first, since a signal may come at any time
            source.replace(target)

        for index, old in enumerate(file for file in {*moves, *stale} if file.is_file()):
            move(old, scratch / str(index))
        for target, file in moves.items():
            for folder in reversed(target.parents):
                if not folder.is_dir():
                    folder.mkdir()
                    undo.callback(folder.rmdir)
            move(file, target)
        undo.pop_all()


def _move_back(target: Path, source: Path) -> None:
    if not source.exists():
        target.replace(source)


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
