"""Runs the package of the work tree or of a commit in worker processes, and caches the results.

This module must not import the package, because a worker imports it before it has been told
which copy of the package to use.
"""

from __future__ import annotations

import hashlib
import io
import multiprocessing
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "isekf_localization"

Result = TypeVar("Result")


class Version(NamedTuple):
    """One copy of the package."""

    folder: Path  # that holds the package
    digest: str  # of its source

    @classmethod
    def at(cls, folder: Path) -> Version:
        return cls(folder, digest_of((folder / PACKAGE).rglob("*.py")))

    @classmethod
    def of_commit(cls, revision: str, cache: Path) -> Version:
        """Export a commit into the cache. Raise `LookupError` with git's message if that fails."""
        command = ["git", "-C", str(ROOT), "archive", "--end-of-options", revision, PACKAGE]
        git = subprocess.run(command, capture_output=True, check=False)
        if git.returncode:
            raise LookupError(git.stderr.decode().strip())
        folder = cache / "commits" / hashlib.sha1(git.stdout).hexdigest()
        with tarfile.open(fileobj=io.BytesIO(git.stdout)) as archive:
            archive.extractall(folder)
        return cls.at(folder)

    def workers(self) -> ProcessPoolExecutor:
        """Return a pool of processes that import this copy of the package."""
        return ProcessPoolExecutor(
            mp_context=multiprocessing.get_context("spawn"),  # a fork would keep our own modules
            initializer=_import_from,
            initargs=(self.folder,),
        )


def digest_of(files: Iterable[Path]) -> str:
    return hashlib.sha1(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


def cache_file(cache: Path, *key: object) -> Path:
    return cache / f"{hashlib.sha1(repr(key).encode()).hexdigest()}.pickle"


def cached(path: Path, work: Callable[[], Result]) -> Result:
    """Return the result in this file of the cache. If there is none, work it out and store it."""
    if path.exists():
        known: Result = read(path)
        return known
    result = work()
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
        pickle.dump(result, draft)
    Path(draft.name).replace(path)
    return result


def read(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _import_from(folder: Path) -> None:
    sys.path.insert(0, str(folder))
