"""Trajectory formats. Each is a context manager that yields a function to write one cycle."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from isekf_localization.localizer import Estimate, Localizer
from isekf_localization.recordings.bag_writing import new_bag, serialised
from isekf_localization.recordings.message_types import blank
from isekf_localization.sensors import inputs, rotations, writing

Write = Callable[[Estimate, tuple[float, float]], object]  # an estimate, its latitude and longitude

_CSV_HEADER = "t,latitude,longitude,x,y,yaw,var_x,cov_xy,var_y,var_yaw\n"
_CSV_ROW = "%.6f,%.10f,%.10f,%.5f,%.5f,%.6f,%.9g,%.9g,%.9g,%.6g\n"


@contextmanager
def csv_file(folder: Path, localizer: Localizer) -> Iterator[Write]:
    with (folder / "trajectory.csv").open("w") as file:
        file.write(_CSV_HEADER)
        yield lambda e, place: file.write(_CSV_ROW % (e.time, *place, *e[1:7], e.var_yaw))


@contextmanager
def tum_file(folder: Path, localizer: Localizer) -> Iterator[Write]:
    row = "%.6f %.5f %.5f 0 %.9f %.9f %.9f %.9f\n"
    with (folder / "trajectory.tum").open("w") as file:
        yield lambda e, _: file.write(row % (e.time, e.x, e.y, *rotations.from_yaw(e.yaw)))


@contextmanager
def geojson_file(folder: Path, localizer: Localizer) -> Iterator[Write]:
    latest = ""

    def write(estimate: Estimate, place: tuple[float, float]) -> None:
        nonlocal latest
        point = f"[{place[1]:.9f},{place[0]:.9f}]"
        file.write(f",\n{point}" if latest else point)
        latest = point

    with (folder / "trajectory.geojson").open("w") as file:
        file.write('{"type":"FeatureCollection","features":[{"type":"Feature","properties":{},')
        file.write('"geometry":{"type":"LineString","coordinates":[\n')
        start = file.tell()
        yield write
        only_one = file.tell() - start == len(latest)  # a LineString needs two positions
        file.write(f",\n{latest}" * only_one + "]}}]}\n")


@contextmanager
def bag_folder(folder: Path, localizer: Localizer) -> Iterator[Write]:
    odometry, fix = blank(inputs.ODOMETRY), blank(inputs.FIX)
    map_frame, base_frame = localizer.parameters.map_frame, localizer.parameters.base_link_frame

    def write(estimate: Estimate, place: tuple[float, float]) -> None:
        writing.fill_estimate(odometry, estimate, map_frame, base_frame)
        writing.fill_filtered_fix(fix, estimate, place, localizer.altitude, base_frame)
        bag.write(serialised(estimate.time, "/odometry/filtered", odometry))
        bag.write(serialised(estimate.time, "/gps/filtered", fix))

    with new_bag(folder / "trajectory_bag") as bag:
        yield write


FORMATS = {"csv": csv_file, "tum": tum_file, "geojson": geojson_file, "bag": bag_folder}
