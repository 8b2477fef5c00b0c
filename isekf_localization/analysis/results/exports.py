"""Trajectory formats. Each is a context manager that yields a function to write one cycle."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isekf_localization.analysis.replay import Track
from isekf_localization.analysis.report.trace import rows_of
from isekf_localization.localizer import Estimate, Parameters
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import new_bag, serialised
from isekf_localization.sensors import inputs, rotations, writing

Place = tuple[float, float, float]  # latitude, longitude and altitude
Write = Callable[[Estimate, Place], object]

_CSV_HEADER = "t,latitude,longitude,x,y,yaw,var_x,cov_xy,var_y,var_yaw"
_CSV_ROW = "%.6f,%.10f,%.10f,%.5f,%.5f,%.6f,%.9g,%.9g,%.9g,%.6g"
_SPATIAL_HEADER, _SPATIAL_ROW = ",z,roll,pitch", ",%.5f,%.6f,%.6f"
_LEVELS_HEADER, _LEVELS_ROW = ",protection_level,heading_protection_level\n", ",%.5g,%.5g\n"
_TUM_ROW = "%.6f %.5f %.5f %.9g %.9f %.9f %.9f %.9f\n"


@contextmanager
def csv_file(folder: Path, parameters: Parameters) -> Iterator[Write]:
    def write(e: Estimate, place: Place) -> None:
        row = _CSV_ROW % (e.time, *place[:2], *e[1:7], e.var_yaw)
        row += _SPATIAL_ROW % (e.z, e.roll, e.pitch) if spatial else ""
        file.write(row + _LEVELS_ROW % (e.protection_level, e.heading_protection_level))

    spatial = not parameters.two_d_mode
    with (folder / "trajectory.csv").open("w") as file:
        file.write(_CSV_HEADER + (_SPATIAL_HEADER if spatial else "") + _LEVELS_HEADER)
        yield write


@contextmanager
def tum_file(folder: Path, parameters: Parameters) -> Iterator[Write]:
    with (folder / "trajectory.tum").open("w") as file:
        yield lambda e, _: file.write(_TUM_ROW % (e.time, *chain(*writing.pose_of(e, e.time))))


def truth_as_tum(track: Track) -> str:
    """Give it at the cycles next to its own times, since evo pairs only stamps 10 ms apart."""
    (times, x, y, _, yaw), cycles = (
        rows_of(track.accuracy.series, 5).T,
        rows_of(track.rows, 4)[:, 0],
    )
    nearest = np.interp(times, cycles, np.arange(len(cycles))).round().astype(int)
    at = cycles[np.unique(nearest)]
    if not len(at):
        return ""
    columns = (np.interp(at, times, values) for values in (x, y, np.unwrap(np.nan_to_num(yaw))))
    rows = zip(at, *columns, strict=True)
    return "".join(_TUM_ROW % (t, x, y, 0, *rotations.from_yaw(yaw)) for t, x, y, yaw in rows)


@contextmanager
def geojson_file(folder: Path, parameters: Parameters) -> Iterator[Write]:
    latest = ""

    def write(estimate: Estimate, place: Place) -> None:
        nonlocal latest
        point = f"[{place[1]:.9f},{place[0]:.9f}]"
        file.write(f",\n{point}" if latest else point)
        latest = point

    with (folder / "trajectory.geojson").open("w") as file:
        file.write('{"type":"FeatureCollection","features":[{"type":"Feature","properties":{},')
        file.write('"geometry":{"type":"LineString","coordinates":[\n')
        start = file.tell()
        yield write
        has_one_point = file.tell() - start == len(latest)
        if has_one_point:  # a LineString needs two
            file.write(f",\n{latest}")
        file.write("]}}]}\n")


@contextmanager
def bag_folder(folder: Path, parameters: Parameters) -> Iterator[Write]:
    odometry, fix = blank(inputs.ODOMETRY), blank(inputs.FIX)
    map_frame, base_frame = parameters.map_frame, parameters.base_link_frame

    def write(estimate: Estimate, place: Place) -> None:
        writing.fill_estimate(odometry, estimate, map_frame, base_frame)
        writing.fill_filtered_fix(fix, estimate, place[:2], place[2], base_frame)
        bag.write(serialised(estimate.time, "/odometry/filtered", odometry))
        bag.write(serialised(estimate.time, "/gps/filtered", fix))

    with new_bag(folder / "trajectory_bag") as bag:
        yield write


class Export(NamedTuple):
    open: Callable[[Path, Parameters], AbstractContextManager[Write]]
    files: tuple[str, ...]


FORMATS = {
    "csv": Export(csv_file, ("trajectory.csv",)),
    "tum": Export(tum_file, ("trajectory.tum",)),
    "geojson": Export(geojson_file, ("trajectory.geojson",)),
    "bag": Export(
        bag_folder, ("trajectory_bag/metadata.yaml", "trajectory_bag/trajectory_bag.mcap")
    ),
}
