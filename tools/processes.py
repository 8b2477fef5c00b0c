"""Starts the package's nodes as processes that cannot reach a real robot."""

from __future__ import annotations

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

ROOT = Path(__file__).resolve().parents[1]


def _executables() -> Path:
    """pip puts them beside Python, and colcon into the package's own folder."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    beside = Path(sys.executable).parent
    folders = (beside, *(Path(prefix, "lib/isekf_localization") for prefix in prefixes))
    return next((folder for folder in folders if (folder / "isekf_node").exists()), beside)


BIN = _executables()
DOMAINS = range(60, 100)  # robots mostly use low numbers


@contextmanager
def private_domain() -> Iterator[int]:
    """Keep this process and its children on loopback, in a DDS domain that no other run has."""
    for domain in DOMAINS:
        with (Path(tempfile.gettempdir()) / f"isekf-domain-{os.getuid()}-{domain}.lock").open(
            "w"
        ) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            os.environ["ROS_DOMAIN_ID"] = str(domain)
            os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
            for escape_route in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
                os.environ.pop(escape_route, None)
            if os.environ.get("ROS_DISTRO") == "humble":
                os.environ["ROS_LOCALHOST_ONLY"] = "1"
            yield domain
            return
    sys.exit("error: every private DDS domain is taken")


class Processes(ExitStack):
    """Stops what it started when its `with` block ends."""

    def start(self, *command: str | Path, output: IO[Any] | None = None) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        self.callback(stop, process)
        return process

    def node(
        self,
        executable: str,
        parameters: Mapping[str, object] | None = None,
        remappings: Mapping[str, str] | None = None,
        files: Sequence[Path] = (),
        output: IO[Any] | None = None,
    ) -> subprocess.Popen[bytes]:
        arguments = [word for file in files for word in ("--params-file", str(file))]
        for flag, pairs in (("-p", parameters), ("-r", remappings)):
            for name, value in (pairs or {}).items():
                arguments += [flag, f"{name}:={value}"]
        return self.start(BIN / executable, "--ros-args", *arguments, output=output)


def stop(process: subprocess.Popen[bytes]) -> int:
    """Send Ctrl-C, and return the exit status."""
    process.send_signal(signal.SIGINT)
    with suppress(subprocess.TimeoutExpired):
        return process.wait(20)
    process.kill()
    return process.wait()
