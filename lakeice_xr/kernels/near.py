"""A global table of latitude by longitude, one bit a box: marking circles, and looking places up.

Rows start at the south pole and columns at -180 degrees, with the lowest bit of a byte.
"""

from __future__ import annotations

import numpy as np
from numba import types

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.jit import kernel


def _mark(table: Array, lon: Array, lat: Array, radius: Array) -> None:
    """Set the boxes that each circle touches. All angles are in radians."""
    rows, columns = len(table), 8 * table.shape[1]
    height, width = np.pi / rows, 2 * np.pi / columns
    for i in range(lat.size):
        south = max(int((lat[i] - radius[i] + np.pi / 2) / height), 0)
        north = min(int((lat[i] + radius[i] + np.pi / 2) / height), rows - 1)
        widest = np.arcsin(min(max(np.sin(lat[i]) / np.cos(radius[i]), -1.0), 1.0))
        whole, cos = np.sin(radius[i] / 2) ** 2, np.cos(lat[i])
        for row in range(south, north + 1):
            at = min(max(widest, row * height - np.pi / 2), (row + 1) * height - np.pi / 2)
            left_over = whole - np.sin((at - lat[i]) / 2) ** 2  # by the haversine law
            across = 2 * np.arcsin(np.sqrt(min(max(left_over / abs(cos * np.cos(at)), 0.0), 1.0)))
            west, east = lon[i] - across + np.pi, lon[i] + across + np.pi
            for box in range(int(np.floor(west / width)), int(np.floor(east / width)) + 1):
                table[row, box % columns >> 3] |= 1 << (box & 7)


def _flagged(lat: Array, lon: Array, table: Array) -> Array:
    """Return the flat indices of the 2-D positions whose box is set.

    Degrees of longitude run from -180 to 360. Fills and NaN are never flagged.
    """
    (scans, width), bits = lat.shape, table.ravel()
    last_row, columns = np.int32(len(table) - 1), np.int32(8 * table.shape[1])
    per_lat, per_lon = np.float32(len(table) / 180), np.float32(columns / 360)
    north, east = np.empty(width, np.float32), np.empty(width, np.float32)
    boxes, found, count = np.empty(width, np.int32), np.empty(lat.size, np.intp), np.uint64(0)
    for i in range(scans):
        for j in range(width):
            north[j], east[j] = lat[i, j], lon[i, j]
        for j in range(width):  # in 32 bits and without a branch, this loop is vectorised
            real = (abs(north[j]) <= 90) & (east[j] >= -180) & (east[j] <= 360)
            row = min(np.int32((north[j] + np.float32(90)) * per_lat), last_row)
            column = np.int32((east[j] + np.float32(180)) * per_lon)
            column = column if column < columns else np.int32(column - columns)
            boxes[j] = np.int32(row * columns + column) if real else np.int32(-1)
        for j in range(width):
            if boxes[j] >= 0 and bits[np.uint32(boxes[j] >> 3)] >> (boxes[j] & 7) & 1:
                found[count] = i * width + j
                count += np.uint64(1)
    return found[:count].copy()


_POSITIONS, _TABLE = types.Array(types.float32, 2, "A", readonly=True), types.u1[:, ::1]
mark = kernel(_mark, (_TABLE, *[types.f8[::1]] * 3))
flagged = kernel(_flagged, (_POSITIONS, _POSITIONS, _TABLE))
