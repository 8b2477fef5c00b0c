"""Dispatches to a subcommand, and turns bad input into one message."""

from __future__ import annotations

import argparse
import gc
import importlib
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from threading import current_thread, main_thread

from isekf_localization import __version__
from isekf_localization.cli.printable import printable
from isekf_localization.errors import CheckFailedError, IsekfError

COMMANDS = {
    "setup": "write a parameter file for a running robot, or for a recording of it",
    "info": "list a recording's topics, and those that replay would use",
    "replay": "run the filter over a recording and write its trajectory and a report",
    "compare": "run several filters over the same recording",
    "calibrate": "find compass offset, wheel scale and GPS lag, and write them as parameters",
    "stress": "replay a recording with each of the standard faults, and pass or fail it",
    "inject": "copy a recording, adding faults",
    "simulate": "write a simulated recording",
    "play": "publish a recording's sensors and /clock over DDS",
    "paper": "repeat the paper's robot study",
}
CHECK_FAILED = 3  # the exit status; bad input gives 1, and a wrong command line 2
COLLECT_AFTER = 50_000  # new objects; more than are ever under way at once


class _Terminated(BaseException):
    """Unwinds the stack as Ctrl-C does, so that no scratch file stays behind."""


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices more threads only spin
    try:
        with _orderly_termination(), _rare_collections():
            _run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return 130
    except _Terminated as stop:
        return 128 + int(stop.args[0])
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ModuleNotFoundError as error:
        return _fail(f"this command needs the Python package {error.name!r}; run `make install`")
    except MemoryError:
        return _fail("out of memory; --no-report needs less, and so does leaving out --smooth")
    except CheckFailedError as error:
        print(f"isekf: failed: {error}", file=sys.stderr)
        return CHECK_FAILED
    except (IsekfError, OSError) as error:
        return _fail(str(error))
    return 0


def _run(words: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="isekf", description="Sets up, replays and tests outdoor localization."
    )
    parser.add_argument("--version", action="version", version=f"isekf {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        if words[:1] == [name]:  # only the chosen command pays for its imports
            command = importlib.import_module(f"isekf_localization.cli.{name}")
            command.configure(subparser)
            command.run(subparser.parse_intermixed_args(words[1:]))
            return
    parser.parse_args(words)  # exits, with the help, the version or what is wrong


@contextmanager
def _orderly_termination() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise _Terminated(number)

    with ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL and current_thread() is main_thread():
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Millions of messages pass, and none of them is in a cycle that the collector could free."""
    thresholds = gc.get_threshold()
    gc.set_threshold(COLLECT_AFTER)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _fail(message: str) -> int:
    print(f"isekf: error: {printable(message)}", file=sys.stderr)
    return 1
