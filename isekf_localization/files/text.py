"""The one place where text files are decoded."""

from __future__ import annotations

import codecs
from pathlib import Path

from isekf_localization.errors import RecordingError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_megabytes: int) -> str:
    """Return a file's text with Unix line ends, whichever way it was saved."""
    try:
        with path.open("rb") as file:
            limit, data = max_megabytes * 2**20, bytearray()
            too_large = path.stat().st_size > limit
            # In blocks: a pipe has no size, and one read of the limit would reserve that much.
            while not too_large and (block := file.read(2**20)):
                data += block
                too_large = len(data) > limit
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from None
    if too_large:
        raise RecordingError(f"{path}: larger than the limit of {max_megabytes} MB")
    # Names and numbers are ASCII, so a legacy code page can only garble comments and titles.
    text = data.decode(_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:2] == data[3:4] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[0:1] == data[2:3] == b"\0" else "utf-8-sig"
