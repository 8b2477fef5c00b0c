"""Dispatches to a subcommand, and turns bad input into one message."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from isekf_localization.cli.printable import printable
from isekf_localization.errors import IsekfError

COMMANDS = {
    "info": "list a recording's topics, and those that replay would use",
    "replay": "run the filter over a recording and write its trajectory and a report",
    "compare": "run several filters over the same recording",
    "calibrate": "find compass offset, wheel scale and GPS lag, and write them as parameters",
    "inject": "copy a recording, adding faults",
    "simulate": "write a simulated recording",
    "play": "publish a recording's sensors and /clock over DDS",
    "paper": "repeat the paper's robot study",
}


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices more threads only spin
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(prog="isekf", description="Outdoor localization, offline.")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, purpose in COMMANDS.items():
            subparser = subparsers.add_parser(
                name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
            )
            if words[:1] == [name]:  # only the chosen command pays for its imports
                command = importlib.import_module(f"isekf_localization.cli.{name}")
                command.configure(subparser)
                subparser.set_defaults(run=command.run)
        options = parser.parse_args(words)
        options.run(options)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ModuleNotFoundError as error:
        return _fail(f"this command needs the Python package {error.name!r}; run `make install`")
    except (IsekfError, OSError) as error:
        return _fail(str(error))
    return 0


def _fail(message: str) -> int:
    print(f"isekf: error: {printable(message)}", file=sys.stderr)
    return 1
