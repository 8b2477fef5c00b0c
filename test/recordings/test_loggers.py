"""Columns and units, as phones and loggers write them."""

import math
import shutil
from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.recordings.csv.columns import UNITS, recognise
from isekf_localization.recordings.csv.writing import write_csv_folder
from support.drives import samples
from support.files import summary
from support.tables import LATITUDES, TIMES, YAWS, read, write

LOGGER = {"t": TIMES, "lat": LATITUDES, "lon": 8.0}


def dates(form):
    return [datetime.fromtimestamp(t, timezone.utc).strftime(form) for t in TIMES]


def test_a_phone_logger_gives_fixes_and_its_speed_is_not_taken_for_wheels(tmp_path):
    columns = {
        "Time (s)": TIMES - TIMES[0], "Latitude (°)": LATITUDES, "Longitude (°)": 8.0,
        "Speed (m/s)": 1.0, "Bearing (°)": 10.0, "Horizontal Accuracy (m)": 4.0,
    }  # fmt: skip
    found, warnings = read(write(tmp_path / "Location.csv", columns))
    assert list(found) == [Fix]
    assert [(fix.latitude, fix.variance) for fix in found[Fix]] == [(n, 8) for n in LATITUDES]
    assert "Speed (m/s) looks like a GPS speed" in warnings


@pytest.mark.parametrize(
    ("names", "units", "flags"),
    [
        (("speed (km/h)", "Yaw rate [°/s]", "yaw_deg"), None, ()),
        (("speed", "yaw_rate", "yaw"), ("s", "deg", "deg", "km/h", "[deg/s]", "degrees"), ()),
        (("v", "w", "psi"), None, ("speed=v:kph", "yaw_rate=w:deg/s", "yaw=psi:deg")),
    ],
)
def test_units_in_the_header_in_a_row_or_in_a_flag(tmp_path, names, units, flags):
    columns = LOGGER | dict(zip(names, (36.0, 90.0, np.degrees(YAWS)), strict=True))
    found, warnings = read(write(tmp_path / "log.csv", columns, units), *flags)
    np.testing.assert_allclose([m[1:3] for m in found[Motion]], [(10, math.pi / 2)] * 8)
    np.testing.assert_allclose([heading.yaw for heading in found[Heading]], YAWS)
    assert not warnings


def test_a_bearing_counts_clockwise_from_north_and_a_held_fix_counts_once(tmp_path):
    columns = LOGGER | {"lat": np.repeat(LATITUDES[:2], 4), "course": 30.0 + np.arange(8)}
    found, _ = read(write(tmp_path / "log.csv", columns), "bearing=course")
    assert found[Heading][0].yaw == pytest.approx(math.radians(60))
    assert [fix.time for fix in found[Fix]] == [TIMES[0], TIMES[4]]


def test_a_unit_that_is_only_assumed_is_mentioned(tmp_path):
    _, warnings = read(write(tmp_path / "log.csv", LOGGER | {"speed": 1.0, "yaw_rate": 0.1}))
    assert "speed states no unit, so m/s is taken" in warnings


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"t": TIMES, "north": 47.0, "lon": 8.0}, [], "--column 'latitude=COLUMN:UNIT'"),
        (LOGGER | {"yaw": 200.0}, [], "looks like degrees; name it with --column 'yaw=yaw:UNIT'"),
        (LOGGER | {"speed (rpm)": 1, "yaw_rate": 0}, [], "--column 'speed=speed (rpm):UNIT' (m/s|"),
        (LOGGER, ["--column", "speed=v"], "no column 'v' for speed"),
        (LOGGER, ["--column", "sped=v"], "did you mean 'speed'"),
        (LOGGER, ["--column", "t=t:weeks"], "t cannot be in 'weeks'"),
    ],
)
def test_the_error_shows_the_flag_that_it_needs(isekf, tmp_path, columns, flags, message):
    path = write(tmp_path / "log.csv", columns)
    assert message in isekf("replay", path, *flags, "--out", tmp_path / "out", fails=True)


@given(
    st.sampled_from([(name, unit) for name, units in UNITS.items() for unit in units if unit]),
    st.sampled_from(["{} ({})", "{}[{}]", " {} [ {} ] "]),
    st.sampled_from([str, str.upper]),
)
def test_any_unit_is_recognised_in_a_header(pair, form, case):
    quantity, unit = pair
    assert recognise(case(form.format(*pair)))[:2] == (quantity.replace("bearing", ""), unit)


def test_a_phones_orientation_is_a_compass_only_when_it_is_named(tmp_path):
    clock = {"time": (TIMES * 4).astype(int) * 250_000_000, "seconds_elapsed": TIMES - TIMES[0]}
    write(tmp_path / "Location.csv", clock | {"latitude": LATITUDES, "longitude": 8.0})
    attitude = {"qx": 0.0, "qy": 0.0, "qz": np.sin(YAWS), "qw": np.cos(YAWS), "yaw": YAWS}
    write(tmp_path / "Orientation.csv", clock | attitude)
    found, warnings = read(tmp_path)
    assert list(found) == [Fix]
    assert "a phone's orientation is not taken" in warnings
    assert [h.yaw for h in read(tmp_path, "yaw=yaw:rad")[0][Heading]] == list(YAWS)
    path = write(tmp_path / "log.csv", LOGGER | attitude)
    assert (Heading in read(path)[0], Heading in read(path, "yaw=")[0]) == (True, False)


def test_a_named_speed_is_used_alone_or_with_a_yaw_rate_from_another_file(tmp_path):
    write(tmp_path / "fixes.csv", LOGGER)
    write(tmp_path / "can.csv", {"t": TIMES, "v": 36.0})
    write(tmp_path / "imu.csv", {"t": TIMES, "gz": 0.5})
    for flags, yaw_rate in (((), 0.0), (("yaw_rate=gz:rad/s",), 0.5)):
        found, warnings = read(tmp_path, "speed=v:km/h", *flags)
        assert [motion[1:3] for motion in found[Motion]] == [(10, yaw_rate)] * 8
        assert ("has no yaw rate beside it" in warnings) != bool(flags)


@pytest.mark.parametrize(("compass", "ratio"), [(True, 1.0), (False, 1.25)])
def test_a_speed_alone_does_no_harm_and_is_not_blamed(isekf, tmp_path, compass, ratio):
    write_csv_folder(tmp_path, samples(150, turn_rate=0.3))
    if not compass:
        (tmp_path / "heading.csv").unlink()
    wheels = (tmp_path / "odom.csv").read_text().replace("speed,yaw_rate", "v,other")
    (tmp_path / "odom.csv").rename(tmp_path / "can.csv").write_text(wheels)
    errors = []
    for flags in ((), ("--column=speed=v:m/s",)):
        isekf("replay", tmp_path, "--out", tmp_path, "--no-report", *flags)
        errors.append(summary(tmp_path)["errors"]["rmse"])
    assert errors[1] < ratio * errors[0]
    assert "motion" in summary(tmp_path)["inputs"]
    assert not summary(tmp_path)["findings"]


def test_whole_degrees_are_read_if_only_one_unit_fits(isekf, tmp_path):
    columns = {"t": TIMES, "lat": 470000001, "lon": 80000002, "alt": 400500}
    assert read(write(tmp_path / "a.csv", columns))[0][Fix][0][1:4] == pytest.approx((47, 8, 400.5))
    said = isekf("info", write(tmp_path / "a.csv", columns | {"lat": 47000001}), fails=True)
    assert "--column 'latitude=lat:UNIT' --column 'longitude=lon:UNIT' (dege7|dege6)" in said


@pytest.mark.parametrize("note", ['"gate\nopen"', '"a ""5\n\n"" bolt"', '5" bolt', '"stray'])
def test_a_cell_may_span_lines_and_a_stray_quote_swallows_no_row(tmp_path, note):
    columns = LOGGER | {"note": ["", note, "", "", note, "", "", ""]}
    assert len(read(write(tmp_path / "log.csv", columns))[0][Fix]) == 8


def test_a_date_and_a_time_in_two_columns_as_gpsbabel_writes_them(tmp_path):
    columns = {"No": 1, "Latitude": LATITUDES, "Longitude": 8.0}
    columns |= {"Date": dates("%Y/%m/%d"), "Time": dates("%H:%M:%S.%f")}
    assert [fix.time for fix in read(write(tmp_path / "a.csv", columns))[0][Fix]] == list(TIMES)


def test_a_pose_file_without_a_yaw_is_named(isekf, recordings, tmp_path):
    folder = shutil.copytree(recordings / "csv", tmp_path / "drive")
    (folder / "pose.csv").write_text("t,x,y\n0,0,0\n1,1,0\n")
    assert "pose.csv: no column yaw" in " ".join(isekf("info", folder).split())
