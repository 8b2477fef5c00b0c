"""What the benchmarks and the soak share."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple


class Comparison(NamedTuple):
    """One measured cost beside its baseline. It is one line of the report."""

    what: str
    ours: float
    baseline: float
    unit: str
    target: float  # the largest ratio of ours to the baseline that passes


def report(lines: Iterable[Comparison]) -> None:
    """Print each line as it is measured, and exit non-zero if any misses its target."""
    print(f"{'':52}{'ours':>9}{'baseline':>10}{'':6}{'ratio':>6}{'target':>8}")
    missed = False
    for what, ours, baseline, unit, target in lines:
        met = ours <= target * baseline
        missed |= not met
        figures = f"{ours:9.2f}{baseline:10.2f} {unit:5}{ours / baseline:6.2f}{target:8.2f}"
        print(f"{what:52}{figures}  {'ok' if met else 'MISSED'}", flush=True)
    sys.exit(missed)


def best_of(count: int, *measures: Callable[[], float]) -> list[float]:
    """Return the least of `count` results of each measure.

    The measures take turns, so that a busy moment of the machine does not favour one of them.
    """
    return [
        min(column) for column in zip(*([m() for m in measures] for _ in range(count)), strict=True)
    ]


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cpu_seconds(pid: int) -> float:
    """Return the CPU time that all the threads of a running process have used."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int | str = "self", field: str = "VmRSS") -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024
