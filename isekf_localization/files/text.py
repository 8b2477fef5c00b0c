"""The one place where text files are decoded."""

from __future__ import annotations

import io
from json import detect_encoding
from pathlib import Path

from isekf_localization.errors import RecordingError


def read_text(path: Path, max_megabytes: int) -> str:
    """Return the text of a file in any encoding of Unicode, with Unix line ends."""
    limit = max_megabytes * 2**20
    try:
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size or limit, limit) + 1)  # A pipe has no size.
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise RecordingError(f"{path}: larger than the limit of {max_megabytes} MB")
    # Names and numbers are ASCII, so a legacy code page can only garble comments and titles.
    text = io.TextIOWrapper(io.BytesIO(data), detect_encoding(data), errors="replace").read()
    return text.rstrip("\x1a\0")  # DOS ends a file with the first, and a power cut with zeros.
