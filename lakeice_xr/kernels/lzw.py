"""TIFF's LZW for rows of a map, giving libtiff's bytes in a fraction of its time.

A row is nearly all runs of land or ocean. libtiff walks each of their bytes through its table. Here
the codes of a run's prefixes are kept in a list, so that a phrase inside a run takes one step.
"""

from __future__ import annotations

import numpy as np
from numba import types

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.jit import helper, kernel

CLEAR, END, FIRST, FULL = 256, 257, 258, 4094
#: Runs of this many different pairs of bytes get a list: land, ocean in its two phases, and lakes.
LISTS = 8
_LONG_RUN, _BLOCK = 12, np.uint64(16)
#: An unsigned index spares the test for wrapping round.
_u = np.uint64


@helper
def _end_of_run(row: Array, first: int) -> int:
    cell, size, value = np.uint64(first), np.uint64(row.size), row[first]
    while cell + _BLOCK <= size:
        differs = False
        for step in range(_BLOCK):  # with no way out, this is one vector comparison
            differs |= row[cell + step] != value
        if differs:
            break
        cell += _BLOCK
    while cell < size and row[cell] == value:
        cell += np.uint64(1)
    return int(cell)


@helper
def _compress(row: Array, table: Array, added: Array, lists: Array, out: Array, at: int) -> int:
    """Write one strip at `at`, and return where it ends. `table` (byte, code) is zero, and left so.

    Each row of `lists` holds a pair of bytes, a length, and that run's codes up to that length.
    """
    data, n = row.view(np.uint8), 2 * row.size
    held, count, bits, free = CLEAR, 9, 9, FIRST  # the bits not yet written, and how many
    start = run_end = used = 0
    while start < n:
        if run_end <= start + 1:
            run_end = 2 * _end_of_run(row, start >> 1)
        code, stop, slot = int(data[_u(start)]), start + 1, LISTS
        if run_end - start >= _LONG_RUN:
            pair, slot = 256 * code + data[_u(stop)], 0
            while slot < used and lists[_u(slot), 0] != pair:
                slot += 1
            if slot == used < LISTS:
                lists[slot, 0], lists[slot, 1], lists[slot, 2] = pair, 1, code
                used += 1
            if slot < LISTS:
                length = min(lists[_u(slot), 1], run_end - start)
                code, stop = lists[_u(slot), _u(1 + length)], start + length
        while stop < n and table[data[_u(stop)], _u(code)]:
            code = int(table[data[_u(stop)], _u(code)])
            stop += 1
            if slot < LISTS and stop <= run_end:
                lists[slot, 1], lists[slot, 1 + stop - start] = stop - start, code
        held, count = held << bits | code, count + bits
        if stop < n:
            table[data[_u(stop)], _u(code)] = free
            added[_u(free), 0], added[_u(free), 1] = data[_u(stop)], code
        start, free = stop, free + 1
        if free == FULL or start == n:
            for entry in range(FIRST, free - (start == n)):
                table[_u(added[entry, 0]), _u(added[entry, 1])] = 0
        if free == FULL:
            held, count = held << bits | CLEAR, count + bits
            bits, free, used = 9, FIRST, 0
        elif free >> bits:
            bits += 1
        if start == n:
            held, count = (held << bits | END) << 7, count + bits + 7
        while count >= 8:
            count -= 8
            out[_u(at)] = held >> count & 255
            at += 1
        held &= 255
    return at


def _strips(background: Array, rows: Array, cols: Array, values: Array) -> tuple[Array, Array]:
    """Compress the rows of `background` that have `values` put in, at ascending `rows` and `cols`.

    Return the strips in one array, and where each ends.
    """
    width, count = background.shape[1], np.count_nonzero(rows[1:] != rows[:-1]) + 1
    out, ends = np.empty(count * (4 * width + 8), np.uint8), np.empty(count, np.int64)
    table, added = np.zeros((256, 4096 + 32), np.uint16), np.empty((4096, 2), np.int64)
    lists, row = np.empty((LISTS, 2 * width + 2), np.int64), np.empty(width, np.int16)
    at = pixel = 0
    for strip in range(count):
        number = rows[pixel]
        for col in range(width):
            row[col] = background[number, col]
        while pixel < rows.size and rows[pixel] == number:
            row[cols[pixel]] = values[pixel]
            pixel += 1
        ends[strip] = at = _compress(row, table, added, lists, out, at)
    return out[:at], ends


_MAP, _INDEX = types.Array(types.i2, 2, "C", readonly=True), types.i8[::1]
strips = kernel(_strips, (_MAP, _INDEX, _INDEX, types.i2[::1]))
