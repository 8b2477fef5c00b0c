"""Runs a tool in a network namespace that has only loopback."""

from __future__ import annotations

import fcntl
import os
import shutil
import socket
import struct
import subprocess
import sys

UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]
MARK = "ISEKF_IS_ISOLATED"  # an environment variable
SET_INTERFACE_FLAGS, UP = 0x8914, 0x1


def isolate(module: str) -> None:
    """Start this module again in such a namespace, and return only there."""
    if os.environ.get(MARK):
        with socket.socket() as handle:
            fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
        return
    if not shutil.which("unshare") or subprocess.call([*UNSHARE, "true"]):
        sys.exit(
            "error: this needs `unshare` from util-linux and user namespaces; Ubuntu 24.04 allows "
            "those after `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`"
        )
    command = [*UNSHARE, sys.executable, "-m", module, *sys.argv[1:]]
    os.execvpe(command[0], command, os.environ | {MARK: "1"})
