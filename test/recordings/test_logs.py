"""One drive, as other people's tools and loggers write it."""

import math
import re
import resource
import shlex
import shutil
import subprocess
from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.localizer import Fix, Heading, Motion, Parameters
from isekf_localization.recordings.csv.columns import UNITS, parse_choices, recognise
from isekf_localization.recordings.csv.writing import write_csv_folder
from isekf_localization.recordings.opening import open_recording
from support.drives import samples
from support.files import summary
from tools.processes import BIN

TIMES = 1582887607.25 + np.arange(8) / 4
LATITUDES, YAWS = 47 + np.arange(8) * 1e-5, np.arange(8) / 10


def write(path, columns, units=None):
    rows = zip(*np.broadcast_arrays(*map(np.array, columns.values())), strict=True)
    lines = [columns, *[units] * bool(units), *rows]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def read(path, *columns):
    """Return the samples by their type, and the warnings."""
    with open_recording(path, parse_choices(columns)) as recording:
        items = [item for _, item in recording.arrivals(recording.select(Parameters(), {}))]
    found = {kind: [i for i in items if type(i) is kind] for kind in (Fix, Heading, Motion)}
    return {kind: own for kind, own in found.items() if own}, " ".join(recording.warnings)


def dates(form):
    return [datetime.fromtimestamp(t, timezone.utc).strftime(form) for t in TIMES]


def rostopic(fields):
    stamps = [round(t * 4) * 250_000_000 for t in TIMES]
    return {"%time": stamps, "field.header.stamp": stamps} | {
        f"field.{name.replace('[', '').replace(']', '')}": v for name, v in fields.items()
    }


def plotjuggler(fields):
    return {"__time": TIMES} | {f"/topic/{n.replace('.', '/')}": v for n, v in fields.items()}


def bagpy(fields):
    stamp = {"header.stamp.secs": TIMES // 1, "header.stamp.nsecs": TIMES % 1 * 1e9}
    return {"Time": TIMES, **stamp} | {re.sub(r"\[(\d)\]", r"_\1", n): v for n, v in fields.items()}


def rosbag_to_csv(fields):
    return {"time": dates("%Y/%m/%d/%H:%M:%S.%f")} | {f".{n}": v for n, v in fields.items()}


TOPICS = {
    "fix": {
        "status.status": 2, "status.service": 1, "latitude": LATITUDES, "longitude": 8.0,
        "position_covariance[0]": 3.0, "position_covariance[4]": 5.0,
    },
    "imu": {
        "orientation.x": 0.0, "orientation.y": 0.0, "orientation.z": np.sin(YAWS / 2),
        "orientation.w": np.cos(YAWS / 2), "angular_velocity.z": 9.0,
    },
    "wheels": {
        "pose.pose.orientation.x": 0.0, "pose.pose.orientation.y": 0.0,
        "pose.pose.orientation.z": 1.0, "pose.pose.orientation.w": 0.0,
        "twist.twist.linear.x": 1.5, "twist.twist.linear.y": 0.0, "twist.twist.angular.z": 0.4,
    },
    "cmd_vel": {"linear.x": 7.0, "linear.y": 0.0, "angular.z": 7.0},
}  # fmt: skip


@pytest.mark.parametrize("tool", [rostopic, plotjuggler, bagpy, rosbag_to_csv])
def test_a_folder_of_exported_topics(tmp_path, tool):
    for name, fields in TOPICS.items():
        write(tmp_path / f"{name}.csv", tool(fields))
    found, warnings = read(tmp_path)
    expected = [(t, north, 8, 4, 2) for t, north in zip(TIMES, LATITUDES, strict=True)]
    fixes = [(*fix[:3], fix.variance, fix.status) for fix in found[Fix]]
    np.testing.assert_allclose(fixes, expected, rtol=1e-15)
    np.testing.assert_allclose([heading.yaw for heading in found[Heading]], YAWS)
    assert {motion[1:3] for motion in found[Motion]} == {(1.5, 0.4)}
    assert not warnings
    (tmp_path / "wheels.csv").unlink()
    found, warnings = read(tmp_path)
    assert Motion not in found
    assert "looks like a command" in warnings


def test_one_table_in_which_each_row_is_of_one_topic(tmp_path):
    (tmp_path / "all.csv").write_text(
        "__time,/fix/latitude,/fix/longitude,/cmd_vel/linear/x,/cmd_vel/angular/z,"
        "/odom/twist/twist/linear/x,/odom/twist/twist/angular/z\n"
        "1,47,8,,,,\n1.1,,,7,7,,\n1.2,,,,,1.5,0.4\n2,47.1,8,,,,\n"
    )
    found, _ = read(tmp_path / "all.csv")
    assert [fix[:2] for fix in found[Fix]] == [(1, 47), (2, 47.1)]
    assert [motion[:3] for motion in found[Motion]] == [(1.2, 1.5, 0.4)]


def test_a_phone_logger_gives_fixes_and_its_speed_is_not_taken_for_wheels(tmp_path):
    columns = {
        "Time (s)": TIMES - TIMES[0], "Latitude (°)": LATITUDES, "Longitude (°)": 8.0,
        "Speed (m/s)": 1.0, "Bearing (°)": 10.0, "Horizontal Accuracy (m)": 4.0,
    }  # fmt: skip
    found, warnings = read(write(tmp_path / "Location.csv", columns))
    assert list(found) == [Fix]
    assert [(fix.latitude, fix.variance) for fix in found[Fix]] == [(n, 8) for n in LATITUDES]
    assert "Speed (m/s) looks like a GPS speed" in warnings


LOGGER = {"t": TIMES, "lat": LATITUDES, "lon": 8.0}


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


NMEA = (
    "$GPRMC,110007.00,A,4700.000,N,00800.000,E,1.0,10.0,280220,,*{}\n"
    "$GPRMC,110008.00,A,4700.001,N,00800.000,E,1.0,10.0,280220,,*{}\n"
)
GPX = (
    '<?xml version="1.0"?><gpx version="1.0"><trk><trkseg>'
    '<trkpt lat="47" lon="8"><time>2020-02-28T11:00:07Z</time></trkpt></trkseg></trk></gpx>'
)


@pytest.mark.parametrize(("name", "content"), [("a.nmea", NMEA), ("a.txt", NMEA), ("a.gpx", GPX)])
def test_nmea_and_gpx_are_told_what_to_bring(isekf, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    assert "a CSV file with time, latitude and longitude" in isekf(
        "info", tmp_path / name, fails=True
    )


def test_the_advice_for_gga_sentences_works_and_keeps_centimetres(isekf, tmp_path):
    if not shutil.which("gpsbabel"):
        pytest.skip("needs gpsbabel")
    sentences = (
        f"GPGGA,11000{i}.20,4700.00001{i},N,00800.000000,E,4,12,0.8,400.0,M,47.0,M,,"
        for i in range(5)
    )
    lines = (f"${s}*{np.bitwise_xor.reduce(list(s.encode())):02X}\n" for s in sentences)
    (tmp_path / "my log.nmea").write_text("".join(lines))
    advice = isekf("info", tmp_path / "my log.nmea", fails=True).split("`")[1]
    subprocess.run(shlex.split(advice), cwd=tmp_path, check=True)
    latitudes = [fix.latitude for fix in read(tmp_path / "track.csv")[0][Fix]]
    assert latitudes == pytest.approx(47 + (10 + np.arange(5)) * 1e-6 / 60, abs=1e-9)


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


def test_topics_echoed_without_a_header(isekf, tmp_path):
    zeros = {
        "imu": [0, 0, 0.6, 0.8, *[0] * 33],
        "odom": ["base_link", *[0] * 43, 1.5, 0, 0, 0, 0, 0.4, *[0] * 36],
    }
    bodies = zeros | {"fix": [0, 1, 47.5, 8.5, 400, 4, 0, 0, 0, 4, 0, 0, 0, 9, 2]}
    for name, body in bodies.items():
        rows = (",".join(map(str, [10, half * 500_000_000, "frame", *body])) for half in range(2))
        (tmp_path / f"{name}.csv").write_text("\n".join(rows) + "\n")
    found, _ = read(tmp_path)
    assert found[Fix][0][:5] == (10, 47.5, 8.5, 400, 4)
    assert found[Heading][0].yaw == pytest.approx(2 * math.atan2(0.6, 0.8))
    assert found[Motion][1][:3] == (10.5, 1.5, 0.4)
    (tmp_path / "fix.csv").write_text("1,47,8\n2,47,8\n")
    assert "no header row; add one" in isekf("info", tmp_path / "fix.csv", fails=True)


@pytest.mark.parametrize("note", ['"gate\nopen"', '"a ""5\n\n"" bolt"', '5" bolt', '"stray'])
def test_a_cell_may_span_lines_and_a_stray_quote_swallows_no_row(tmp_path, note):
    columns = LOGGER | {"note": ["", note, "", "", note, "", "", ""]}
    assert len(read(write(tmp_path / "log.csv", columns))[0][Fix]) == 8


def test_a_date_and_a_time_in_two_columns_as_gpsbabel_writes_them(tmp_path):
    columns = {"No": 1, "Latitude": LATITUDES, "Longitude": 8.0}
    columns |= {"Date": dates("%Y/%m/%d"), "Time": dates("%H:%M:%S.%f")}
    assert [fix.time for fix in read(write(tmp_path / "a.csv", columns))[0][Fix]] == list(TIMES)


@pytest.fixture
def replay(isekf, shared, tmp_path):
    def run(name, *words):
        printed = isekf("replay", shared / "logs" / name, *words, "--out", tmp_path, "--no-report")
        return printed, summary(tmp_path)

    return run


def test_the_public_car_logger(replay):
    columns = "t=millis:ms", "speed=speed:km/h", "yaw_rate=yawrate:deg/s", "bearing=course"
    _, facts = replay("car_logger.csv", *(f"--column={column}" for column in columns))
    assert set(facts["inputs"]) == {"gps", "heading", "motion"}
    _, p95, largest = facts["distance_from_fixes"].values()
    assert math.sqrt(0.95 * p95**2 + 0.05 * largest**2) < 8  # no less than the RMS


def test_the_car_loggers_wild_compass_is_named(replay):
    columns = "t=millis:ms", "speed=speed:km/h", "yaw_rate=yawrate:deg/s", "yaw=yaw:deg"
    _, facts = replay("car_logger.csv", *(f"--column={column}" for column in columns))
    assert [finding["sensor"] for finding in facts["findings"]] == ["heading"]


def test_a_car_with_only_a_gps_is_followed_through_stop_and_go(replay):
    _, facts = replay("stop_and_go.csv")
    assert max(facts["distance_from_fixes"].values()) < 3
    assert not facts["findings"]


def test_rare_fixes_are_no_outages(replay, tmp_path):
    _, facts = replay("fix_every_11s.csv")
    track = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert np.hypot(np.diff(track["x"]), np.diff(track["y"])).sum() < 7000
    assert len(facts["recoveries"]) <= 2


def test_smoothing_keeps_as_near_to_coarse_fixes_as_the_live_track(replay):
    _, facts = replay("coarse_fixes.csv", "--smooth")
    smoothed, live = (list(t["distance_from_fixes"].values())[1] for t in (facts, facts["live"]))
    assert smoothed <= live < 88


@pytest.mark.parametrize(
    ("name", "dropped"),
    [("export_rostopic", {}), ("export_plotjuggler", {}), ("export_bagpy", {"no fix": 6})],
)
def test_the_public_exports(replay, name, dropped):
    _, facts = replay(name)
    assert facts["inputs"]["gps"]["dropped"] == dropped
    assert facts["errors"]["rmse"] < 0.5


def test_the_public_bag_with_a_gps_velocity(replay):
    printed, facts = replay("gps_enu_vel_bag")
    assert "/vel looks like a GPS velocity" in printed
    assert facts["errors"]["rmse"] < 7.5


def test_the_public_row_from_the_future(replay):
    assert "gps.csv:43: the time 4102444800 is far" in replay("far_future_row")[0]


@pytest.mark.parametrize(
    ("name", "seconds", "fixes"),
    [
        ("degrees_e7.csv", 29.8, 150),
        ("ros2_topic_echo.csv", 29.8, 150),
        ("time_hhmmsscc.csv", 119, 120),
        ("time_then_date.csv", 29.8, 150),
        ("day_first_dates.csv", 29, 30),
        ("cell_on_two_lines.csv", 5.8, 30),
    ],
)
def test_the_public_logs_of_fixes(replay, name, seconds, fixes):
    _, facts = replay(name)
    assert facts["track"]["seconds"] == pytest.approx(seconds, abs=0.11)
    assert facts["inputs"]["gps"]["used"] == fixes
    assert facts["datum"]["latitude"] == pytest.approx(47, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "sensors", "rmse"),
    [
        ("export_late_fixes", {"gps", "heading", "motion"}, 0.16),
        ("export_wheel_yaw", {"gps", "motion"}, 0.25),
        ("export_topic_called_gps", {"gps", "heading", "motion"}, 0.16),
    ],
)
def test_the_public_exports_give_the_right_sensors(replay, name, sensors, rmse):
    _, facts = replay(name)
    assert set(facts["inputs"]) == sensors
    assert facts["errors"]["rmse"] < rmse


def test_the_public_yaw_that_is_always_zero(replay):
    printed, facts = replay("yaw_always_zero.csv")
    assert "Yaw is always 0" in printed
    assert list(facts["inputs"]) == ["gps"]


def test_the_public_gap_is_told_within_little_memory(shared, tmp_path):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_AS, (450_000 * 1024,) * 2)

    command = [BIN / "isekf", "replay", shared / "logs/gap_11_minutes.csv", "--out", tmp_path]
    assert "Restart after 670 s" in subprocess.check_output(
        command, text=True, preexec_fn=limit_memory
    )


def test_the_public_clock_offset(replay):
    printed, facts = replay("clock_offset_bag")
    (item,) = facts["verdict"]["items"]
    assert re.search(r"gps, heading, motion are \d+\.\d s ahead", item)
    assert "/odometry/filtered looks like a filter's output" in printed


@pytest.mark.parametrize(
    ("name", "start", "tool"),
    [
        ("a.ubx", b"\xb5\x62\x01\x07\x5c\x00", "gpsdecode"),
        ("a.ulg", b"ULog\x01\x12\x35\x01", "ulog2csv"),
        ("a.bin", b"\xa3\x95\x80\x80\x59FMT", "mavlogdump.py"),
        ("a.pos", b"% program   : RTKLIB\n%  GPST  latitude(deg)\n", "pos2kml"),
        (
            "a.log",
            b"12:00:01.5 $GNGGA,120001.00,4700.0,N,00800.0,E,1,9,1.0,400,M,,M,,*00\n",
            "grep -o",
        ),
    ],
)
def test_a_receivers_or_an_autopilots_own_log_is_told_what_converts_it(
    isekf, tmp_path, name, start, tool
):
    (tmp_path / name).write_bytes(start)
    assert tool in isekf("info", tmp_path / name, fails=True)
