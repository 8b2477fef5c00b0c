"""`isekf play`"""

from __future__ import annotations

import argparse
import signal
from contextlib import closing, suppress

from isekf_localization.cli import options as shared
from isekf_localization.cli import terminal
from isekf_localization.errors import IsekfError
from isekf_localization.recordings.playback import Playback


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    parser.add_argument(
        "--rate",
        type=shared.number_in(0.01, 1000),
        default=1.0,
        help="playback speed, as a multiple of real time (default: 1)",
    )
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument(
        "--wait",
        type=shared.number_in(0, 3600),
        default=5.0,
        metavar="S",
        help="longest time to wait for subscribers, in seconds (default: 5)",
    )
    parser.add_argument(
        "--raw",
        action="store_true",
        help="publish fix and heading under raw/, for outlier_injector",
    )
    parser.add_argument(
        "--remap",
        action="append",
        default=[],
        metavar="FROM:=TO",
        help="publish a topic under another name; may be repeated",
    )


def _interrupt_once(number: int, frame: object) -> None:
    """A launch file passes Ctrl-C on, so a second one comes while we close."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def run(options: argparse.Namespace) -> None:
    try:
        from isekf_localization.nodes.player import Player
    except ImportError as error:
        raise IsekfError(f"play needs ROS 2 ({error}); source it, or run `make setup`") from None

    # A script or a launch file may have started us with Ctrl-C ignored, and still send it.
    signal.signal(signal.SIGINT, _interrupt_once)
    with shared.recording(options) as recording:
        playback = Playback(recording, shared.select(recording, options), raw=options.raw)
        terminal.print_table(["topic", "type"], playback.types.items())
        with closing(Player(playback.types, options.remap)) as player, suppress(KeyboardInterrupt):
            if not player.wait_for_listeners(playback.sensor_topics, options.wait):
                terminal.warn(["not every sensor topic has a listener; playing anyway"])
            while True:
                with terminal.progress_bar("playing", recording.start, recording.end) as progress:
                    player.play(playback.messages(), options.rate, progress)
                if not options.loop:
                    break
    terminal.warn(recording.warnings)
