"""Writes samples as a CSV folder in the standard form."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from isekf_localization.localizer.measurements import Fix, Heading, Motion, SlamPose, Velocity
from isekf_localization.recordings.csv.search import FILES
from isekf_localization.recordings.csv.sensors import COLUMNS
from isekf_localization.simulation.robot import Sample, Truth

ROLES = {Fix: "gps", Motion: "motion", Heading: "heading", Truth: "truth"}
ROLES |= {Velocity: "velocity", SlamPose: "slam"}


def write_csv_folder(folder: Path, samples: Iterable[Sample], *, sideways: bool = False) -> None:
    """Write a file for each kind of sample that occurs. `sideways` adds the lateral speed."""
    with ExitStack() as stack:
        writers: dict[str, Any] = {}
        for sample in samples:
            role, values = ROLES[type(sample)], _values(sample, sideways)
            if role not in writers:
                writers[role] = csv.writer(
                    stack.enter_context((folder / FILES[role]).open("w")), lineterminator="\n"
                )
                writers[role].writerow(("t", *COLUMNS[role])[: len(values)])
            writers[role].writerow("" if math.isnan(value) else value for value in values)


def _values(sample: Sample, sideways: bool) -> tuple[float, ...]:
    if isinstance(sample, Fix):
        return *sample[:4], sample.status, sample.variance, sample.variance
    if isinstance(sample, Motion):
        yaw_rate = sample.yaw_rate if sample.has_yaw_rate else math.nan
        values = sample.time, sample.speed, yaw_rate
        return (*values, sample.lateral_speed) if sideways else values
    return sample[:2] if isinstance(sample, Heading) else sample[:4]
