"""An HDF4 file's own table of contents: whether the file is whole, and where plain arrays lie."""

from __future__ import annotations

import os
import struct
from io import FileIO
from typing import Any

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers.opening import HDF4, Unusable
from lakeice_xr.readers.scans import Rows

_DESCRIPTOR = np.dtype([("tag", ">u2"), ("ref", ">u2"), ("offset", ">i4"), ("length", ">i4")])
#: Tags. An array's group lists its parts. Values that are compressed or in pieces have another tag.
_UNUSED, _VALUES, _GROUP = 1, 702, 720
_DAMAGED = "the file is cut short or damaged"


class Contents:
    """The elements of an open file."""

    def __init__(self, file: FileIO) -> None:
        """Refuse a file that ends before its table says.

        The library keeps a file that it failed on open, and would then fail on its replacement too.
        """
        self._file, size = file, os.fstat(file.fileno()).st_size
        blocks: dict[int, bytes] = {}
        offset = len(HDF4)
        while offset:
            count, following = struct.unpack(">HI", self._read(offset, 6))
            if offset in blocks or not count:
                raise Unusable(_DAMAGED)
            blocks[offset] = self._read(offset + 6, count * _DESCRIPTOR.itemsize)
            offset = following
        table = np.frombuffer(b"".join(blocks.values()), _DESCRIPTOR)
        self._table = table[table["tag"] != _UNUSED]
        end = (self._table["offset"].astype(np.int64) + self._table["length"]).max(initial=0)
        if end > size:
            raise Unusable(f"the file is cut short, at {size:,} of {end:,} bytes")

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        if len(data := self._file.read(size)) < size:
            raise Unusable(_DAMAGED)
        return data

    def _element(self, tag: int, ref: int) -> tuple[int, int]:
        """Return an element's offset and length; a length of 0 unless there is just one."""
        found = self._table[(self._table["tag"] == tag) & (self._table["ref"] == ref)].tolist()
        return found[0][2:] if len(found) == 1 and min(found[0]) >= 0 else (0, 0)

    def plain_rows(self, group: int, count: int, width: int, dtype: np.dtype[Any]) -> Rows | None:
        """Return a reader of an array that lies uncompressed and in one piece, or else None.

        The library reads such scans 4 KiB at a time, and takes about twice as long.
        """
        parts = dict(struct.iter_unpack(">HH", self._read(*self._element(_GROUP, group))))
        start, length = self._element(_VALUES, parts.get(_VALUES, 0))
        row = width * dtype.itemsize
        if length != count * row:
            return None

        def read(scans: slice) -> Array:
            wanted = range(count)[scans]
            if wanted.step == 1:
                data = self._read(start + wanted.start * row, len(wanted) * row)
            else:
                data = b"".join([self._read(start + scan * row, row) for scan in wanted])
            return np.frombuffer(data, dtype.newbyteorder(">")).astype(dtype).reshape(-1, width)

        return read
