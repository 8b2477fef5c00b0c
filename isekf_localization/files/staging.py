"""Results appear whole or not at all, and replace only what the same command wrote before."""

from __future__ import annotations

import errno
import fcntl
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from isekf_localization.errors import RecordingError

SCRATCH_PREFIX, SCRATCH_MARK = ".isekf-", "scratch-of-isekf"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Results(NamedTuple):
    """What a command writes into a folder."""

    manifest: str  # the file by which the others are known
    earlier: Callable[[Path], Collection[Path]]  # those in a folder that provably are its own


class Stage:
    """Write into `folder`. Afterwards, `removed` has the earlier results that were not replaced."""

    def __init__(self, out: Path, folder: Path, results: Results, inputs: list[Path]) -> None:
        self.folder, self.removed = folder, list[Path]()
        self._out, self._results, self._inputs = out, results, inputs

    def check(self, names: Iterable[str | Path]) -> None:
        """Raise if a result of one of these names would destroy something."""
        earlier = self._results.earlier(self._out)
        targets = [self._out / name for name in names]
        for target in targets:
            if source := self._input_at(target):
                raise RecordingError(f"writing {target} would overwrite the input {source}")
        for target in targets:
            if target.parent != self._out and target.parent.is_symlink():
                raise RecordingError(f"{target.parent} is a link, so nothing is written there")
            if os.path.lexists(target) and target not in earlier:
                raise RecordingError(
                    f"{target} is not an unchanged result of an earlier run, so it is not "
                    "replaced; move it away, or choose another --out"
                )

    def commit(self, backup: Path) -> None:
        """Move the old files into `backup` and the new ones in, or undo it all.

        The manifest goes last and comes first, so that even SIGKILL leaves no unlisted result.
        """
        out, manifest = self._out, self._out / self._results.manifest
        files = (file for file in self.folder.rglob("*") if file.is_file())
        moves = {out / file.relative_to(self.folder): file for file in files}
        with ExitStack() as lock, ExitStack() as undo:

            def move(source: Path, target: Path) -> None:
                _make_parents(target, undo)
                undo.callback(_move_back, target, source)  # first, since a signal may come any time
                source.replace(target)

            _make_parents(manifest, undo)
            lock.enter_context(_locked(out, wait=True))
            self.check(target.relative_to(out) for target in moves)
            old = [file for file in self._results.earlier(out) if not self._input_at(file)]
            for number, file in enumerate(sorted(old, key=manifest.__eq__)):
                move(file, backup / str(number))
            for target in sorted(moves, key=manifest.__ne__):
                move(moves[target], target)
            undo.pop_all()
            self.removed = [file for file in old if file not in moves]
            for folder in {file.parent for file in self.removed} - {out}:
                _remove_if_empty(folder)

    def _input_at(self, target: Path) -> Path | None:
        """Return an input that is this result, or lies in its folder, as in a bag."""
        entry = (self._out / target.relative_to(self._out).parts[0]).resolve()
        return next((source for source in self._inputs if source.is_relative_to(entry)), None)


@contextmanager
def staged_folder(
    out: Path, results: Results, inputs: Iterable[Path | None] = ()
) -> Iterator[Stage]:
    """If all goes well, the staged files take the place of the earlier results in `out`."""
    if out.exists() and not out.is_dir():
        raise RecordingError(f"{out} is a file; --out names a folder")
    with _scratch_beside(out / "entry", out) as scratch:
        (scratch / "new").mkdir()
        stage = Stage(out, scratch / "new", results, [path.resolve() for path in inputs if path])
        stage.check([results.manifest])
        yield stage
        stage.commit(scratch)


@contextmanager
def staged_new(out: Path) -> Iterator[Path]:
    """Yield a free path, which becomes `out` if all goes well. `out` must be new or empty."""

    def check() -> None:
        if out.exists() and not (out.is_dir() and not any(out.iterdir())):
            raise RecordingError(f"{out} exists already; choose a new name")

    check()
    target = out.resolve()
    with _scratch_beside(target, out) as scratch:
        yield scratch / target.name
        target.parent.mkdir(parents=True, exist_ok=True)
        with _locked(target.parent, wait=True):
            check()
            (scratch / target.name).replace(target)


def _make_parents(path: Path, undo: ExitStack) -> None:
    for folder in reversed(path.parents):
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            undo.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _move_back(target: Path, source: Path) -> None:
    if not source.exists():
        target.replace(source)


@contextmanager
def _locked(folder: Path, *, wait: bool) -> Iterator[bool]:
    """Yield whether we hold the folder. The system releases it however the process ends."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        held = False
        with suppress(OSError):  # another run has it, or the file system has no locks
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held
    finally:
        os.close(handle)


@contextmanager
def _scratch_beside(path: Path, out: Path) -> Iterator[Path]:
    """On the same file system, so that moving is atomic."""
    parents = [folder for folder in path.resolve().parents if folder.exists()]
    for parent in parents[:2]:  # a run that was killed may not have had its folder yet
        _sweep(parent)
    try:
        scratch = tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=parents[0])
    except OSError as error:
        raise RecordingError(f"cannot write in {parents[0]}: {error.strerror}") from None
    try:
        with scratch as name, _locked(Path(name), wait=True):
            Path(name, SCRATCH_MARK).touch()
            yield Path(name)
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise RecordingError(f"cannot write {out}: {error.strerror}") from None
        raise


def _sweep(parent: Path) -> None:
    """Remove the scratch folders of runs that are dead."""
    for mark in list(parent.glob(f"{SCRATCH_PREFIX}*/{SCRATCH_MARK}")):
        with suppress(OSError), _locked(mark.parent, wait=False) as abandoned:
            if abandoned:
                shutil.rmtree(mark.parent)
