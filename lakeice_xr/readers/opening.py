"""Opening a file safely, and telling a bad file from a failing system."""

from __future__ import annotations

import errno
import gzip
import math
import os
import tempfile
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lakeice_xr.errors import EmptyGranuleError, GranuleError
from lakeice_xr.files import file_digest
from lakeice_xr.text import is_utf8

#: The HDF4, HDF5 and NetCDF libraries are not thread-safe.
LOCK = threading.RLock()

#: The largest real array, an orbit of AMSR in GPM 1C, has about 2 million values.
MAX_VALUES = 20_000_000
#: The largest daily grid of this channel, EASE2_T3.125km, has 11104 x 4320 cells.
MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 512 * 2**20

#: Releases up to 0.4 recorded this of a sound granule too, if its disk granted no lock.
UNCHECKED_NETCDF_FAULT = "NetCDF: HDF error"

AGAIN = "Download it again."
_WHOLE = "Download the whole granule again, or a subset that keeps this variable."
HDF4, HDF5, CLASSIC = b"\x0e\x03\x13\x01", b"\x89HDF\r\n\x1a\n", b"CDF"
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_BLOCK = 2**20
#: What a nonsensical offset or length in a damaged file brings about.
_ON_DATA = (errno.EINVAL, errno.E2BIG, errno.EOVERFLOW)


class Unusable(Exception):
    """The cause and remedy of a fault in the open file. `guarded` adds the file's path."""

    def __init__(self, cause: str, remedy: str = AGAIN) -> None:
        super().__init__(f"{cause}. {remedy}")


class Vacant(Unusable):
    """The file is whole but holds no measurement, so downloading it again cannot help."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause, "Use another version of this granule, or leave it out.")


@contextmanager
def guarded(path: str, kind: str, *magic: bytes) -> Iterator[str]:
    """Yield the path of the file's unzipped contents, holding the lock.

    It must begin with one of `magic`, if any is given.
    Whatever a library raises on the file becomes a GranuleError, unless the system is at fault.
    """
    try:
        with ExitStack() as stack:
            plain, head = path, _head(path)
            if head.startswith(_GZIP):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lakeice-"))
                plain = _unzip(path, Path(folder, "granule"))
                head = _head(plain)
            elif not is_utf8(path):  # the HDF4 and NetCDF libraries take no other path
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lakeice-"))
                Path(plain := f"{folder}{os.sep}granule").symlink_to(Path(path).absolute())
            _check_start(head, kind, magic)
            with LOCK:
                yield plain
    except Vacant as error:
        raise EmptyGranuleError(path, str(error)) from None
    except Unusable as error:
        _check_disk(path)
        raise GranuleError(path, str(error)) from None
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and (error.errno or 0) > 0 and error.errno not in _ON_DATA:
            error.filename = error.filename or path
            raise
        _check_disk(path)
        detail = getattr(error, "strerror", None) or str(error) or type(error).__name__
        detail = detail.replace(UNCHECKED_NETCDF_FAULT, "the NetCDF library cannot read it")
        cause = f"the file is cut short or damaged ({' '.join(detail.split())[:160]}). {AGAIN}"
        raise GranuleError(path, cause) from error


def _check_disk(path: str) -> None:
    """Read a file through, since the libraries report a failing disk as they do a damaged file."""
    if Path(path).is_file() or not Path(path).exists():  # a pipe would never end
        file_digest(Path(path))


def _head(path: str) -> bytes:
    where = Path(path)
    if not where.is_file() and where.exists():
        raise Unusable("it is not a regular file", "Put the granule in its place.")
    with where.open("rb", buffering=0) as file:
        return file.read(512)


def _check_start(head: bytes, kind: str, magic: tuple[bytes, ...]) -> None:
    if not head:
        raise Unusable("the file is empty")
    if head.startswith(magic):
        return
    text = head.lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if (text.startswith((b"<", b"{")) and (magic or text.isascii())) or b"<html" in text:
        raise Unusable(
            "it is a web page (HTML or a server's error message), not a granule",
            "Check your login and download it again.",
        )
    if head.startswith((HDF4, HDF5, CLASSIC + b"\1", CLASSIC + b"\2", CLASSIC + b"\5")):
        raise Unusable(
            f"it is not {kind} file, but was converted to another format",
            "Order it in its original format.",
        )
    if head.startswith(_ZIP):
        raise Unusable("it is a zip archive", "Unpack it.")
    if magic:
        raise Unusable(f"it is not {kind} file")


def _unzip(path: str, target: Path) -> str:
    """Unpack to disk, so that a huge file takes no memory."""
    try:
        with gzip.open(path) as source, target.open("wb") as file:
            while block := source.read(_BLOCK):
                if file.tell() + len(block) > MAX_UNPACKED_BYTES:
                    raise Unusable(
                        f"it unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB, far beyond "
                        "any real granule"
                    )
                file.write(block)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Unusable("the gzip file is cut short or damaged") from None
    return os.fspath(target)


def check_size(name: str, shape: Sequence[int], limit: int = MAX_VALUES) -> None:
    """Refuse an array that is declared too large, before it is read."""
    if math.prod(max(int(length), 1) for length in shape) > limit:
        raise Unusable(
            f"{name!r} declares {_by(shape)} values, far beyond any real granule (the limit is "
            f"{limit:,})",
            "Download it again or, if it is your own, split it.",
        )


def check_shape(name: str, shape: Sequence[int], expected: Sequence[int | None]) -> None:
    """Refuse an array of another shape than `expected`, in which None is any length."""
    check_size(name, shape)
    if len(shape) != len(expected) or any(
        want not in (None, have) for have, want in zip(shape, expected, strict=True)
    ):
        raise Unusable(
            f"{name!r} has the shape {_by(shape)}, not {_by(expected)}",
            "Download the whole granule again.",
        )


def _by(shape: Sequence[int | None]) -> str:
    return " x ".join("n" if length is None else str(length) for length in shape) or "()"


def missing(name: str) -> Unusable:
    """Return the error for a variable that a producer's file must have."""
    return Unusable(f"the variable {name!r} is missing", _WHOLE)


def unwrap(value: Any) -> Any:
    """Return an attribute as a plain number or string, whatever array or padding it came in."""
    if isinstance(value, np.ndarray | np.generic | list):
        values = np.ravel(value)
        if values.size != 1:
            return values if values.size else None
        # Through its shortest decimal form, a float32 0.01 is 0.01 and not 0.009999999776.
        value = float(str(values[0])) if values.dtype.kind == "f" else values.tolist()[0]
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip("\0 \t\r\n") if isinstance(value, str) else value
