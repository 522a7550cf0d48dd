"""Zarr format 3 shards, written from and read into vectors of lake pixels.

Lakes are 0.5 % of the grid. zarr-python reads these shards, but its own route in and out goes
through dense blocks and visits every empty chunk, which costs more than the science. So the one
codec chain of the stores is applied here directly: transpose, bytes, zstd and crc32c per chunk,
and the index at the end.
"""

from __future__ import annotations

import hashlib
import os
from functools import lru_cache
from itertools import pairwise
from typing import BinaryIO

import google_crc32c
import numpy as np
from numcodecs import zstd

from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.variables import Variable

#: Days in a shard of a daily variable: the unit of writing, and of resuming.
BLOCK_DAYS = 32
#: Side of a chunk, in cells.
TILE = 40
ZSTD_LEVEL = 1

_TILES = GRID.size // TILE
_EMPTY = np.iinfo(np.uint64).max
_INDEX_BYTES = _TILES**2 * 16 + 4
#: The chunks' SHA-256 stands before the index, so these bytes identify the whole shard.
_TAIL_BYTES = 32 + _INDEX_BYTES


class BadShard(Exception):
    """A shard is not the one that was written."""


def depth(variable: Variable) -> int:
    """Return how many steps of the whole grid a shard holds."""
    return BLOCK_DAYS if variable.dim == "time" else 1


def block_and_step(day: str) -> tuple[int, int]:
    """Return which of its year's shards holds an ISO date, and where."""
    return divmod(int((np.datetime64(day) - np.datetime64(day[:4], "D")).astype(int)), BLOCK_DAYS)


def tail_checksum(shard: bytes) -> int:
    """Return the number by which `decode` recognises a shard without reading all of it."""
    return int(google_crc32c.value(shard[-_TAIL_BYTES:-4]))


def encode(values: Array, cells: Array, variable: Variable) -> bytes:
    """Return the shard that holds `values` (step, pixel) at `cells`, and fill elsewhere."""
    series = np.full((cells.size, depth(variable)), variable.fill, variable.dtype)
    series[:, : len(values)] = values.T
    chunk = np.full((TILE * TILE, depth(variable)), variable.fill, variable.dtype)
    index = np.full((_TILES**2, 2), _EMPTY, "<u8")
    steps, places, blank = _rows(series), _rows(chunk), _rows(chunk)[0].copy()
    body = bytearray()
    for tile, pixels, inside in _by_tile(cells):
        places[inside] = steps[pixels]
        packed = _with_crc(zstd.compress(chunk, ZSTD_LEVEL))
        places[inside] = blank
        index[tile] = len(body), len(packed)
        body += packed
    return bytes(body) + hashlib.sha256(body).digest() + _with_crc(index.tobytes())


def decode(file: BinaryIO, checksum: int, cells: Array, variable: Variable) -> Array:
    """Return a shard's values (pixel, step) at `cells`, checking every byte that it uses."""
    file.seek(max(os.fstat(file.fileno()).st_size - _TAIL_BYTES, 0))
    tail = file.read()
    if len(tail) != _TAIL_BYTES or tail_checksum(tail) != checksum:
        raise BadShard
    index = np.frombuffer(_without_crc(tail[32:]), "<u8").reshape(-1, 2)
    series = np.full((cells.size, depth(variable)), variable.fill, variable.dtype)
    chunk = np.empty((TILE * TILE, depth(variable)), variable.dtype)
    steps, places = _rows(series), _rows(chunk)
    for tile, pixels, inside in _by_tile(cells):
        offset, length = index[tile].tolist()
        if offset != _EMPTY:
            file.seek(offset)
            zstd.decompress(_without_crc(file.read(length)), chunk)
            steps[pixels] = places[inside]
    return series


def _rows(array: Array) -> Array:
    """View each row as one item, which NumPy copies far faster than a row of small ones."""
    return array.view(f"V{array.shape[1] * array.itemsize}")[:, 0]


def _by_tile(cells: Array) -> list[tuple[int, Array, Array]]:
    """Return each chunk's number, which of `cells` it holds, and their places in it."""
    return _tiles_of(cells.astype(np.int64).tobytes())


@lru_cache(maxsize=2)  # a task takes the same cells from dozens of shards
def _tiles_of(packed_cells: bytes) -> list[tuple[int, Array, Array]]:
    cells = np.frombuffer(packed_cells, np.int64)
    row, col = np.divmod(cells, GRID.size)
    tile = (row // TILE * _TILES + col // TILE).astype(np.uint16)
    order = np.argsort(tile, kind="stable")
    tile, inside = tile[order], (row % TILE * TILE + col % TILE)[order]
    starts = np.flatnonzero(np.diff(tile.astype(np.intp), prepend=-1)).tolist()
    ends = pairwise([*starts, cells.size])
    return [(int(tile[start]), order[start:stop], inside[start:stop]) for start, stop in ends]


def _with_crc(data: bytes) -> bytes:
    return data + int(google_crc32c.value(data)).to_bytes(4, "little")


def _without_crc(data: bytes) -> bytes:
    payload = data[:-4]
    if not payload or google_crc32c.value(payload) != int.from_bytes(data[-4:], "little"):
        raise BadShard
    return payload
