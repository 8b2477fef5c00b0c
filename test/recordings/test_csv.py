import math
from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization import RecordingError
from isekf_localization.recordings.csv import table as csv_table
from isekf_localization.recordings.csv.header import Wanted
from isekf_localization.recordings.csv.table import read_table

ROWS = [(1700000000.25 + i / 4, 47.123456 + i * 1e-6, -8.5) for i in range(6)]


def lines(rows=ROWS, header="t,latitude,longitude"):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def timed(form):
    return lines([(form(t), *rest) for t, *rest in ROWS])


def read(tmp_path, content):
    path = tmp_path / "gps.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, Wanted(["latitude", "longitude"]))


CLEAN = lines()
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "a code page": ("Fahrt über Land\n" + CLEAN).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons and points": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "quoted decimal commas": lines([[f'"{v}"'.replace(".", ",") for v in row] for row in ROWS]),
    "spaces": CLEAN.replace(",", " , "),
    "letter case": CLEAN.upper(),
    "short names": lines(header="Time,lat,lon"),
    "units": lines(header="time (s),Latitude [deg],lon_deg"),
    "title and blank rows": "Drive 7, with latitude\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "other columns": lines([("x", *row, "") for row in ROWS], "note,t,latitude,longitude,"),
    "comments": CLEAN + "# parked\n#5,47,8\n",
    "unsorted": lines(ROWS[::-1]),
    "a minus sign": CLEAN.replace("-", "−"),
    "nanoseconds": timed(lambda t: round(t * 4) * 250_000_000),
    "milliseconds": timed(lambda t: round(t * 1000)),
    "ISO": timed(lambda t: datetime.fromtimestamp(t, timezone.utc).isoformat()),
    "a month's name and an offset": timed(
        lambda t: f"{datetime.fromtimestamp(t + 3600, timezone.utc):%d %b %Y %H:%M:%S.%f} GMT+0100"
    ),
    "ISO without a zone": timed(lambda t: str(datetime.fromtimestamp(t, timezone.utc))[:-6]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form):
    rows = list(read(tmp_path, SAVED[form]).rows("t", "latitude", "longitude"))
    np.testing.assert_allclose(rows, ROWS, rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "5,north,8\n", r"gps.csv:8: latitude: 'north' is not a number"),
        (CLEAN + "#DIV/0!,47,8\n", "gps.csv:8: t: '#DIV/0!' is not a number"),
        (CLEAN + "5,47,1,8,5\n", "gps.csv:8: 5 values under a header of 3"),
        (CLEAN + "5,47\n6,47,8\n", "gps.csv:8: 2 values"),
        (CLEAN + '"1,234",47,8\n', "gps.csv:8: t: '1,234' is ambiguous"),
        (CLEAN + "01/02/2024 10:00,47,8\n", "gps.csv:8: t:"),
        (lines(header="t,latitude,longitudo"), "gps.csv:1: no column 'longitude'.*longitudo"),
        (lines(header="t,latitude (m),longitude"), "latitude cannot be in 'm'"),
        ("t,lat,Latitude,lon\n", "two columns could be 'latitude'"),
        (lines([(200 * i, 47, 8) for i in range(9)]), "name the unit"),
        ("", "no column 't'"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(RecordingError, match=message):
        read(tmp_path, content)


def test_an_empty_cell_is_no_value_and_a_cut_row_is_left_out(tmp_path):
    table = read(tmp_path, CLEAN + "1700000009,,NA\n1700000010,4")
    assert math.isnan(table.columns["latitude"][-1])
    assert len(table.times) == 7
    assert "cut short" in table.warnings[0]


def test_rows_without_a_time_are_counted(tmp_path):
    table = read(tmp_path, CLEAN + ",47,8\nNaN,47,8\n")
    assert len(table.times) == 6
    assert table.warnings == [f"{table.path}: rows without a time, left out: 2"]


@pytest.mark.parametrize("cut", range(2, len(CLEAN.splitlines()[-1]) + 1))
def test_a_last_row_that_is_cut_anywhere_is_mentioned(tmp_path, cut):
    table = read(tmp_path, CLEAN[:-cut])
    assert "gps.csv:7: the last row" in table.warnings[0]
    assert table.columns["longitude"][:5].tolist() == [-8.5] * 5


def test_a_whole_last_row_needs_no_line_end(tmp_path):
    table = read(tmp_path, CLEAN[:-1])
    assert (len(table.times), table.warnings) == (6, [])


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_table, "MAX_MEGABYTES", 1)
    with pytest.raises(RecordingError, match="limit of 1 MB"):
        read(tmp_path, CLEAN * 10_000)


@given(
    st.lists(st.floats(-90, 90), min_size=1, max_size=8),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
)
def test_any_numbers_survive_any_dialect(tmp_path, values, dialect):
    text = lines([(0.5 + i, value, 8.25) for i, value in enumerate(values)])
    table = read(tmp_path, text.translate(str.maketrans(",.", dialect)))
    assert table.columns["latitude"].tolist() == values


@given(st.binary(max_size=60) | st.text('0123456789.,;"\n\t-eTZ: \0', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path, tail):
    try:
        times = read(tmp_path, CLEAN.encode() + tail).times
    except RecordingError as error:
        message = str(error)
    else:
        assert np.isfinite(times).all()
        return
    assert "gps.csv:" in message
