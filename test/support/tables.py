"""Writes small CSV tables, and reads them as replay does."""

import numpy as np

from isekf_localization.localizer import Fix, Heading, Motion, Parameters
from isekf_localization.recordings.csv.columns import parse_choices
from isekf_localization.recordings.opening import open_recording

TIMES = 1582887607.25 + np.arange(8) / 4
LATITUDES, YAWS = 47 + np.arange(8) * 1e-5, np.arange(8) / 10


def write(path, columns, units=None):
    rows = zip(*np.broadcast_arrays(*map(np.array, columns.values())), strict=True)
    lines = [columns, units, *rows] if units else [columns, *rows]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def read(path, *columns):
    """Return the samples by their type, and the warnings."""
    with open_recording(path, parse_choices(columns)) as recording:
        items = [item for _, item in recording.arrivals(recording.select(Parameters(), {}))]
    found = {kind: [i for i in items if type(i) is kind] for kind in (Fix, Heading, Motion)}
    return {kind: own for kind, own in found.items() if own}, " ".join(recording.warnings)
