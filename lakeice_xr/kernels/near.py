"""Look positions up in a table of latitude by longitude."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from lakeice_xr.kernels.jit import kernel


def _flagged(lat: NDArray[Any], lon: NDArray[Any], table: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the flat indices of the 2-D positions whose box is set in a global `table`.

    Longitudes run from -180 to 360. Fills and NaN are never flagged.
    """
    (scans, width), flags = lat.shape, table.ravel()
    last_row, columns = np.int32(table.shape[0] - 1), np.int32(table.shape[1])
    per_lat, per_lon = np.float32(table.shape[0] / 180), np.float32(columns / 360)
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
            if boxes[j] >= 0 and flags[np.uint32(boxes[j])]:
                found[count] = i * width + j
                count += np.uint64(1)
    return found[:count].copy()


_POSITIONS = types.Array(types.float32, 2, "A", readonly=True)
flagged = kernel(_flagged, types.intp[::1](_POSITIONS, _POSITIONS, types.boolean[:, ::1]))
