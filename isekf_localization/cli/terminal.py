"""Tables, warnings and progress bars."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from isekf_localization.cli.printable import printable


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """One line per row however narrow the terminal, so that grep works."""
    lines = [list(header), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        )


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"isekf: warning: {printable(warning)}", file=sys.stderr)


@contextmanager
def progress_bar(title: str, start: float, end: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes a position between `start` and `end`."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(escape(printable(title)), total=max(end - start, 1e-9))
        yield lambda position: progress.update(task, completed=position - start)
