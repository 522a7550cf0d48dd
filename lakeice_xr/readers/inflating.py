"""Scans of an HDF5 array. Gzip chunks go through libdeflate, in half the time of HDF5's zlib."""

from __future__ import annotations

import math
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from deflate import DeflateError, zlib_decompress

from lakeice_xr.arrays import Array
from lakeice_xr.readers.scans import Rows

if TYPE_CHECKING:
    import h5py

#: HDF5's numbers for its filters.
_GZIP, _SHUFFLE = 1, 2
#: On smaller chunks a loop in Python loses what libdeflate gains.
LEAST_CHUNK_BYTES = 8192


def rows(data: h5py.Dataset) -> Rows:
    """Return a reader of ranges of scans, which inflates only their chunks, and each once."""
    if not data.chunks or math.prod(data.chunks) * data.dtype.itemsize < LEAST_CHUNK_BYTES:
        return data.__getitem__  # type: ignore[no-any-return]
    stored = data.id.get_create_plist()
    filters = [stored.get_filter(place)[0] for place in range(stored.get_nfilters())]
    if filters not in ([_GZIP], [_SHUFFLE, _GZIP]) or not _is_plain_number(data):
        return data.__getitem__  # type: ignore[no-any-return]
    shape, chunks = data.shape, data.chunks
    whole = np.empty(shape, data.dtype)
    inflated: set[int] = set()
    others = [range(0, size, step) for size, step in zip(shape[1:], chunks[1:], strict=True)]

    def read(scans: slice) -> Array:
        firsts = set((np.arange(shape[0])[scans] // chunks[0] * chunks[0]).tolist()) - inflated
        for corner in product(sorted(firsts), *others):
            box = tuple(slice(at, at + step) for at, step in zip(corner, chunks, strict=True))
            chunk = _chunk(data, corner, _SHUFFLE in filters)
            whole[box] = data[box] if chunk is None else chunk[tuple(map(slice, whole[box].shape))]
        inflated.update(firsts)
        return whole[scans]

    return read


def _is_plain_number(data: h5py.Dataset) -> bool:
    """Tell whether the file holds NumPy's own bits, which the library would not convert."""
    from h5py import h5t

    return bool(data.id.get_type() == h5t.py_create(data.dtype))


def _chunk(data: h5py.Dataset, corner: tuple[int, ...], shuffled: bool) -> Array | None:
    """Return a chunk, or None to leave one that is unwritten, unfiltered or damaged to HDF5."""
    size = data.dtype.itemsize
    try:
        skipped_filters, packed = data.id.read_direct_chunk(corner)
        plain = np.frombuffer(zlib_decompress(packed, math.prod(data.chunks) * size), "u1")
        if shuffled:
            plain = np.stack(plain.reshape(size, -1), axis=1)  # type: ignore[call-overload]
        return None if skipped_filters else plain.view(data.dtype).reshape(data.chunks)
    except (OSError, RuntimeError, ValueError, DeflateError):
        return None
