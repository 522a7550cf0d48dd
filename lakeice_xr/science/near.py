"""Which positions lie near lakes, and how far from them the others are."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.near import flagged, mark

#: A degree of arc on pyresample's sphere, rounded down so that a search errs on the wide side.
KM_PER_DEGREE = 111.0
#: Boxes are square at 60 degrees, where most lakes are. A byte of them spans a coarse box.
ROWS_PER_DEGREE, COLUMNS_PER_DEGREE = 32, 16
#: Distances are kept for boxes of half a degree. No point is farther than this from its centre.
COARSE_PER_DEGREE, COARSE_RADIUS_KM = 2, 40.0

#: Longitudes, latitudes, and their reach in km.
Sites = tuple[Array, Array, Array | float]


class NearLakes:
    """Picks the samples that may lie within reach of a site, and never misses one."""

    def __init__(self, *sites: Sites) -> None:
        self.table = np.zeros((180 * ROWS_PER_DEGREE, 360 * COLUMNS_PER_DEGREE // 8), np.uint8)
        for lon, lat, reach_km in sites:
            reach = reach_km / KM_PER_DEGREE + 2e-4  # and the look-up's rounding, in float32
            mark(self.table, *np.radians(np.broadcast_arrays(lon, lat, reach), dtype=np.float64))

    def __call__(self, lat: Array, lon: Array) -> NDArray[np.intp]:
        """Return the flat indices of the samples to keep."""
        if not lat.size:
            return np.empty(0, np.intp)
        shape = (-1, lat.shape[-1])
        lat, lon = (np.asarray(a, np.float32).reshape(shape) for a in (lat, lon))
        return flagged(lat, lon, self.table)  # type: ignore[no-any-return]

    def distance_km(self, lat: Array, lon: Array) -> NDArray[np.float32]:
        """Return a lower bound of each position's distance to any that is kept; 0 for a fill."""
        rows, columns = self._distances.shape
        real = (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)
        row = (np.where(real, lat + 90, 0) * COARSE_PER_DEGREE).astype(np.int32)
        column = (np.where(real, lon + 180, 0) * COARSE_PER_DEGREE).astype(np.int32)
        return self._distances.take(np.minimum(row, rows - 1) * columns + column % columns) * real

    @cached_property
    def _distances(self) -> NDArray[np.float32]:
        """Take the law of cosines from all coarse boxes to the nearest marked one of each row."""
        rows, columns = 180 * COARSE_PER_DEGREE, 360 * COARSE_PER_DEGREE
        marked = np.asarray(self.table.reshape(rows, -1, columns).any(1))
        lat = np.radians((np.arange(rows) + 0.5) / COARSE_PER_DEGREE - 90)[:, None]
        sin, cos = np.sin(lat, dtype="f4"), np.cos(lat, dtype="f4")
        every, best = np.arange(columns), np.full((rows, columns), -1, np.float32)
        for row in np.flatnonzero(marked.any(1)):
            own = np.flatnonzero(marked[row])
            ring = np.r_[own[-1] - columns, own, own[0] + columns]
            after = np.searchsorted(ring, every)
            apart = np.minimum(ring[after] - every, every - ring[after - 1]) / COARSE_PER_DEGREE
            cosine = cos * (cos[row] * np.cos(np.radians(apart), dtype="f4")) + sin * sin[row]
            np.maximum(best, cosine, out=best)
        km = np.degrees(np.arccos(np.clip(best, -1, 1))) * np.float32(KM_PER_DEGREE)
        return np.maximum(km - np.float32(2 * COARSE_RADIUS_KM), 0)  # type: ignore[no-any-return]
