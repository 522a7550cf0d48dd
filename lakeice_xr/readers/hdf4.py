"""Checked access to HDF4 files. pyhdf is loaded on first use."""

from __future__ import annotations

import ctypes
import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers.opening import HDF4, Unusable, check_shape, guarded, missing, unwrap
from lakeice_xr.readers.scans import Rows

if TYPE_CHECKING:
    from pyhdf.SD import SD, SDS

#: The format's codes for its types of number.
_TYPES = {5: "f4", 6: "f8", 20: "i1", 21: "u1", 22: "i2", 23: "u2", 24: "i4", 25: "u4"}
#: An entry of a file's table of contents. The tag 1 marks one that is unused.
_ENTRY = np.dtype([("tag", ">u2"), ("ref", ">u2"), ("offset", ">i4"), ("length", ">i4")])


@contextmanager
def opened(path: str) -> Iterator[File]:
    """Open a granule, and release every handle afterwards."""
    with guarded(path, "an HDF4", HDF4) as plain, ExitStack() as stack:
        yield File(plain, stack)


def _require_whole(path: str) -> None:
    """Refuse a file that ends before its table of contents says.

    The library keeps a file that it failed on open, and would then fail on its replacement too.
    """
    blocks: dict[int, bytes] = {}
    with Path(path).open("rb") as file:
        offset, size = len(HDF4), os.fstat(file.fileno()).st_size
        while offset:
            file.seek(offset)
            count, following = struct.unpack(">HI", file.read(6).ljust(6, b"\0"))
            block = file.read(count * _ENTRY.itemsize)
            if offset in blocks or not count or len(block) < count * _ENTRY.itemsize:
                raise Unusable("the file is cut short or damaged")
            blocks[offset], offset = block, following
    table = np.frombuffer(b"".join(blocks.values()), _ENTRY)
    table = table[table["tag"] != 1]
    if (end := (table["offset"].astype(np.int64) + table["length"]).max(initial=0)) > size:
        raise Unusable(f"the file is cut short, at {size:,} of {end:,} bytes")


def _if_there() -> suppress:
    """Ignore the error by which pyhdf says that there is no such name, or no compression."""
    from pyhdf.error import HDF4Error

    return suppress(HDF4Error)


class File:
    """An HDF4 file's arrays (SDS) and tables (Vdata)."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        from pyhdf.HDF import HDF
        from pyhdf.SD import SD
        from pyhdf.VS import VS

        self._stack = stack
        _require_whole(path)
        self.sd = SD(path)
        stack.callback(self.sd.end)
        hdf = HDF(path)
        stack.callback(hdf.close)
        self._vs = VS(hdf)
        stack.callback(self._vs.end)

    def _select(self, index: int) -> SDS:
        data = self.sd.select(index)
        self._stack.callback(data.endaccess)
        return data

    def optional(self, name: str, *expected: int | None) -> SDS | None:
        """Return an array by name and shape, since several swaths may use one name."""
        first = count = self.sd.info()[0]
        with _if_there():
            first = self.sd.nametoindex(name)
        for index in range(first, count):
            data = self._select(index)
            found, _, lengths, kind, _ = data.info()
            if found == name and kind in _TYPES:
                with suppress(Unusable):
                    check_shape(name, np.ravel(lengths).tolist(), expected)
                    return data
        return None

    def array(self, name: str, *expected: int | None) -> SDS:
        """Return an array that must be there, unread."""
        data = self.optional(name, *expected)
        if data is None:
            with _if_there():
                check_shape(name, shape(self._select(self.sd.nametoindex(name))), expected)
            raise missing(name)
        return data

    def rows(self, data: SDS) -> Rows:
        """Return a reader of ranges of scans. A compressed array is unpacked whole, and once."""
        count, width = shape(data)
        with _if_there():
            if data.getcompress()[0]:
                return data.get().__getitem__

        def read(scans: slice) -> Array:
            wanted = range(count)[scans]
            return data.get([wanted.start, 0], [len(wanted), width], [wanted.step, 1])

        return read

    def column(self, name: str, count: int) -> Array | None:
        """Return a field with one value per scan, which HDF-EOS keeps as a table."""
        if reference := self._vs.find(name):
            table = self._vs.attach(reference)
            self._stack.callback(table.detach)
            field, kind, order = table.fieldinfo()[0][:3]
            if table.inquire()[0] * order == count and kind in _TYPES:
                return _read_field(table, field, count // order, count, np.dtype(_TYPES[kind]))
        data = self.optional(name, count)
        return None if data is None else data.get()


def _read_field(table: Any, field: str, records: int, count: int, dtype: np.dtype[Any]) -> Array:
    """Read a field at once: pyhdf's own loop over records takes longer than all the rest."""
    from pyhdf import hdfext
    from pyhdf.HDF import HC

    table.setfields(field)
    size = count * dtype.itemsize
    if table.sizeof([field]) * records != size:
        raise Unusable(f"the table {field!r} is damaged")
    buffer = hdfext.array_byte(size)
    if hdfext.VSread(table._id, buffer, records, HC.FULL_INTERLACE) != records:
        raise Unusable(f"the table {field!r} is cut short")
    return np.frombuffer(ctypes.string_at(int(buffer.this), size), dtype)


def shape(data: SDS) -> list[int]:
    """Return an array's declared shape."""
    lengths = data.info()[2]
    return lengths if isinstance(lengths, list) else [lengths]


def attribute(owner: SD | SDS, *spellings: str, default: Any = None) -> Any:
    """Return an attribute as a plain number or string."""
    for name in spellings:
        with _if_there():
            return unwrap(owner.attr(owner.attr(name).index()).get())
    return default


def stated(path: str, name: str) -> Any:
    """Return a file's global attribute, or None."""
    with opened(path) as file:
        return attribute(file.sd, name)
