"""Formats that are not read are told what converts them."""

import shlex
import shutil
import subprocess

import numpy as np
import pytest

from isekf_localization.localizer import Fix
from support.tables import read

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
