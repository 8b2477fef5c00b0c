"""Finds Gazebo Harmonic, or installs it from conda-forge into the user's cache."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "isekf/gazebo-harmonic"
PACKAGES = ("gz-sim8", "gz-tools2")
MAJOR = "8"  # of gz-sim


def gz_command() -> list[str]:
    """Return the words that run `gz`. In a conda environment they activate that first."""
    if version(["gz"]).startswith(f"{MAJOR}."):
        return ["gz"]
    manager = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if not (CACHE / "installed").exists():
        if not manager:
            sys.exit(
                "error: there is no Gazebo Harmonic; install gz-harmonic or ros-jazzy-ros-gz, or "
                "install micromamba, with which this fetches it from conda-forge"
            )
        print(f"Installing Gazebo Harmonic in {CACHE}; this takes 2.3 GB, once.", flush=True)
        channel = "--override-channels", "-c", "conda-forge"
        if subprocess.call([manager, "create", "-y", "-q", "-p", CACHE, *channel, *PACKAGES]):
            sys.exit(f"error: {manager} could not install {' and '.join(PACKAGES)}")
        (CACHE / "installed").touch()
    activate = (
        'export CONDA_PREFIX="$0" PATH="$0/bin:$PATH"; '
        'for script in "$0"/etc/conda/activate.d/*.sh; do . "$script"; done; exec gz "$@"'
    )
    return ["bash", "-c", activate, str(CACHE)]


def version(gz: list[str]) -> str:
    """Return that of gz-sim, or "" if there is none."""
    try:
        said = subprocess.run([*gz, "sim", "--versions"], capture_output=True, text=True).stdout
    except OSError:
        return ""
    return next((word for word in said.split() if word.startswith(f"{MAJOR}.")), "")


def transport_library(gz: list[str]) -> str:
    """That of the system is found by its name."""
    name = "libgz-transport13.so.13"
    return name if gz == ["gz"] else str(CACHE / "lib" / name)
