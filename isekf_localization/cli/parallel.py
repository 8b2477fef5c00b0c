"""Runs independent jobs on all cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from isekf_localization.cli import terminal

Result = TypeVar("Result")

_worker_jobs: Sequence[Callable[[], Any]] = ()


def run_all(title: str, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """Return the jobs' results in their order. Put the longest job first.

    The workers are forks, so they share what the jobs refer to, and only the results are copied.
    """
    workers = min(len(os.sched_getaffinity(0)), len(jobs))
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(workers, context, _start_worker, (jobs,)) as pool:
        try:
            futures = [pool.submit(_run_job, index) for index in range(len(jobs))]
            with terminal.progress_bar(title, 0, len(jobs)) as progress:
                for done, future in enumerate(as_completed(futures), 1):
                    future.result()
                    progress(done)
        except BrokenProcessPool:
            raise MemoryError from None  # That is why the system kills a process.
        except BaseException:
            for worker in context.active_children():
                worker.terminate()
            raise
    return [future.result() for future in futures]


def _start_worker(jobs: Sequence[Callable[[], Any]]) -> None:
    """Only the parent handles a request to stop, and then ends the workers."""
    global _worker_jobs
    _worker_jobs = jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


def _run_job(index: int) -> Any:
    return _worker_jobs[index]()
