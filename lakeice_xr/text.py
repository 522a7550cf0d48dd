"""Text from and for people: decoding the files that they save, and telling them of progress."""

from __future__ import annotations

import codecs
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from lakeice_xr.errors import UsageError

MAX_BYTES = 64 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"\x0e\x03\x13\x01": "an HDF4 file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text (RTF)",
}
_REMEDY = "Save it as plain text in UTF-8 (a table as CSV)."


def say(line: str) -> None:
    """Print a routine line: on standard error, but not in a notebook, which paints that red."""
    notebook = type(sys.stderr).__module__.startswith("ipykernel")
    print(line, file=sys.stdout if notebook else sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    """Return "1 job" or "2,000 jobs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(causes: Mapping[str, str], most: int | None = None) -> str:
    """Return a line for each file and its cause, or for the first `most` of them."""
    lines = [f"  {path}: {cause}" for path, cause in sorted(causes.items())[:most]]
    rest = len(causes) - len(lines)
    return "\n".join([*lines, f"  and {rest:,} more"] if rest else lines)


def read_text(path: str | os.PathLike[str]) -> str:
    """Return a file's text, with no byte-order mark and with every line end as ``\\n``.

    UTF-8, UTF-16 and UTF-32 are recognised; anything else is read as Windows-1252. Numbers, dates
    and keys are the same in every such code page, so only accented letters rest on that guess.

    Raises
    ------
    UsageError
        If the file cannot be read, is not text, or is larger than `MAX_BYTES`.
    """
    return read_text_and_guess(path)[0]


def read_text_and_guess(path: str | os.PathLike[str]) -> tuple[str, bool]:
    """Return what `read_text` does, and whether some letters rest on the guess of a code page."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise UsageError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise UsageError(f"{path}: is a folder. Give a file.") from None
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}.") from None
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise UsageError(f"{path}: is {kind}, not plain text. {_REMEDY}")
    if len(data) > MAX_BYTES:
        raise UsageError(
            f"{path}: is over {MAX_BYTES // 2**20} MiB, the limit for a text file. "
            "Keep only the rows and columns that are needed."
        )
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise UsageError(
            f"{path}: is not valid {error.encoding.upper()} at byte {error.start}: it is cut "
            f"short, or mixes encodings. {_REMEDY}"
        ) from None
    guessed = re.search("[\udc80-\udcff]", text) is not None
    text = text.translate(_LEGACY).rstrip("\x1a")  # the end-of-file mark of DOS
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise UsageError(f"{path}: holds binary data, not plain text. {_REMEDY}")
    # Files joined end to end carry a mark at each seam.
    return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "")), guessed


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Unmarked UTF-16 shows as a zero in every other byte, since most of the text is ASCII.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 8 and min(even, odd) < max(even, odd) / 8:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    # Byte by byte, since a UTF-8 file may have had a line added in a legacy editor.
    return data.decode("utf-8", errors="surrogateescape")


def is_utf8(name: str) -> bool:
    """Tell whether a name from the system could be decoded. One in Latin-1, say, could not."""
    return not re.search("[\udc80-\udcff]", name)


def legible(name: str) -> str:
    """Return a name in which each byte that could not be decoded is written as its number."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def require_utf8(path: str | Path) -> None:
    """Refuse a path that the settings, GDAL or the NetCDF library could not take."""
    if not is_utf8(whole := str(path)):
        raise UsageError(
            f"the name {legible(whole)} is not in UTF-8, which lakeice needs. Rename the folder or "
            "file, or make a link to it (`ln -s`) and give the link."
        )
