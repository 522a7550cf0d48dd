"""Which positions lie near lakes, and how far from them the others are."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.near import flagged

#: A degree of arc on pyresample's sphere, rounded down so that a search errs on the wide side.
KM_PER_DEGREE = 111.0
BOXES_PER_DEGREE = 10
#: Distances are kept for boxes of half a degree. No point is farther than this from its centre.
COARSE_PER_DEGREE, COARSE_RADIUS_KM = 2, 40.0


class NearLakes:
    """Picks the samples that may lie within reach of a site, and never misses one."""

    def __init__(self, *sites: tuple[Array, Array, float]) -> None:
        """Each of `sites` is some longitudes and latitudes, and their reach in km."""
        self.table = np.zeros((180 * BOXES_PER_DEGREE, 360 * BOXES_PER_DEGREE), bool)
        for lon, lat, reach_km in sites:
            self._mark(lon, lat, reach_km)

    def _mark(self, lon: Array, lat: Array, reach_km: float) -> None:
        rows, columns = self.table.shape
        reach = reach_km / KM_PER_DEGREE + 2e-4  # and the look-up's rounding, in float32
        ratio = np.sin(np.radians(reach)) / np.cos(np.radians(lat))
        across = np.where(ratio < 1, np.degrees(np.arcsin(np.minimum(ratio, 1))), 180)
        south, north = (self._box(np.clip(lat + d, -90, 90) + 90) for d in (-reach, reach))
        west, east = (self._box(lon + d + 180) for d in (-across, across))
        for up in range(int((north - south).max(initial=0)) + 1):
            row = np.minimum(np.minimum(south + up, north), rows - 1)
            left, right = west, east
            while row.size:
                self.table[row, left % columns] = True
                more = left < right
                row, left, right = row[more], left[more] + 1, right[more]

    @staticmethod
    def _box(degrees: Array) -> Array:
        return np.floor(degrees * BOXES_PER_DEGREE).astype(np.intp)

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
        fine = BOXES_PER_DEGREE // COARSE_PER_DEGREE
        rows, columns = 180 * COARSE_PER_DEGREE, 360 * COARSE_PER_DEGREE
        bands = np.asarray(self.table.reshape(rows, fine, -1).any(1))
        marked = np.asarray(bands.reshape(rows, columns, fine).any(2))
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
