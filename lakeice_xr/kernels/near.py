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
    rows, columns = table.shape
    per_degree = columns / 360
    found = np.empty(lat.size, np.intp)
    count = 0
    for i in range(lat.shape[0]):
        for j in range(lat.shape[1]):
            north, east = lat[i, j], lon[i, j]
            if -90 <= north <= 90 and -180 <= east <= 360:
                row = min(int((north + 90) * per_degree), rows - 1)
                column = int((east + 180) * per_degree)
                if table[row, column if column < columns else column - columns]:
                    found[count] = i * lat.shape[1] + j
                    count += 1
    return found[:count].copy()


_POSITIONS = types.Array(types.float32, 2, "A", readonly=True)
flagged = kernel(_flagged, types.intp[::1](_POSITIONS, _POSITIONS, types.boolean[:, ::1]))
