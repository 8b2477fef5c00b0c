"""The ways in which loggers write the time."""

from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization import RecordingError
from isekf_localization.recordings.csv.columns import parse_choices
from isekf_localization.recordings.csv.header import Wanted
from isekf_localization.recordings.csv.table import read_table

TIMES = 1711360795 + np.arange(40) / 4  # across a full minute, on the 25th of March


def read(folder, columns, *flags):
    rows = zip(*columns.values(), strict=True)
    text = "".join(f"{','.join(map(str, row))},47.5,8.5\n" for row in rows)
    (folder / "log.csv").write_text(f"{','.join(columns)},lat,lon\n{text}")
    return read_table(folder / "log.csv", Wanted(["latitude"], choices=parse_choices(flags)))


def written(form, times=TIMES, digits=None):
    return [datetime.fromtimestamp(t, timezone.utc).strftime(form)[:digits] for t in times]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": written("%d/%m/%Y %H:%M:%S.%f")},
        {"time": written("%m/%d/%Y %I:%M:%S.%f %p")},
        {"UTC": written("%H:%M:%S.%f %d.%m.%Y")},
        {"date": written("%d-%m-%Y"), "time": written("%H:%M:%S.%f")},
        {"date": written("%d%m%y"), "time": written("%H%M%S.%f")},
        {"date": written("%d%m%y"), "time": written("%H%M%S%f", digits=8)},
        {"date": written("%d%m%y"), "time": written("%H%M%S%f", digits=9)},
        {"time": written("%Y-%m-%d %H:%M:%S"), "millis": (1000 * TIMES).astype(int)},
        {"time": TIMES // 1, "timestamp": TIMES},
        {"time": written("%H:%M:%S"), "unix_time": TIMES},
        {"time": TIMES + 0.4, "header.stamp": TIMES},
        {
            "time": TIMES + 0.4,
            "header.stamp.sec": TIMES // 1,
            "header.stamp.nanosec": TIMES % 1 * 1e9,
        },
        {"time": TIMES, "header.stamp": 0 * TIMES},
        {"time": TIMES, "/fix/header/stamp": TIMES // 1},
    ],
    ids=lambda columns: " ".join(f"{name}={values[1]}" for name, values in columns.items()),
)
def test_each_form_gives_the_sensors_own_finest_time(tmp_path, columns):
    table = read(tmp_path, columns)
    assert table.times == pytest.approx(TIMES, abs=1e-4)
    assert not table.warnings


def test_stamps_on_another_clock_are_not_used_as_in_a_bag(tmp_path):
    table = read(tmp_path, {"time": TIMES, "header.stamp": TIMES + 100})
    assert table.times == pytest.approx(TIMES, abs=1e-4)
    assert "+100.0 s from time" in table.warnings[0]


@given(st.integers(11_000, 21_000), st.sampled_from(["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"]))
def test_no_reading_of_a_date_changes_a_drive_through_midnight(tmp_path, day, form):
    times = 86400.0 * day + np.arange(-5, 5)
    assert np.diff(read(tmp_path, {"time": written(form, times)}).times).tolist() == [1] * 9


@given(st.integers(3600, 86_399), st.sampled_from([6, 8, 9]))
def test_a_clock_face_is_known_by_its_full_minutes(tmp_path, start, digits):
    times = start + np.arange(130.0)
    columns = {"time": [int(text) for text in written("%H%M%S%f", times, digits)]}
    try:
        steps = np.diff(read(tmp_path, columns).times)
    except RecordingError:
        assert start > 86_300  # just after midnight, the digits are too few to tell
    else:
        assert steps == pytest.approx(1)


def test_seconds_with_an_outage_from_60_to_100_are_no_clock_face(tmp_path):
    times = [*range(60), *range(100, 150)]
    assert read(tmp_path, {"time": times}).times.tolist() == times


def test_dates_that_neither_reading_joins_are_refused(tmp_path):
    with pytest.raises(RecordingError, match="day first or month first"):
        read(tmp_path, {"time": ["01/05/2024 10:00:00", "03/09/2024 10:00:00"]})


def test_only_units_that_can_be_right_are_offered_and_a_wrong_one_is_pointed_out(tmp_path):
    with pytest.raises(RecordingError, match=r"\(us\|ns\)$"):
        read(tmp_path, {"time": 70_000_000 + 200_000 * np.arange(50)})
    table = read(tmp_path, {"time": written("%H%M%S%f", digits=8)}, "t=time:ms")
    assert "looks like hhmmsscc" in table.warnings[0]


def walk(folder, times, *flags):
    rows = (f"{time},{52.1 + 2e-6 * row},5.2\n" for row, time in enumerate(times))
    (folder / "walk.csv").write_text("time,lat,lon\n" + "".join(rows))
    return read_table(
        folder / "walk.csv", Wanted(["latitude", "longitude"], (), parse_choices(flags))
    )


SECONDS = 1750150780 + np.arange(40)


@pytest.mark.parametrize(
    "times",
    [
        (SECONDS + 62135596800) * 10**7,
        [f"{time / 86400 + 25569:.8f}" for time in SECONDS],
        written("%Y%m%d%H%M%S", SECONDS),
        written("%d %b %Y %H:%M:%S", SECONDS),
        written("%d/%m/%y %H:%M:%S", SECONDS),
    ],
    ids=["ticks", "days", "digits", "month name", "two-digit year"],
)
def test_other_calendars(tmp_path, times):
    np.testing.assert_allclose(walk(tmp_path, times).times, SECONDS, rtol=0, atol=2e-3)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (81234.5 + 200 * np.arange(40), r"200 s apart.*'t=time:UNIT' \(ms"),
        (5.0005 + np.arange(40) / 1000, "speed would be 22. m/s.*'t=time:UNIT'"),
        (written("%Y-%m-%d %H:%M", SECONDS), "time: 40 rows share 2 different times.*--column"),
    ],
)
def test_times_that_give_no_plausible_drive_are_blamed(tmp_path, times, words):
    with pytest.raises(RecordingError, match=words):
        walk(tmp_path, times)


def test_the_flag_that_the_error_names_reads_it(tmp_path):
    assert np.ptp(
        walk(tmp_path, 81234.5 + 200 * np.arange(41), "t=time:ms").times
    ) == pytest.approx(8)
