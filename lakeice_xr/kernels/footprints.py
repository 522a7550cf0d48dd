"""Water under footprints, and the land's Tb from the samples around a place.

Places are fractional rows and columns of the grid: a cell's centre is at its index plus 0.5.
"""

from __future__ import annotations

import numpy as np
from numba import types

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.jit import kernel

#: Keeps the slope finite where all samples have the same share of water.
RIDGE = 2e-4
#: No land is this cold or this warm at 36.5 GHz, so such an intercept is a failed fit.
LAND_RANGE_K = (100.0, 330.0)


def _given(dtype: types.Type, ndim: int = 1) -> types.Array:
    return types.Array(dtype, ndim, "C", readonly=True)


def _places(lat: Array, lon: Array, radius: Array, turn: Array, centre: float) -> Array:
    """Return the row and column (2, sample) on a polar azimuthal grid.

    `radius` holds the distance from the pole in cells, from -90 to 90 degrees, and `turn` the
    cosine and sine of longitudes from -180 to 180. Each has a spare entry at its end.
    """
    found = np.empty((2, lat.size))
    for i in range(lat.size):
        north = min(max(lat[i] + 90, 0.0), 180.0) * ((radius.size - 2) / 180)
        east = min(max(lon[i] + 180, 0.0), 360.0) * ((len(turn) - 2) / 360)
        j, k = int(north), int(east)
        away = radius[j] + (north - j) * (radius[j + 1] - radius[j])
        for axis in range(2):
            along = turn[k, axis] + (east - k) * (turn[k + 1, axis] - turn[k, axis])
            found[axis, i] = centre + away * along
    return found


def _smoothed(places: Array, image: Array, weights: Array) -> Array:
    """Return the weighted mean of `image` around each place, or NaN too near the grid's edge.

    `weights` (place within the cell, offset) is one axis of a separable kernel.
    """
    steps, width = weights.shape
    reach, found = width // 2, np.full(places.shape[1], np.nan, np.float32)
    for i in range(found.size):
        y, x = places[0, i], places[1, i]
        if not (reach <= y < image.shape[0] - reach and reach <= x < image.shape[1] - reach):
            continue
        row, col = int(y), int(x)
        down, across = int((y - row) * steps), int((x - col) * steps)
        top, left, total = np.uint64(row - reach), np.uint64(col - reach), np.float32(0)
        for a in range(np.uint64(width)):  # unsigned, which spares the tests for wrapping round
            line = np.float32(0)
            for b in range(np.uint64(width)):
                line += weights[across, b] * np.float32(image[top + a, left + b])
            total += weights[down, a] * line
        found[i] = total
    return found


def _slots_at(places: Array, slots: Array, bin_cells: int) -> Array:
    """Return the value of `slots`, a map of square bins, at each place or at the nearest edge."""
    found, last = np.empty(places.shape[1], np.int32), len(slots) - 1.0
    for i in range(found.size):
        y, x = places[0, i] / bin_cells, places[1, i] / bin_cells
        found[i] = slots[np.uint32(min(max(y, 0.0), last)), np.uint32(min(max(x, 0.0), last))]
    return found


def _intercepts(slot: Array, share: Array, tb: Array, around: Array, weights: Array) -> Array:
    """Return Tb at a share of 0 on a weighted line through the samples, for each row of `around`.

    `slot` numbers each sample's bin. A row of `around` lists the bins that count, by `weights`.
    The result is NaN where the samples lie too far from land for their spread.
    """
    sums = np.zeros((around.max() + 1, 5))
    for i in range(tb.size):
        f, own = np.float64(share[i]), np.uint32(slot[i])
        if not np.isnan(f):
            weight = (1.02 - f) ** 2
            sums[own, 0] += weight
            sums[own, 1] += weight * f
            sums[own, 2] += weight * f * f
            sums[own, 3] += weight * tb[i]
            sums[own, 4] += weight * f * tb[i]
    land = np.full(len(around), np.nan)
    for i in range(len(around)):
        w = wf = wff = wt = wft = 0.0
        for k in range(weights.size):
            own = np.uint32(around[i, k])
            w += weights[k] * sums[own, 0]
            wf += weights[k] * sums[own, 1]
            wff += weights[k] * sums[own, 2]
            wt += weights[k] * sums[own, 3]
            wft += weights[k] * sums[own, 4]
        if w > 0:
            mean, spread = wf / w, wff / w - (wf / w) ** 2
            intercept = wt / w - mean * (wft / w - mean * wt / w) / (spread + RIDGE)
            if mean**2 <= 0.01 + 100 * spread and LAND_RANGE_K[0] < intercept < LAND_RANGE_K[1]:
                land[i] = intercept
    return land


_F8, _PLACES, _SLOTS = _given(types.f8), _given(types.f8, 2), _given(types.i4, 2)
places = kernel(_places, (_F8, _F8, _F8, _PLACES, types.f8))
smoothed = kernel(_smoothed, (_PLACES, _given(types.u1, 2), _given(types.f4, 2)))
slots_at = kernel(_slots_at, (_PLACES, _SLOTS, types.intp))
intercepts = kernel(_intercepts, (_given(types.i4), *[_given(types.f4)] * 2, _SLOTS, _F8))
